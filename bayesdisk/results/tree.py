"""The stored form of a fit: the groups of posterior.nc. docs/files.md describes each."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk.model.conditional import Conditional
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.results import derived, maps
from bayesdisk.results.summary import FORMAT_VERSION, summarise
from bayesdisk.results.variables import band_table, derived_variables, sampled_variables
from bayesdisk.sampling.draws import Draws
from bayesdisk.sampling.problems import APART, WHOLE
from bayesdisk.sampling.stages import Stages

_TASKS = 8
_MAP_DRAWS = 96
_PRIOR_DRAWS = 2000
_MOST_POINTWISE = (
    2_000_000  # numbers in each variable of posterior_predictive and of log_likelihood
)


def build_tree(draws: Draws, stages: Stages, description: dict[str, Any]) -> xr.DataTree:
    """Return all that a result holds, from `draws` by any sampler. `stages` lends workers and random numbers.

    It also has the model, on the grids that the draws were made on. Those replace any in the run's `description`.
    """
    model: JointLikelihood = stages.problems[WHOLE]
    description = description | {"accuracy": model.settings["accuracy"]}
    stages.show("drawing disk maps")
    chains, length = draws.log_likelihood.shape
    key, theta = (WHOLE, draws.theta) if draws.apart is None else (APART, draws.apart)
    flat = theta.reshape(chains * length, -1)
    points = sum(event.time.size for event in model.events)
    step = max(1, min(math.ceil(len(flat) * points / _MOST_POINTWISE), length // 100))
    found = _derived(stages, key, flat, np.tile(np.arange(length) % step == 0, chains))
    groups = _first_groups(model, draws, found)
    posterior = groups["posterior"]

    picked = np.linspace(0, len(flat) - 1, _MAP_DRAWS).round().astype(int)
    grids = _grids(model, posterior)
    parts = zip(np.array_split(flat[picked], _TASKS), stages.seeds("maps", _TASKS), strict=True)
    tasks = [maps.MapTask(key, rows, grids, description["positive"], seed) for rows, seed in parts]
    drawn = _by_event(stages.workers.map(maps.draw_maps, tasks))
    point, chain = {"point": np.arange(points)}, posterior.coords["chain"]

    def by_point(**sources: str) -> xr.Dataset:
        arrays = {
            name: np.hstack([one[key] for one in found]).reshape(chains, -1, points)
            for name, key in sources.items()
        }
        places = {"chain": chain, "draw": np.arange(0, length, step)} | point
        return xr.Dataset(
            {name: (("chain", "draw", "point"), values) for name, values in arrays.items()}, places
        )

    groups |= {
        "prior": _prior(model, stages, Conditional(stages.problems[key], flat[0]).modes),
        "posterior_predictive": by_point(flux="replica", flux_given_others="left_out"),
        "log_likelihood": by_point(flux="pointwise"),
        "fit": _fit(model, found, drawn).assign_coords(point | {"sample": picked}),
        "disk": _disk(model, grids, drawn).assign_coords(sample=picked),
    }
    if model.terms[0].lens.stop > model.terms[0].lens.start:
        straight = np.concatenate([event["straight"] for event in drawn], axis=1)
        groups["fit"]["smooth_straight"] = ("sample", "curve", "epoch"), straight
        for name, places in zip(
            "xy", np.moveaxis(np.array([event["caustics"] for event in drawn]), 2, 0), strict=True
        ):
            groups["fit"][f"caustic_{name}"] = ("lens_event", "sample", "fold", "node"), places
    if draws.nested:
        groups["nested"] = xr.Dataset(
            {key: (("iteration", "axis")[: rows.ndim], rows) for key, rows in draws.nested.items()}
        )
    return _tree(groups, summarise(model, draws, groups, found, description))


def brief_tree(draws: Draws, stages: Stages, description: dict[str, Any], key: str) -> xr.DataTree:
    """Return what combining reads of a result, for `draws` of the model under `key`. It has no maps or predictions."""
    model: JointLikelihood = stages.problems[key]
    flat = draws.theta.reshape(draws.log_likelihood.size, -1)
    found = _derived(stages, key, flat, np.arange(len(flat)) == 0)
    groups = _first_groups(model, draws, found)
    groups["prior"] = sampled_variables(model, _prior_theta(model, stages))
    return _tree(groups, summarise(model, draws, groups, found, description | model.describe()))


def _tree(groups: dict[str, xr.Dataset], summary: dict[str, Any]) -> xr.DataTree:
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"format_version": FORMAT_VERSION, "summary": json.dumps(summary, allow_nan=False)}
    return tree


def _derived(stages: Stages, key: str, theta: Array, predict: Array) -> list[dict[str, Array]]:
    """Return `derived.derive` for all the rows of `theta`, with means in the place of its sums."""
    parts = zip(
        np.array_split(theta, _TASKS),
        np.array_split(predict, _TASKS),
        stages.seeds("derive", _TASKS),
        strict=True,
    )
    found = _by_event(
        stages.workers.map(derived.derive, [derived.DerivedTask(key, *part) for part in parts])
    )
    for event in found:
        for name in derived.SUMS:
            event[name] = event[name].reshape(_TASKS, -1).sum(axis=0) / len(theta)
    return found


def _first_groups(
    model: JointLikelihood, draws: Draws, found: list[dict[str, Array]]
) -> dict[str, xr.Dataset]:
    """Return the groups that hold the data, the draws and their densities."""
    posterior = sampled_variables(model, draws.theta)
    posterior = posterior.assign(
        derived_variables(model, posterior, [event["radius"] for event in found])
    )
    rows = draws.theta.reshape(draws.log_likelihood.size, -1)
    terms = np.array([model.space.log_priors(theta) for theta in rows]).reshape(draws.theta.shape)
    log_priors = {name: terms[..., axis] for axis, name in enumerate(model.space.names)}
    stats = {"lp": draws.log_likelihood + terms.sum(axis=2), "log_marginal": draws.log_likelihood}
    stats |= {f"lp_{name}": log_priors[name] for name in ("mu", "a_s") if name in log_priors}

    def by_draw(variables: dict[str, Array]) -> xr.Dataset:
        labels = {dim: posterior.coords[dim] for dim in ("chain", "draw")}
        return xr.Dataset(
            {name: (("chain", "draw"), values) for name, values in variables.items()}, labels
        )

    flux = np.concatenate([event.flux for event in model.events])
    point = {"point": np.arange(flux.size)}
    return {
        "posterior": posterior,
        "sample_stats": by_draw(stats),
        "observed_data": xr.Dataset({"flux": ("point", flux)}, point),
        "constant_data": _constant_data(model).assign_coords(point),
        "log_prior": by_draw(
            {name.replace("/", "|"): values for name, values in log_priors.items()}
        ),
    }


def _prior_theta(model: JointLikelihood, stages: Stages) -> Array:
    return model.space.transform(
        stages.random("prior").uniform(size=(1, _PRIOR_DRAWS, len(model.space.free)))
    )


def _prior(model: JointLikelihood, stages: Stages, modes: list[int]) -> xr.Dataset:
    """Return draws of the prior. Their sizes are those of the disk's envelope, if it has one."""
    theta = _prior_theta(model, stages)
    prior = sampled_variables(model, theta)
    if not model.disk.has_envelope:
        return prior
    found = _by_event(
        stages.workers.map(
            derived.prior_radii, [(part, modes) for part in np.array_split(theta[0], _TASKS)]
        )
    )
    radii = [event["radius"] for event in found]
    lit = np.all([(np.isfinite(one) & (one > 0.0)).all(axis=1) for one in radii], axis=0)
    rows = (
        np.resize(np.flatnonzero(lit), _PRIOR_DRAWS) if lit.any() else np.arange(_PRIOR_DRAWS)
    )  # no data fit a dark disk
    prior = sampled_variables(model, theta[:, rows])
    return prior.assign(derived_variables(model, prior, [one[rows] for one in radii]))


def _by_event(results: Sequence[list[dict[str, Array]]]) -> list[dict[str, Array]]:
    """Join the tasks' arrays for each event."""
    return [
        {
            name: np.concatenate([part[name] for part in parts if part[name].size])
            for name in parts[0]
        }
        for parts in zip(*results, strict=True)
    ]


def _grids(model: JointLikelihood, posterior: xr.Dataset) -> maps.Grids:
    """Grids that reach well past the light of every band."""
    days, radii = (
        np.nanquantile(posterior["half_light_time"], [0.03, 0.97]),
        posterior.get("half_light_radius"),
    )
    nu = rest_frequency(
        np.array([c.passband.wavelength for event in model.events for c in event.curves]),
        model.settings["redshift"],
    )
    return maps.Grids(
        np.empty(0) if radii is None else np.geomspace(1.0, 6.0 * np.nanquantile(radii, 0.97), 56),
        np.geomspace(days[0] / 8.0, 6.0 * days[1], 56),
        np.geomspace(nu.min() / 1.15, nu.max() * 1.35, 17),
        0.5 * days[0] * np.sinh(np.linspace(-1.0, 1.0, 121) * math.asinh(5.0 * days[1] / days[0])),
    )


def _constant_data(model: JointLikelihood) -> xr.Dataset:
    curves = [(event.name, curve) for event in model.events for curve in event.curves]
    return xr.Dataset({
        "time": ("point", np.concatenate([curve.time for _, curve in curves])),
        "flux_err": ("point", np.concatenate([curve.flux_err for _, curve in curves])),
        "point_curve": ("point", np.repeat(np.arange(len(curves)), [curve.time.size for _, curve in curves])),
        "curve_event": ("curve", [name for name, _ in curves]),
        "curve_band": ("curve", [curve.band for _, curve in curves]),
        "curve_dataset": ("curve", [curve.dataset for _, curve in curves]),
        "curve_kind": ("curve", [curve.kind for _, curve in curves]),
        "curve_zero_point": ("curve", [curve.zero_point or np.nan for _, curve in curves]),
        "curve_wavelength": ("curve", [curve.passband.wavelength for _, curve in curves]),
        "band_wavelength": ("band", list(band_table(model).values())),
    }, {"band": list(band_table(model))})  # fmt: skip


def _fit(
    model: JointLikelihood, found: list[dict[str, Array]], drawn: list[dict[str, Array]]
) -> xr.Dataset:
    def joined(name: str) -> Array:
        return np.concatenate([event[name] for event in found])

    times = [
        maps.smooth_times(model, index)
        for index, event in enumerate(model.events)
        for _ in event.curves
    ]
    return xr.Dataset({
        "fitted_flux": ("point", joined("fitted")),
        "whole_flux": ("point", joined("whole")),
        "total_err": ("point", np.sqrt(joined("variance"))),
        "residual": ("point", joined("residual")),
        "smooth_time": (("curve", "epoch"), np.array(times)),
        **{
            f"smooth_{name}": (("sample", "curve", "epoch"), np.concatenate([event[key] for event in drawn], axis=1))
            for name, key in (("flux", "curves"), ("whole", "whole"), ("caustic", "caustic"))
        },
    })  # fmt: skip


def _disk(model: JointLikelihood, grids: maps.Grids, drawn: list[dict[str, Array]]) -> xr.Dataset:
    intensity = np.array([event["map"] for event in drawn])
    constraint = np.array([event["constraint"].mean(axis=0) for event in drawn])
    strips, count = np.concatenate([event["strip"] for event in drawn], axis=1), grids.radius.size
    found = xr.Dataset({
        "intensity": (("event", "sample", "radius", "frequency"), intensity[:, :, :count]),
        "intensity_by_days": (("event", "sample", "days", "frequency"), intensity[:, :, count:]),
        "constraint": (("event", "radius", "frequency"), constraint[:, :count]),
        "constraint_by_days": (("event", "days", "frequency"), constraint[:, count:]),
        "strip_profile": (("sample", "curve", "strip_days"), strips),
    }, {"event": [event.name for event in model.events], **grids._asdict()})  # fmt: skip
    if (
        not model.disks[0].modulation.parameters() and model.disk.has_envelope
    ):  # the map is just the assumed form
        found = found.drop_vars(["constraint", "constraint_by_days"])
    return found if count else found.drop_dims("radius")
