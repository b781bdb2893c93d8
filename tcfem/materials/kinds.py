"""What can fill a region, and what the gas can be."""

from typing import Annotated

from tcfem.inputs.schema import by_type
from tcfem.materials.dense import Fluid, Solid
from tcfem.materials.humid_air import HumidAir
from tcfem.materials.porous import Material
from tcfem.materials.steps import Steps
from tcfem.materials.water import Steam

type Filling = Material | Solid | Fluid
type Gas = HumidAir | Steam

AnyFilling = Annotated[Filling, by_type("porous", porous=Material, solid=Solid, fluid=Fluid)]
AnyGas = Annotated[Gas, by_type("air", air=HumidAir, steam=Steam)]


def reacts(filling: Filling | None) -> bool:
    return isinstance(filling, Material) and filling.reaction is not None


def steps_of(filling: Filling | None) -> Steps | None:
    reaction = filling.reaction if isinstance(filling, Material) else None
    return reaction if isinstance(reaction, Steps) else None
