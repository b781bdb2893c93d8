"""`report.html`: one self-contained page about a run."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jinja2

from tcfem.case import Case
from tcfem.results import pictures
from tcfem.results.files import replace_text
from tcfem.results.series import Columns

_FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "peak_outlet_temperature": ("Peak outlet temperature", lambda v: f"{v - 273.15:.2f} °C"),
    "peak_power": ("Peak power", lambda v: f"{v:.4g} W"),
    "pressure_drop": ("Mean pressure drop", lambda v: f"{v:.4g} Pa"),
    "thermal_efficiency": ("Thermal efficiency", lambda v: f"{100 * v:.1f} %"),
    "discharge_time": ("Discharge time", pictures.duration),
    "heat_absorbed": ("Heat to the air", lambda v: f"{v / 3.6e6:.3g} kWh"),
    "water_balance_error": ("Water balance error", "{:.1e}".format),
    "energy_balance_error": ("Energy balance error", "{:.1e}".format),
}


def headline(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The main figures, labelled and in everyday units."""
    return [
        (label, shown(summary[key]))
        for key, (label, shown) in _FIGURES.items()
        if summary.get(key) is not None
    ]


def write_report(
    case: Case, folder: Path, summary: Mapping[str, Any], series: Columns, times: list[float]
) -> None:
    setup = case._setup
    wants_views = setup.output.views and bool(times)
    page = jinja2.Template(
        Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    text = page.render(
        title=setup.title or case.name,
        source=setup.source,
        summary=summary,
        figures=headline(summary),
        curves=pictures.curves(series, list(setup.probes)) if series else None,
        views=pictures.views(case, folder, times, series) if wants_views else None,
        values=case._values,
    )
    replace_text(folder / "report.html", text)
