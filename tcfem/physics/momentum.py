"""One momentum balance for channels and beds, with the mass balance that fixes the pressure.

∂(ρu/ε)/∂t + ∇·(ρuu)/ε² = −∇p + ∇·τ/ε − (μ/K + βρ|u|) u
"""

from collections.abc import Collection

import numpy as np

from tcfem._arrays import Floats, Indices, forget
from tcfem.fv.compiled import Unrolled, kernel, unrolled
from tcfem.fv.flux import Flux, two_point_stencil
from tcfem.fv.gradient import INSULATED, Gradient, resistances
from tcfem.fv.shapes import dot
from tcfem.fv.vectors import inner, row
from tcfem.physics.boundaries import Boundaries
from tcfem.physics.compact_flow import CompactFluxes
from tcfem.physics.media import Media
from tcfem.physics.rhie_chow import FaceFlux, FlowFields
from tcfem.physics.turbulence import Turbulence

# Nothing is known of the pressure at an inlet, so its gradient is extrapolated from within.
_EXTRAPOLATED = 1e-6
# Past this cell Reynolds number, convection fades to first order: a jet that the mesh does not
# resolve has no steady second-order solution. The fading is second order in the cell size.
_RESOLVED_REYNOLDS = 10.0


class Flow:
    """The discrete equations. The unknown is [cell, velocity components + gauge pressure].

    `residual` linearises about the state it is given, for the methods that follow it. In the
    `turbulent` regions the viscosity follows that state, and is a constant of the linearisation.
    """

    def __init__(
        self, media: Media, boundaries: Boundaries, turbulent: Collection[int] = ()
    ) -> None:
        self.grid = grid = media.grid
        self.media, self.boundaries = media, boundaries
        self._outside = np.where(boundaries.outlet, INSULATED, 0.0)
        self._symmetry = np.flatnonzero(boundaries.symmetry)
        self._given = np.flatnonzero(~boundaries.outlet)
        self.turbulence = Turbulence(media, boundaries, turbulent) if turbulent else None
        self._fit()
        self._face_flux = FaceFlux(grid, grid.interior + self._given)
        self.slope_share = 1.0
        self._convected: Floats | None = None
        self._compact: CompactFluxes | None = None
        self._uniform: Gradient | None = None
        # The time derivatives are `inertia` × u − `body_force` for momentum, and `carrier_stored` +
        # `compression` × p for the carrier. All are zero in steady flow.
        self.inertia: Floats | float = 0.0
        self.body_force: Floats | float = 0.0
        self.carrier_stored, self.compression = np.zeros((2, grid.cells))

    def _fit(self) -> None:
        """Fit the gradients of velocity and of pressure."""
        grid, boundaries = self.grid, self.boundaries
        self._flux = Flux(self._velocity_gradient(np.ones(grid.cells)))
        trust = np.where(boundaries.inlet, _EXTRAPOLATED, 1.0)
        self._pressure_gradient = Gradient(grid, self._darcy_resistances(), trust=trust)

    def _darcy_resistances(self) -> Floats:
        grid = self.grid
        size = grid.total(grid.volume) / grid.total(grid.area[grid.boundary])
        # Beside a bed a channel has next to no resistance, so it takes none of the bed's slope.
        mobility = 1 / (self.media.inverse_permeability + 1e-6 / size**2)
        return resistances(grid, mobility, np.where(self.boundaries.outlet, 0.0, INSULATED))

    def _velocity_gradient(self, gain: Floats, contact: Floats | float = 0.0) -> Gradient:
        """Return the fit for a viscosity that is `gain` times an even one."""
        grid, media, boundaries = self.grid, self.media, self.boundaries
        resistance = media.viscous_resistance(gain, self._outside)
        # A bed's flow stops too near a wall to give the cell's velocity any slope.
        walls = np.flatnonzero(~(boundaries.inlet | boundaries.outlet | boundaries.symmetry))
        screening = (media.porosity * media.inverse_permeability)[grid.boundary_owner[walls]]
        faces = grid.interior + walls
        resistance[faces, 1] = resistance[faces, 0] * screening * grid.depth[faces, 0] ** 2
        return Gradient(grid, resistance, boundaries.symmetry, contact=contact)

    def _set_viscosity(self, viscosity: Floats, contact: Floats | float = 0.0) -> None:
        grid = self.grid
        self._flux.set_resistance(self.media.viscous_resistance(viscosity, self._outside), contact)
        self._shear = two_point_stencil(grid, self._flux.conductance)[:, 0] / grid.volume
        self._hoop = grid.volume * self.media.hoop_drag(viscosity)

    def set_gas(self, carrier_density: Floats, mass_ratio: Floats, viscosity: Floats) -> None:
        """Take the gas's properties in each owned cell."""
        grid, boundaries = self.grid, self.boundaries
        if not hasattr(self, "_flux"):
            self._fit()
        gradient = self._uniform or Gradient(
            grid, resistances(grid, np.ones(grid.cells), INSULATED), trust=_EXTRAPOLATED
        )
        self._uniform = None if grid.is_large else gradient
        self._carrier_density = grid.compact(_level_with_faces(carrier_density, gradient))
        self.density, self.viscosity = carrier_density * (1 + mass_ratio), viscosity
        self._darcy = viscosity * self.media.inverse_permeability
        self._forchheimer = self.density * self.media.inertial_resistance
        # From the carrier to the momentum-carrying mass, in cells and through faces.
        self._carried_in_cell = (1 + mass_ratio) / self.media.porosity**2
        near, far = _level_with_faces(mass_ratio, gradient).T
        at_face = far + grid.owner_share * (near - far)
        at_face[grid.boundary][boundaries.inlet] = boundaries.mass_ratio[boundaries.inlet]
        self._carried = (1 + at_face) / self.media.face_porosity() ** 2
        self._set_viscosity(viscosity)
        slope = gradient(grid.extend(viscosity)[:, None])[: grid.cells, 0]
        self._viscosity_gradient = slope / self.media.porosity[:, None]

    def residual(self, state: Floats) -> Floats:
        """Return each cell's imbalance of force (N) and carrier (kg/s). Sets `carrier_flux`."""
        grid, top, boundaries = self.grid, self.grid.dimension, self.boundaries
        shape = grid.volume, grid.cell_faces, grid.normal, grid.area
        self.convection = self.density / self.media.porosity**2 * _flushing(state, top, *shape)
        speed = np.sqrt(dot(state[:, :top], state[:, :top]))
        if self.turbulence is not None:
            self._stir(self.turbulence, state[:, :top])
        self._stiffening = self._forchheimer * speed
        self._linear_drag = self._darcy + self._stiffening + self.inertia
        self._steepening = grid.volume * self._forchheimer / np.maximum(speed, 1e-100)
        self.drag = grid.extend(self._linear_drag + self._shear + self.convection)
        self._face_flux.set_drag(self._carrier_density, self.drag)
        unresolved = self.convection / (_RESOLVED_REYNOLDS * (self._shear + self._darcy))
        self._flux.limiter = grid.extend(self.slope_share / (1 + unresolved**2))

        fields = self._fields(state, boundaries.velocity[:, :top])
        self.carrier_flux, net = self._face_flux(fields)
        self.carrier_flux[grid.interior + self._given] = boundaries.carrier_flux[self._given]
        self.convecting_flux = self.carrier_flux * self._carried
        self._state, self._velocity = state, fields.velocity

        stored = self.carrier_stored + self.compression * state[:, top]
        imbalance = grid.outflow(self.carrier_flux) + grid.volume * stored
        # Gas that an unconverged flux piles up must bring no momentum, or the iteration runs away.
        self._diagonal = grid.volume * self._linear_drag - self._carried_in_cell * imbalance
        residual = self._with_forces(net, fields, self._diagonal)
        if grid.domain.axisymmetric:
            residual[:, 0] += self._hoop * state[:, 0]
        if np.any(self.body_force):
            residual[:, :top] -= grid.volume[:, None] * self.body_force
        residual[:, top] = imbalance
        return residual

    def linearise(self, damping: Floats, exact: bool, compact: bool = False) -> None:
        """Set up `jacobian_times`, with `damping` in kg/s added to each cell's drag.

        It leaves out the change in Rhie-Chow's drag, and in the convecting flux unless `exact`.
        If `compact`, it leaves out the velocity's gradient too.
        """
        self._damped, self._is_exact = self._diagonal + damping, exact
        self.release_jacobian()
        if compact:
            faces = *self._face_flux.factors, self._flux.conductance, self.convecting_flux
            self._compact = CompactFluxes(self.grid, *faces, self._velocity, exact * self._carried)
        elif exact:
            velocity, gradient, *_ = self._at_state()
            convected = self._flux.upwind(velocity, self.convecting_flux, gradient)
            convected *= self._carried[:, None]
            self._convected = self.grid.compact(convected)

    def jacobian_times(self, change: Floats) -> Floats:
        """Return the change in the residual that this change in the state causes."""
        grid, top, axes = self.grid, self.grid.dimension, unrolled(self.grid.dimension)
        if self._compact is None:
            fields = self._fields(change, 0.0)
            _, net = self._face_flux(fields, self._convected)
            result = self._with_forces(net, fields, self._damped)
        else:
            field = grid.extend(change, 0.0)
            self._mirror(field)
            slope = self._pressure_gradient.conservative(field[:, top:].copy())
            result = self._compact.outflow(field, slope)[: grid.cells]
            _add_local(result, change, slope, self._damped, grid.volume, axes)
        if grid.domain.axisymmetric:
            result[:, 0] += self._hoop * change[:, 0]
        cells = self._steepening, self._carried_in_cell, grid.volume, self.compression
        _add_along(result, change, self._state, *cells, self._is_exact, axes)
        return result

    def release_memory(self, wholly: bool = False) -> None:
        """Free what `set_gas` and `residual` have made, and if `wholly` the gradients too."""
        self._face_flux = FaceFlux(self.grid, self.grid.interior + self._given)
        forget(
            self,
            "_carrier_density",
            "_carried",
            "carrier_flux",
            "convecting_flux",
            "_viscosity_gradient",
        )
        forget(self, "density", "viscosity", "_darcy", "_forchheimer", "_shear", "_hoop", "drag")
        forget(self, "convection", "_stiffening", "_linear_drag", "_steepening", "_state")
        forget(self, "_diagonal", "_damped", "_carried_in_cell", "_velocity")
        if wholly:
            forget(self, "_flux", "_pressure_gradient")
        self.release_jacobian()

    def release_jacobian(self) -> None:
        """Free what `linearise` has stored for the faces."""
        self._convected = self._compact = None

    def momentum_stencil(self) -> Floats:
        """Return the first-order Jacobian that every velocity component shares."""
        stencil = self._flux.stencil(self.convecting_flux)
        stencil[:, 0] += self._damped + self.grid.volume * self._stiffening / 2
        return stencil

    def momentum_flux(self) -> Floats:
        """Return the carried and viscous flux through each face: at a wall, the shear force."""
        velocity, gradient, *_ = self._at_state()
        return self._flux(velocity, self.convecting_flux, gradient)

    def smooth_drag(self) -> Floats:
        """Return the drag on a change that neighbouring cells share, which is less than `drag`."""
        drag: Floats = (
            self._linear_drag + 0.3 * self._shear + 0.5 * (self.convection + self._stiffening)
        )
        return drag

    def pressure_conductance(self, drag: Floats) -> Floats:
        """Return the carrier's flux through each face per pascal, against this drag."""
        return self._face_flux.conductance(self._carrier_density, self.grid.extend(drag))

    def outflow_with(self, velocity: Floats) -> Floats:
        """Return the carrier that a change of velocity alone takes from each cell."""
        return self._face_flux.outflow_with(self.grid.extend(velocity))

    def pressure_slope(self, pressure: Floats) -> Floats:
        """Return the gradient of a gauge pressure in the owned cells."""
        field = self.grid.extend(pressure, 0.0)[:, None]
        return self._pressure_gradient.conservative(field)[: self.grid.cells, 0]

    def _stir(self, turbulence: Turbulence, velocity: Floats) -> None:
        """Bring the eddy viscosity to this velocity."""
        eddies = turbulence.of_momentum((self.density / self.viscosity)[:, None] * velocity)
        self._flux.gradient = self._velocity_gradient(eddies.gain, eddies.excess.sum(axis=1))
        self._set_viscosity(*eddies.applied_to(self.viscosity))
        # A slow cell beside a jet is flushed by the jet. With less drag its face fluxes run wild.
        volume = self.grid.volume
        self.convection = turbulence.largest_around(volume * self.convection) / volume

    def _at_state(self) -> FlowFields:
        return self._fields(self._state, self.boundaries.velocity[:, : self.grid.dimension])

    def _fields(self, state: Floats, at_walls: Floats | float) -> FlowFields:
        grid = self.grid
        velocity, pressure = _split(state, grid.slots, unrolled(grid.dimension))
        # Zero outside an outlet too: backflow brings no momentum, which keeps it from growing.
        velocity[grid.outside], pressure[grid.outside] = at_walls, 0.0
        self._mirror(velocity)
        grid.update_ghosts(velocity)
        grid.update_ghosts(pressure)
        return FlowFields(
            velocity,
            self._flux.gradient(velocity),
            pressure,
            self._pressure_gradient.conservative(pressure),
        )

    def _mirror(self, field: Floats) -> None:
        grid = self.grid
        faces = grid.interior + self._symmetry, grid.owner, grid.neighbour, grid.normal
        _mirror(field, *faces, grid.dimension)

    def _with_forces(self, net: Floats, fields: FlowFields, diagonal: Floats) -> Floats:
        """Adds the momentum balance to the face fluxes' outflow, in the owned cells."""
        grid, result = self.grid, net[: self.grid.cells]
        outflow = self._flux.outflow(
            fields.velocity, self.convecting_flux, fields.velocity_gradient
        )
        cells = diagonal, self._viscosity_gradient, grid.volume
        _add_forces(result, outflow, *fields, *cells, unrolled(grid.dimension))
        return result


def _level_with_faces(owned: Floats, gradient: Gradient) -> Floats:
    """Values as [face, side], moved sideways so that they interpolate to the face's centre."""
    grid = gradient.grid
    values = grid.on_both_sides(field := grid.extend(owned))
    if len(grid.off_centre):
        slope = gradient(field[:, None])[:, 0]
        _move_sideways(values, slope, grid.owner, grid.neighbour, grid.off_centre)
    return values


@kernel
def _move_sideways(
    values: Floats, slope: Floats, owner: Indices, neighbour: Indices, offset: Floats
) -> None:
    for face in range(len(owner)):
        values[face, 0] += inner(row(slope, owner[face]), row(offset, face))
        values[face, 1] += inner(row(slope, neighbour[face]), row(offset, face))


@kernel
def _split(state: Floats, slots: int, axes: Unrolled) -> tuple[Floats, Floats]:
    velocity, pressure = np.empty((slots, len(axes))), np.empty((slots, 1))
    for cell in range(len(state)):
        for axis in range(len(axes)):
            velocity[cell, axis] = state[cell, axis]
        pressure[cell, 0] = state[cell, len(axes)]
    return velocity, pressure


@kernel
def _mirror(
    velocity: Floats, faces: Indices, owner: Indices, neighbour: Indices, normal: Floats, top: int
) -> None:
    """On a plane of symmetry the velocity is the cell's, less its part through the plane."""
    for face in faces:
        through = 0.0
        for axis in range(top):
            through += velocity[owner[face], axis] * normal[face, axis]
        for axis in range(top):
            along = velocity[owner[face], axis] - through * normal[face, axis]
            velocity[neighbour[face], axis] = along


@kernel
def _flushing(
    state: Floats, dimension: int, volume: Floats, cell_faces: Indices, normal: Floats, area: Floats
) -> Floats:
    """How many times a second the cell's own velocity would empty it."""
    rate = np.empty(len(volume))
    for cell in range(len(volume)):
        squares = 0.0
        for j in range(cell_faces.shape[1]):
            face, through = cell_faces[cell, j], 0.0
            for axis in range(dimension):
                through += state[cell, axis] * normal[face, axis]
            squares += (through * area[face]) ** 2
        rate[cell] = np.sqrt(squares / 2) / volume[cell]
    return rate


@kernel
def _add_forces(
    result: Floats,
    outflow: Floats,
    velocity: Floats,
    velocity_gradient: Floats,
    pressure: Floats,
    pressure_gradient: Floats,
    diagonal: Floats,
    viscosity_gradient: Floats,
    volume: Floats,
    axes: Unrolled,
) -> None:
    for cell in range(len(volume)):
        for i in range(len(axes)):
            force = pressure_gradient[cell, 0, i]
            # Of the stress beyond μ∇u this is all that is left; the rest is a gradient, kept in p.
            for j in range(len(axes)):
                force -= velocity_gradient[cell, j, i] * viscosity_gradient[cell, j]
                force += velocity_gradient[cell, j, j] * viscosity_gradient[cell, i]
            local = diagonal[cell] * velocity[cell, i] + volume[cell] * force
            result[cell, i] += outflow[cell, i] + local


@kernel
def _add_local(
    result: Floats, change: Floats, slope: Floats, diagonal: Floats, volume: Floats, axes: Unrolled
) -> None:
    for cell in range(len(volume)):
        for i in range(len(axes)):
            result[cell, i] += diagonal[cell] * change[cell, i] + volume[cell] * slope[cell, 0, i]


@kernel
def _add_along(
    result: Floats,
    change: Floats,
    state: Floats,
    steepening: Floats,
    carried: Floats,
    volume: Floats,
    compression: Floats,
    newton: bool,
    axes: Unrolled,
) -> None:
    """The derivatives that act along the flow: Forchheimer's by speed, and that of piled-up air."""
    top = len(axes)
    for cell in range(len(volume)):
        result[cell, top] += volume[cell] * compression[cell] * change[cell, top]
        factor = -carried[cell] * result[cell, top] if newton else 0.0
        for axis in range(top):
            factor += steepening[cell] * state[cell, axis] * change[cell, axis]
        for axis in range(top):
            result[cell, axis] += factor * state[cell, axis]
