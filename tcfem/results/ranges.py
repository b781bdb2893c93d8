"""Where a run leaves the range of its laws: a material's own, or that of vapour that stays one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

from tcfem.materials.humid_air import vapour_pressure
from tcfem.materials.isotherms import Pickett
from tcfem.materials.porous import Material, Valid
from tcfem.materials.water import saturation_pressure
from tcfem.solve.stepper import Stepper

# By region and limit: the excess, the limit and the time, at the worst so far.
type Strayed = dict[str, list[float]]

# An excess within these is the solver's noise: in K, and as a share of the pressure.
_KELVINS, _SHARE = 0.5, 0.02
_TEMPERATURES = np.arange(150.0, 650.0, 0.25)
_SATURATED = saturation_pressure(_TEMPERATURES)


def strayed(stepper: Stepper, before: Strayed) -> Strayed:
    temperature, partial = stepper.temperature, stepper.moisture
    if stepper.steam is None:
        partial = vapour_pressure(partial, stepper.transport.step.pressure)
    # The table's row just above each cell, which is far quicker than the law.
    rows = ((temperature - _TEMPERATURES[0]) * 4).astype(np.int32) + 1
    fields = -temperature, temperature, partial, partial / _SATURATED.take(rows, mode="clip")
    regions = stepper.media.regions
    highest = [[field[cells].max(initial=-np.inf) for field in fields] for cells, _ in regions]
    found = dict(before)
    for name, (_, filling), (cold, warm, pressure, humidity) in zip(
        stepper.grid.domain.regions,
        regions,
        stepper.grid.reduced(highest, MPI.MAX).tolist(),
        strict=False,
    ):
        valid = _range_of(filling)
        for key, excess, limit, noise in (
            ("coldest", (valid.coldest or -np.inf) + cold, valid.coldest, _KELVINS),
            ("warmest", warm - (valid.warmest or np.inf), valid.warmest, _KELVINS),
            (
                "pressure",
                pressure / (valid.highest_pressure or np.inf) - 1,
                valid.highest_pressure,
                _SHARE,
            ),
            ("saturation", humidity - 1, 1.0, _SHARE),
        ):
            if excess > found.get(f"{key} {name}", [noise])[0]:
                found[f"{key} {name}"] = [excess, limit or 0.0, stepper.time]
    return found


def warnings(found: Strayed) -> Iterator[str]:
    for label, (excess, limit, time) in found.items():
        key, _, region = label.partition(" ")
        start = f"In region '{region}', at t = {time:.4g} s,"
        if key == "saturation":
            yield (
                f"{start} the relative humidity reached {1 + excess:.0%}. Vapour would condense "
                "there, which tcfem leaves out."
            )
            continue
        what = f"the vapour was {excess:.0%} above {limit:.4g} Pa"
        if key != "pressure":
            side = "below" if key == "coldest" else "above"
            what = f"it was {excess:.1f} K {side} {limit - 273.15:.4g} °C"
        yield f"{start} {what}, where the range of the material's laws ends."


def _range_of(filling: Any) -> Valid:
    if isinstance(filling, Material) and filling.valid is not None:
        return filling.valid
    isotherm = getattr(getattr(filling, "reaction", None), "isotherm", None)
    if isinstance(isotherm, Pickett):
        return Valid.model_construct(coldest=isotherm.coldest, warmest=isotherm.warmest)
    return Valid.model_construct()
