"""The paper's grid, against direct integration and the operator written out term by term."""

from types import SimpleNamespace

import numpy as np
import pytest

import bayesdisk as bd
from bayesdisk.data.event import Event, LightCurve, Passband
from bayesdisk.model.disks.paper_grid import PaperGrid
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.light_curves import lensed_flux

GRID = PaperGrid()
ZETA = {"t0": 2.0, "v_c": 0.4, "mu": 0.6, "phi_c": 2.2, "a_s": 0.3}


def uneven_event():
    random = np.random.default_rng(0)
    bands = {"a": Passband((1800.0,)), "b": Passband((4000.0, 5000.0, 6500.0), (0.2, 0.5, 0.3))}
    times = {"a": np.sort(random.uniform(-60, 60, 17)), "b": np.sort(random.uniform(-40, 70, 9))}
    return Event(
        [
            LightCurve(t, np.ones_like(t), np.ones_like(t), band, bands[band])
            for band, t in times.items()
        ]
    )


@pytest.mark.parametrize(("direction", "isco"), [("leaving", False), ("entering", True)])
def test_response_is_the_light_curve_of_the_interpolated_map(direction, isco):
    event = uneven_event()
    cells = np.random.default_rng(1).uniform(0.5, 1.5, GRID.size) / GRID.weights
    inner = isco_radius(ZETA["a_s"]) if isco else 0.0
    disk = SimpleNamespace(
        r_out=620.0, intensity=lambda r, nu, a_s: GRID.interpolate(cells, r, nu) * (r > inner)
    )
    lens = {"direction": direction, "redshift": 1.695, "K": 1.0, "A_0": 0.0, "disk": disk}
    expected = [
        np.array(c.passband.weights) @ lensed_flux(c.time, c.passband.nodes, **ZETA, **lens)[0]
        for c in event.curves
    ]
    response = GRID.response(
        event, 1.695, **ZETA, entering=direction == "entering", isco=isco, rays=(241, 120)
    )
    np.testing.assert_allclose(response @ cells, np.concatenate(expected), rtol=0.01)


def test_interpolation_returns_the_nodes():
    cells = np.random.default_rng(2).normal(size=(15, 10))
    np.testing.assert_allclose(
        GRID.interpolate(cells, GRID.radii[:-1, None], GRID.frequencies), cells[:-1], atol=1e-7
    )


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("free_outer", [False, True])
def test_operator_is_the_papers_sum(order, free_outer):
    cells = np.random.default_rng(3).normal(size=150) / GRID.weights
    unseen = np.isin(np.arange(150), [37, 99])
    cells[unseen] *= 1e-4
    y = (cells * GRID.weights).reshape(15, 10)
    steps = y[1:] - y[:-1] if order == 1 else y[2:] - 2 * y[1:-1] + y[:-2]
    edges = (y[0] ** 2).sum() + (0 if free_outer else (y[-1] ** 2).sum())
    expected = (steps**2).sum() + 150 * edges + 150**4 * (y.flat[37] ** 2 + y.flat[99] ** 2)
    operator = GRID.smoothing(unseen, order=order, free_outer=free_outer)
    assert y.ravel() @ operator @ y.ravel() == pytest.approx(expected)


def test_response_has_no_steps_as_rays_cross_the_isco():
    event, cells = uneven_event(), 1.0 / GRID.weights
    fluxes = [
        GRID.response(event, 1.695, **ZETA | {"a_s": a_s}, entering=False, isco=True) @ cells
        for a_s in np.linspace(0.3, 0.32, 41)
    ]
    assert np.abs(np.diff(fluxes, 2, axis=0)).max() < 0.1 * np.abs(np.diff(fluxes, axis=0)).max()


def test_grid_stretches_only_for_bands_beyond_it():
    assert GRID.covering(uneven_event(), 1.695) == GRID
    assert GRID.covering(uneven_event(), 6.0).nu_max > 3e18 * 7 / 1800


@pytest.mark.parametrize(
    "options", [{"n_radii": 2}, {"n_frequencies": 4.5}, {"r_out": 3.0}, {"nu_max": 1e14}]
)
def test_bad_grids_are_refused(options):
    with pytest.raises(bd.InputError, match=next(iter(options))):
        PaperGrid(**options)
