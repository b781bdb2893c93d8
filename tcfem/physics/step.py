"""What is fixed during an implicit step."""

from dataclasses import dataclass

from tcfem._arrays import Floats


@dataclass(frozen=True)
class Seepage:
    """Steam's velocity as `drift` − `mobility` × ∇p, with pressures counted from `level`."""

    level: float
    mobility: Floats
    drift: Floats | None = None


@dataclass(frozen=True)
class Step:
    """A time derivative is (value − its `start`) / `span`.

    In air `pressure` is absolute; in steam it is what the unknown is counted from.
    `fluid_carrier` is the heat capacity that fluids carry through each face, in W/K.
    """

    span: float
    start_stored: Floats
    start_conversion: Floats
    dry_air: Floats
    dry_air_flux: Floats
    pressure: Floats
    limiters: Floats
    fluid_carrier: Floats | float = 0.0
    seepage: Seepage | None = None
    start_steps: Floats | None = None
    start_solid: Floats | None = None
    # Of the gas, as [cell, axis]. Only a solid at its own temperature needs it.
    mass_flux: Floats | None = None
