import functools

import numpy as np
import pytest
from boxes import KINDS, box
from hypothesis import given
from hypothesis import strategies as st

from tcfem.fv.flux import Flux
from tcfem.fv.gradient import INSULATED, Gradient, resistances
from tcfem.fv.limiter import limiter

each_kind = pytest.mark.parametrize("kind", KINDS)
slopes = st.tuples(*[st.floats(-3, 3)] * 3).map(np.array)
halves = functools.cache(lambda kind: box(kind, 4, split=True))


@each_kind
def test_cells_fill_the_box_and_are_closed(kind):
    grid = halves(kind)
    assert grid.total(grid.volume) == pytest.approx(1)
    assert grid.mean(grid.centre[: grid.cells, 0], grid.volume) == pytest.approx(0.5, abs=1e-4)
    assert grid.total(grid.area[grid.boundary]) == pytest.approx(2 * grid.dimension)
    assert np.abs(grid.outflow(grid.normal * grid.area[:, None])).max() < 1e-14


@each_kind
@given(slope=slopes, contrast=st.floats(-5, 5).map(lambda power: 10**power))
def test_a_field_linear_in_each_material_has_exact_gradients_and_fluxes(kind, slope, contrast):
    grid = halves(kind)
    slope[grid.dimension :] = 0
    conductivity = np.where(grid.region == 1, contrast, 1.0)
    x = grid.centre
    field = x @ slope + np.maximum(x[:, 0] - 0.5, 0) * slope[0] * (1 / contrast - 1)
    exact = np.tile(slope, (grid.cells, 1))
    exact[:, 0] /= conductivity
    resistance = resistances(grid, conductivity, 0.0)
    flux = Flux(Gradient(grid, resistance))
    flux.set_resistance(resistance)

    size = max(contrast, 1 / contrast)
    assert flux.gradient(field[:, None])[: grid.cells, 0] == pytest.approx(exact, abs=1e-11 * size)
    net = grid.outflow(flux(field, np.zeros(grid.faces)))
    assert np.abs(net).max() < 1e-11 * size


@each_kind
@given(seed=st.integers(0, 2**32 - 1))
def test_what_leaves_the_cells_is_what_crosses_the_boundary(kind, seed):
    grid, random = halves(kind), np.random.default_rng(seed)
    resistance = resistances(grid, random.uniform(0.1, 10, grid.cells), 0.3)
    flux = Flux(Gradient(grid, resistance))
    flux.set_resistance(resistance)
    flux.limiter = grid.extend(random.random(grid.cells))
    carrier = grid.area * (grid.normal @ [1.0, -2.0, 0.5])
    through = flux(grid.extend(random.normal(size=grid.cells), 1.0), carrier)
    assert grid.total(grid.outflow(through)) == pytest.approx(grid.total(through[grid.boundary]))


@each_kind
@given(seed=st.integers(0, 2**32 - 1))
def test_limited_face_values_make_no_new_extreme(kind, seed):
    grid = halves(kind)
    field = grid.extend(np.random.default_rng(seed).integers(0, 2, grid.cells).astype(float))
    flux = Flux(Gradient(grid, resistances(grid, np.ones(grid.cells), INSULATED)))
    gradient = flux.gradient(field[:, None])
    flux.limiter = grid.extend(limiter(grid, field, gradient[:, 0], np.zeros(grid.cells)))
    for direction in (1, -1):
        values = flux.upwind(field[:, None], np.full(grid.faces, float(direction)), gradient)
        assert values.min() > -1e-12
        assert values.max() < 1 + 1e-12
