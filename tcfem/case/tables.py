"""The tables of a case file. docs/cases.md describes each key."""

from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PlainValidator,
    SerializeAsAny,
    StrictBool,
    ValidationInfo,
    model_validator,
)

from tcfem.inputs.hints import quoted, suggest
from tcfem.inputs.schema import (
    Coordinate,
    Duration,
    Fraction,
    KeyProblem,
    Table,
    Temperature,
    choice,
    count,
    quantity,
)
from tcfem.materials.humid_air import HumidAir

MAX_OUTPUTS = 10_000


def _by_type(**kinds: type[Table]) -> PlainValidator:
    """A table whose `type` key selects the others."""

    def select(data: Any, info: ValidationInfo) -> Table:
        if not isinstance(data, dict):
            raise ValueError(f'must be a table, such as {{ type = "{next(iter(kinds))}" }}')
        kind = next((str(v).strip().lower() for k, v in data.items() if k.lower() == "type"), None)
        if kind not in kinds:
            known = {key for table in kinds.values() for key in table.model_fields}
            if kind is None and (stray := next((k for k in data if k.lower() not in known), None)):
                raise KeyProblem(stray, f"unknown key. {suggest(stray, sorted(known))}")
            fault = "missing" if kind is None else f"{quoted(kind)} is not a type"
            raise KeyProblem("type", f"{fault}. {suggest(kind or '', kinds)}")
        return kinds[kind].model_validate(
            {k: kind if k.lower() == "type" else v for k, v in data.items()}, context=info.context
        )

    return PlainValidator(select)


class Channel(Table):
    type: str


class Bed(Table):
    type: str
    material: str


class Inlet(Table):
    type: str
    mass_flow: Annotated[float, quantity("0.02 kg/s", above=0)] | None = None
    velocity: Annotated[float, quantity("0.1 m/s", above=0)] | None = None
    temperature: Temperature
    relative_humidity: Fraction

    @model_validator(mode="after")
    def _one_flow(self) -> Self:
        if (self.mass_flow is None) == (self.velocity is None):
            raise KeyProblem("mass_flow", "give either mass_flow or velocity")
        return self


class Outlet(Table):
    type: str


class Wall(Table):
    type: str
    heat_transfer: Annotated[float, quantity("1 W/(m2 K)", least=0)] = 0.0
    ambient_temperature: Temperature | None = None
    temperature: Temperature | None = None

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        if self.temperature is not None and self.heat_transfer > 0:
            raise KeyProblem("temperature", "give either temperature or heat_transfer")
        if self.heat_transfer > 0 and self.ambient_temperature is None:
            raise KeyProblem("ambient_temperature", "missing. heat_transfer needs it")
        return self


class Symmetry(Table):
    type: str


class Initial(Table):
    temperature: Temperature
    relative_humidity: Fraction = 0.0
    conversion: Fraction = 0.0


class Threshold[T](Table):
    above: T | None = None
    below: T | None = None

    @model_validator(mode="after")
    def _one_side(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise KeyProblem("above", "give either above or below")
        return self


Power = Annotated[float, quantity("50 W")]


class Stop(Table):
    time: Duration
    conversion: Threshold[Fraction] | None = None
    outlet_temperature: Threshold[Temperature] | None = None
    power: Threshold[Power] | None = None


class Output(Table):
    every: Duration | None = None
    times: tuple[Annotated[float, quantity("30 min", least=0)], ...] = ()
    views: StrictBool = True


class Metrics(Table):
    fan_efficiency: Annotated[float, quantity("70 %", above=0, most=1)] = 1.0
    power_plant_efficiency: Annotated[float, quantity("49.9 %", above=0, most=1)] = 1.0


class Solver(Table):
    tolerance: Annotated[float, quantity("1e-3", least=1e-9, most=0.1)] = 1e-3
    flow: Annotated[str, choice("quasi-steady", "transient")] = "quasi-steady"
    flow_drift: Annotated[float, quantity("3 %", least=0, most=1)] = 0.03
    max_step: Duration | None = None
    max_steps: Annotated[int, count(1, 10**9)] = 20_000
    petsc: str = ""


type Region = Channel | Bed
type Boundary = Inlet | Outlet | Wall | Symmetry


class Setup(Table):
    """A case file less its parameters, geometry and materials, which are read first."""

    title: str = ""
    source: str = ""
    gas: HumidAir = HumidAir()
    regions: dict[str, SerializeAsAny[Annotated[Region, _by_type(channel=Channel, bed=Bed)]]]
    boundaries: dict[
        str,
        SerializeAsAny[
            Annotated[Boundary, _by_type(inlet=Inlet, outlet=Outlet, wall=Wall, symmetry=Symmetry)]
        ],
    ]
    initial: Initial
    probes: dict[str, tuple[Coordinate, ...]] = Field(default_factory=dict)
    stop: Stop
    output: Output = Output()
    metrics: Metrics = Metrics()
    solver: Solver = Solver()
