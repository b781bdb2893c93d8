"""What earlier releases wrote. tests/data/format-1 is two hours of column.toml; never remake it."""

import shutil

import pytest
from commands import DATA, fields_of

import tcfem


@pytest.mark.parametrize("source", [DATA / "column.toml", DATA / "format-1" / "case.resolved.toml"])
def test_a_run_of_format_1_resumes_and_ends_as_an_unbroken_one(tmp_path, source):
    stored = shutil.copytree(DATA / "format-1", tmp_path / "stored")
    shutil.copy(DATA / "duct.py", tmp_path)
    shutil.copy(stored / "geometry.resolved.py", tmp_path)
    longer = source.read_text(encoding="utf-8").replace("time = 7200.0", "time = 21600.0")
    (tmp_path / "case.toml").write_text(longer.replace('"40 h"', '"6 h"'), encoding="utf-8")
    resumed = tcfem.run(tmp_path / "case.toml", stored, resume=True)
    unbroken = tcfem.run(tmp_path / "case.toml", tmp_path / "unbroken")
    for key in ("final_conversion", "peak_power", "pressure_drop"):
        assert resumed.summary[key] == pytest.approx(unbroken.summary[key], rel=2e-3)
    assert resumed.summary["water_balance_error"] < 1e-6
    assert [time for time, _ in fields_of(stored)] == [0, 7200, 14400, 21600]
