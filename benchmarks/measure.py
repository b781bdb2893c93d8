"""Runs of the `tcfem` command, timed from outside, and tables of their figures."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

BIN = Path(sys.executable).parent


def run(case, ranks=2, **parameters):
    """The summary, with the `series`, `elapsed` seconds and peak `memory` of all its processes."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        mpirun = shutil.which("mpirun", path=BIN) or "mpirun"
        command = [mpirun, "-n", str(ranks), sys.executable, "-m", "tcfem", "run", case, "--quiet"]
        command += ["--out", str(folder), *(f"--set={k}={v}" for k, v in parameters.items())]
        began, memory = time.perf_counter(), 0
        process = psutil.Popen(command, stdin=subprocess.DEVNULL)
        while process.poll() is None:
            memory = max(memory, sum(map(_resident, process.children(recursive=True))))
            time.sleep(0.2)
        if process.returncode:
            sys.exit(f"{' '.join(command)} ended with status {process.returncode}.")
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        series = np.genfromtxt(folder / "series.csv", delimiter=",", names=True, deletechars="")
    return summary | {"series": series, "elapsed": time.perf_counter() - began, "memory": memory}


def _resident(process):
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0


def cost(name, summary):
    errors = summary["water_balance_error"], summary["energy_balance_error"]
    print(
        f"\n{name}: {summary['cells']:,} cells, {summary['ranks']} rank(s), "
        f"{summary['steps']} steps, {summary['elapsed']:.0f} s, {summary['memory'] / 1e9:.2f} GB; "
        f"water and energy balances {errors[0]:.1e} and {errors[1]:.1e}",
        flush=True,
    )


def compare(label, ours, other, unit):
    """Temperatures differ in kelvin, and all else in per cent."""
    gap = f"{ours - other:+.4f} K" if unit in ("°C", "K") else f"{100 * (ours / other - 1):+.3f} %"
    print(f"  {label:<26}{ours:9.2f} against {other:8.2f} {unit:<7}{gap}", flush=True)


def main(*studies, warm_up):
    """Run the studies named on the command line, or all."""
    by_name = {study.__name__: study for study in studies}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"{unknown.pop()} is not a study. Choose from: {', '.join(by_name)}.")
    # Fill the compile caches, so that no study pays for them.
    for case in warm_up:
        run(case, resolution=0.3)
    for name in sys.argv[1:] or by_name:
        by_name[name]()
