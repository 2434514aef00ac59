"""The stored form of a fit: the groups of posterior.nc. docs/files.md describes each."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk.model.conditional import Conditional
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.results.derived import SUMS, DerivedTask, derive, prior_radii
from bayesdisk.results.maps import Grids, MapTask, draw_maps, smooth_times
from bayesdisk.results.summary import FORMAT_VERSION, summarise
from bayesdisk.results.variables import (
    band_table,
    derived_variables,
    netcdf_name,
    sampled_variables,
)
from bayesdisk.sampling.draws import Draws
from bayesdisk.sampling.problems import APART, WHOLE
from bayesdisk.sampling.stages import Stages

_TASKS = 8  # into which each job is split, however many workers there are
_MAP_DRAWS = 96
_PRIOR_DRAWS = 2000

# The groups posterior_predictive and log_likelihood are thinned to the first of these, but never
# below the second.
_MAX_POINTWISE_SIZE = 2_000_000  # numbers in each variable
_MIN_POINTWISE_DRAWS = 100  # in each chain

# The grids of the maps. Their ends are set by the smallest and the largest half-light size.
_SIZE_QUANTILES = (0.03, 0.97)  # of all the bands' draws, which count as those two sizes
_RADII = 56
_INNER_FACTOR = 8.0  # by which the radii in days reach inside the smallest size
_OUTER_FACTOR = 6.0  # by which the radii reach outside the largest
_FREQUENCIES = 17
_RED_FACTOR = 1.15  # by which the frequencies reach below the reddest band
_BLUE_FACTOR = 1.35  # and above the bluest
_STRIPS = 121

# For each event, its arrays by name, as `derive` and `draw_maps` give them.
EventArrays = list[dict[str, Array]]


def build_tree(draws: Draws, stages: Stages, description: dict[str, Any]) -> xr.DataTree:
    """Return all that a result holds.

    Parameters
    ----------
    draws
        The draws, by any sampler.
    stages
        It lends the workers and the random numbers. It also has the model, on the grids that the
        draws were made on.
    description
        The run's settings. The model's grids replace any that it names.
    """
    model: JointLikelihood = stages.problems[WHOLE]
    settings = description | {"accuracy": model.settings["accuracy"]}
    stages.show("drawing disk maps")

    chains, length = draws.log_likelihood.shape
    if draws.apart is None:
        key = WHOLE
        theta = draws.theta.reshape(chains * length, -1)
    else:
        key = APART
        theta = draws.apart.reshape(chains * length, -1)

    step = _thinning(model, chains, length)
    predict = np.tile(np.arange(length) % step == 0, chains)
    derived = _derive_all(stages, key, theta, predict)
    groups = _basic_groups(model, draws, derived)
    posterior = groups["posterior"]

    samples = np.linspace(0, len(theta) - 1, _MAP_DRAWS).round().astype(int)
    grids = _grids(model, posterior)
    maps = _draw_all_maps(stages, key, theta[samples], grids, settings["positive"])

    mode_counts = Conditional(stages.problems[key], theta[0]).modes
    groups["prior"] = _prior_group(model, stages, mode_counts)
    groups |= _pointwise_groups(derived, posterior.coords["chain"], np.arange(0, length, step))
    groups["fit"] = _fit_group(model, derived, maps, samples)
    groups["disk"] = _disk_group(model, grids, maps).assign_coords(sample=samples)
    if draws.nested:
        groups["nested"] = _nested_group(draws.nested)
    return _tree(groups, summarise(model, draws, posterior, derived, settings))


def brief_tree(draws: Draws, stages: Stages, description: dict[str, Any], key: str) -> xr.DataTree:
    """Return what combining reads of a result, which is all but the maps and the predictions.

    The arguments are those of `build_tree`, and the `key` of the model that the draws are of.
    """
    model: JointLikelihood = stages.problems[key]
    theta = draws.theta.reshape(draws.log_likelihood.size, -1)
    predict = np.arange(len(theta)) == 0  # `_join_tasks` needs a row of every array
    derived = _derive_all(stages, key, theta, predict)
    groups = _basic_groups(model, draws, derived)
    groups["prior"] = sampled_variables(model, _prior_theta(model, stages))
    settings = description | model.describe()
    return _tree(groups, summarise(model, draws, groups["posterior"], derived, settings))


def _tree(groups: dict[str, xr.Dataset], summary: dict[str, Any]) -> xr.DataTree:
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"format_version": FORMAT_VERSION, "summary": json.dumps(summary, allow_nan=False)}
    return tree


# The workers' part.


def _thinning(model: JointLikelihood, chains: int, length: int) -> int:
    """Return the step between the draws that get a prediction of each point."""
    points = sum(event.time.size for event in model.events)
    step_for_size = math.ceil(chains * length * points / _MAX_POINTWISE_SIZE)
    return max(1, min(step_for_size, length // _MIN_POINTWISE_DRAWS))


def _derive_all(stages: Stages, key: str, theta: Array, predict: Array) -> EventArrays:
    """Return `derive` for all the rows of `theta`, with means in the place of its sums."""
    parts = zip(
        np.array_split(theta, _TASKS),
        np.array_split(predict, _TASKS),
        stages.seeds("derive", _TASKS),
        strict=True,
    )
    tasks = [DerivedTask(key, *part) for part in parts]
    derived = _join_tasks(stages.workers.map(derive, tasks))
    for event in derived:
        for name in SUMS:
            event[name] = event[name].reshape(_TASKS, -1).sum(axis=0) / len(theta)
    return derived


def _draw_all_maps(
    stages: Stages, key: str, theta: Array, grids: Grids, positive: bool
) -> EventArrays:
    """Return `draw_maps` for all the rows of `theta`."""
    parts = zip(np.array_split(theta, _TASKS), stages.seeds("maps", _TASKS), strict=True)
    tasks = [MapTask(key, rows, grids, positive, seed) for rows, seed in parts]
    return _join_tasks(stages.workers.map(draw_maps, tasks))


def _join_tasks(results: Sequence[EventArrays]) -> EventArrays:
    """Join the tasks' arrays along their first axis, for each event."""
    events = []
    for parts in zip(*results, strict=True):
        joined = {}
        for name in parts[0]:
            joined[name] = np.concatenate([part[name] for part in parts if part[name].size])
        events.append(joined)
    return events


def _grids(model: JointLikelihood, posterior: xr.Dataset) -> Grids:
    """Return grids that reach well past the light of every band."""
    radius: Array = np.empty(0)
    if "half_light_radius" in posterior:
        largest = np.nanquantile(posterior["half_light_radius"], _SIZE_QUANTILES[1])
        radius = np.geomspace(1.0, _OUTER_FACTOR * largest, _RADII)

    shortest, longest = np.nanquantile(posterior["half_light_time"], _SIZE_QUANTILES)
    days = np.geomspace(shortest / _INNER_FACTOR, _OUTER_FACTOR * longest, _RADII)

    wavelengths = [curve.passband.wavelength for event in model.events for curve in event.curves]
    bands = rest_frequency(np.array(wavelengths), model.settings["redshift"])
    frequency = np.geomspace(bands.min() / _RED_FACTOR, bands.max() * _BLUE_FACTOR, _FREQUENCIES)

    # The strips are evenly spaced within half the shortest time, and then widen out to 2.5 times
    # the longest.
    stretch = math.asinh(5.0 * longest / shortest)
    strip_days = 0.5 * shortest * np.sinh(np.linspace(-1.0, 1.0, _STRIPS) * stretch)
    return Grids(radius, days, frequency, strip_days)


# The groups.


def _basic_groups(
    model: JointLikelihood, draws: Draws, derived: EventArrays
) -> dict[str, xr.Dataset]:
    """Return the groups that hold the data, the draws and their densities."""
    posterior = _with_sizes(model, draws.theta, [event["radius"] for event in derived])

    rows = draws.theta.reshape(draws.log_likelihood.size, -1)
    terms = np.array([model.space.log_priors(theta) for theta in rows]).reshape(draws.theta.shape)
    log_priors = {netcdf_name(name): terms[..., i] for i, name in enumerate(model.space.names)}
    stats = {"lp": draws.log_likelihood + terms.sum(axis=2), "log_marginal": draws.log_likelihood}
    for name in ("mu", "a_s"):
        if name in log_priors:
            stats[f"lp_{name}"] = log_priors[name]

    draw_coords = {dim: posterior.coords[dim] for dim in ("chain", "draw")}
    flux = np.concatenate([event.flux for event in model.events])
    point_coords = {"point": np.arange(flux.size)}
    return {
        "posterior": posterior,
        "sample_stats": _dataset(stats, draw_coords),
        "observed_data": _dataset({"flux": flux}, point_coords),
        "constant_data": _constant_data(model).assign_coords(point_coords),
        "log_prior": _dataset(log_priors, draw_coords),
    }


def _dataset(arrays: Mapping[str, Array], coords: Mapping[str, Any]) -> xr.Dataset:
    """Return a group whose arrays all lie over the dimensions of `coords`, in that order."""
    return xr.Dataset({name: (tuple(coords), array) for name, array in arrays.items()}, coords)


def _with_sizes(model: JointLikelihood, theta: Array, radii: Sequence[Array]) -> xr.Dataset:
    """Return the variables of θ, and those that follow from each event's half-light radii."""
    variables = sampled_variables(model, theta)
    return variables.assign(derived_variables(model, variables, radii))


def _constant_data(model: JointLikelihood) -> xr.Dataset:
    curves = [curve for event in model.events for curve in event.curves]
    event_names = [event.name for event in model.events for _ in event.curves]
    lengths = [curve.time.size for curve in curves]
    bands = band_table(model)
    variables: dict[str, Any] = {
        "time": ("point", np.concatenate([curve.time for curve in curves])),
        "flux_err": ("point", np.concatenate([curve.flux_err for curve in curves])),
        "point_curve": ("point", np.repeat(np.arange(len(curves)), lengths)),
        "curve_event": ("curve", event_names),
        "curve_band": ("curve", [curve.band for curve in curves]),
        "curve_dataset": ("curve", [curve.dataset for curve in curves]),
        "curve_kind": ("curve", [curve.kind for curve in curves]),
        "curve_zero_point": ("curve", [curve.zero_point or np.nan for curve in curves]),
        "curve_wavelength": ("curve", [curve.passband.wavelength for curve in curves]),
        "band_wavelength": ("band", list(bands.values())),
    }
    return xr.Dataset(variables, {"band": list(bands)})


def _prior_theta(model: JointLikelihood, stages: Stages) -> Array:
    """Return draws of the prior, with shape (1, draws, parameters)."""
    quantiles = stages.random("prior").uniform(size=(1, _PRIOR_DRAWS, len(model.space.free)))
    return model.space.transform(quantiles)


def _prior_group(model: JointLikelihood, stages: Stages, mode_counts: list[int]) -> xr.Dataset:
    """Return draws of the prior. Their sizes are those of the disk's envelope, if it has one."""
    theta = _prior_theta(model, stages)
    if not model.disk.has_envelope:
        return sampled_variables(model, theta)
    tasks = [(part, mode_counts) for part in np.array_split(theta[0], _TASKS)]
    radii = [event["radius"] for event in _join_tasks(stages.workers.map(prior_radii, tasks))]

    # No data fit a dark disk, so the draws that shine in every curve are repeated in its place.
    all_radii = np.hstack(radii)
    shines = (np.isfinite(all_radii) & (all_radii > 0.0)).all(axis=1)
    rows: Array = np.arange(_PRIOR_DRAWS)
    if shines.any():
        rows = np.resize(np.flatnonzero(shines), _PRIOR_DRAWS)
    return _with_sizes(model, theta[:, rows], [radius[rows] for radius in radii])


def _pointwise_groups(
    derived: EventArrays, chain: xr.DataArray, draw: Array
) -> dict[str, xr.Dataset]:
    """Return the groups that have a value for each point, at these chains and thinned draws."""

    def joined(name: str) -> Array:
        return np.hstack([event[name] for event in derived]).reshape(chain.size, draw.size, -1)

    replicas = {"flux": joined("replica"), "flux_given_others": joined("left_out")}
    coords = {"chain": chain, "draw": draw, "point": np.arange(replicas["flux"].shape[2])}
    return {
        "posterior_predictive": _dataset(replicas, coords),
        "log_likelihood": _dataset({"flux": joined("pointwise")}, coords),
    }


def _fit_group(
    model: JointLikelihood, derived: EventArrays, maps: EventArrays, samples: Array
) -> xr.Dataset:
    """Return the fitted fluxes, and the smooth curves and caustics of the draws at `samples`."""

    def by_point(name: str) -> Array:
        return np.concatenate([event[name] for event in derived])

    def by_curve(name: str) -> Array:
        return np.concatenate([event[name] for event in maps], axis=1)

    times = []
    for index, event in enumerate(model.events):
        times += [smooth_times(model, index)] * len(event.curves)
    curve_dims = ("sample", "curve", "epoch")
    variables: dict[str, Any] = {
        "fitted_flux": ("point", by_point("fitted")),
        "whole_flux": ("point", by_point("whole")),
        "total_err": ("point", np.sqrt(by_point("variance"))),
        "residual": ("point", by_point("residual")),
        "smooth_time": (("curve", "epoch"), np.array(times)),
        "smooth_flux": (curve_dims, by_curve("curves")),
        "smooth_whole": (curve_dims, by_curve("whole")),
        "smooth_caustic": (curve_dims, by_curve("caustic")),
    }
    group = xr.Dataset(variables)
    group = group.assign_coords(point=np.arange(group.sizes["point"]), sample=samples)

    lens_columns = model.terms[0].lens
    has_departures = lens_columns.stop > lens_columns.start
    if has_departures:
        caustic_dims = ("lens_event", "sample", "fold", "node")
        caustics = np.array([event["caustics"] for event in maps])
        group["smooth_straight"] = (curve_dims, by_curve("straight"))
        group["caustic_x"] = (caustic_dims, caustics[:, :, 0])
        group["caustic_y"] = (caustic_dims, caustics[:, :, 1])
    return group


def _disk_group(model: JointLikelihood, grids: Grids, maps: EventArrays) -> xr.Dataset:
    intensity = np.array([event["map"] for event in maps])
    constraint = np.array([event["constraint"].mean(axis=0) for event in maps])
    strips = np.concatenate([event["strip"] for event in maps], axis=1)
    radii = grids.radius.size  # a map has so many rows in r_g, and then those in days
    variables: dict[str, Any] = {
        "intensity": (("event", "sample", "radius", "frequency"), intensity[:, :, :radii]),
        "intensity_by_days": (("event", "sample", "days", "frequency"), intensity[:, :, radii:]),
        "constraint": (("event", "radius", "frequency"), constraint[:, :radii]),
        "constraint_by_days": (("event", "days", "frequency"), constraint[:, radii:]),
        "strip_profile": (("sample", "curve", "strip_days"), strips),
    }
    coords = {"event": [event.name for event in model.events], **grids._asdict()}
    group = xr.Dataset(variables, coords)

    is_only_assumed_form = not model.disks[0].modulation.parameters() and model.disk.has_envelope
    if is_only_assumed_form:
        group = group.drop_vars(["constraint", "constraint_by_days"])
    if radii == 0:
        group = group.drop_dims("radius")
    return group


def _nested_group(arrays: Mapping[str, Array]) -> xr.Dataset:
    dims = ("iteration", "axis")
    return xr.Dataset({name: (dims[: array.ndim], array) for name, array in arrays.items()})
