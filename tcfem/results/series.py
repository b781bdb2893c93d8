"""One row of whole-reactor figures per time step, in SI."""

import csv
import io
from pathlib import Path

import numpy as np

from tcfem._arrays import Floats
from tcfem.case.tables import Metrics
from tcfem.results.files import replace_text
from tcfem.solve.stepper import Stepper

type Row = dict[str, float]
type Columns = dict[str, Floats]

# Columns that integrate another over time.
_INTEGRALS = {"heat_absorbed": "power", "heat_lost": "wall_loss", "fan_energy": "fan_power"}


def measure(stepper: Stepper, copies: float, metrics: Metrics, previous: Row | None) -> Row:
    """The row for the stepper's present state. Powers follow eqs. 15 to 17 of Zhang et al."""
    grid, media, ports = stepper.grid, stepper.media, stepper.boundaries
    transport, inlet, outlet = stepper.transport, ports.inlet, ports.outlet
    air = stepper.airflow.dry_air_flux[grid.boundary]
    vapour, heat = transport.vapour_flux[grid.boundary], transport.heat_flux[grid.boundary]
    capacity = grid.volume * media.water_capacity

    def whole(values: Floats) -> float:
        return copies * grid.total(values)

    def per(amount: Floats, carrier: Floats) -> float:
        return grid.total(amount) / (grid.total(carrier) or 1.0)

    fed = -air[inlet] * (1 + ports.humidity[inlet])
    inlet_temperature = grid.mean(ports.temperature[inlet], fed)
    mixed = stepper.reference + per(heat[outlet], transport.heat_carrier[grid.boundary][outlet])
    drop = stepper.airflow.pressure_drop()
    efficiency = metrics.fan_efficiency * metrics.power_plant_efficiency
    row = {
        "time": stepper.time,
        "outlet_temperature": mixed,
        "power": whole(fed) * media.gas.heat_capacity * (mixed - inlet_temperature),
        "pressure_drop": drop,
        "conversion": grid.mean(stepper.conversion, capacity),
        "inlet_temperature": inlet_temperature,
        "inlet_vapour": grid.mean(ports.humidity[inlet], air[inlet]),
        "outlet_vapour": per(vapour[outlet], air[outlet]),
        "inlet_mass_flow": whole(fed),
        "outlet_mass_flow": whole((air + vapour)[outlet]),
        "reaction_power": whole(capacity * media.heat_per_water * transport.contents.rate),
        "wall_loss": whole(heat[~(inlet | outlet)]),
        "fan_power": drop * copies * stepper.airflow.inlet_volume_flow / efficiency,
        "water_bound": whole(capacity * stepper.conversion),
        "heat_of_bound_water": whole(capacity * media.heat_per_water * stepper.conversion),
    }
    for total, rate in _INTEGRALS.items():
        row[total] = 0.0
        if previous is not None:
            step = row["time"] - previous["time"]
            row[total] = previous[total] + step * (previous[rate] + row[rate]) / 2
    return row


def as_columns(rows: list[Row]) -> Columns:
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def append_row(path: Path, row: Row) -> None:
    with path.open("a", encoding="utf-8", newline="") as file:
        file.write(_lines([row], header=file.tell() == 0))


def write_rows(path: Path, rows: list[Row]) -> None:
    replace_text(path, _lines(rows, header=True))


def read_rows(path: Path, count: int) -> list[Row]:
    """The first `count` rows. A killed run may have left half a row after them."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = zip(range(count), csv.DictReader(file), strict=False)
        return [{name: float(text) for name, text in row.items()} for _, row in rows]


def _lines(rows: list[Row], header: bool) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if header:
        writer.writerow(rows[0])
    writer.writerows([repr(float(value)) for value in row.values()] for row in rows)
    return text.getvalue()
