"""Masses and lengths, from a prior on the caustic's velocity V.

    r_g = V × day / v_c,    M = r_g c² / G,    half-light radius = V × half-light crossing time

The light curves say nothing about V, so each draw of the posterior is paired with a draw of its
prior. But if the fit had a prior on the mass, then v_c says something of V, and both are drawn
given it.

Several events have one r_g and one size. Those follow from the mean ln V of all the crossings,
whose prior narrows only in the part that is each crossing's own.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.priors import Truncated
from bayesdisk.model.ties.sharing import DRIFTING
from bayesdisk.model.ties.speeds import (
    COMMON_SHARE,
    SOLAR_SPEED,
    log_normal,
    narrowing,
    velocity_prior,
)
from bayesdisk.physics import systems
from bayesdisk.physics.constants import DAY, C
from bayesdisk.physics.ranges import checked_range
from bayesdisk.results.between_events import Agreement, common_value, disagreements
from bayesdisk.results.notices import Notice, notices_of, stored_notices
from bayesdisk.results.size_options import SizeOptions
from bayesdisk.results.summary import is_combination, statistics, summary_of, with_summary
from bayesdisk.results.variables import columns, key_of
from bayesdisk.results.warnings import UNINFORMED

VARIABLES = ("velocity", "mass", "r_g", "half_light_cm", "half_light_light_days")

_CM_PER_DAY = 1e5 * DAY  # at 1 km/s
_FURTHER_SCATTER = 0.2  # in ln v_c: a moderate scatter beyond that which the prior of V allows
_LOG_SPEED_PRIOR_SD = 2.0  # in ln v_c: the unit in which the events' speeds are compared
_REDSHIFT_TOLERANCE = 0.01  # between the fit's and the system's
_CENTRAL_68 = ndtr([-1.0, 1.0])  # the quantiles at its ends

_VELOCITY_SOURCE = (
    "Velocity: from the redshifts, the position and the stars' dispersion, after Kochanek (2004)"
)
# The warnings that a new system or velocity decides afresh.
_SUPERSEDED = ("other_redshift", "no_common_mass", "speeds_disagree", "velocities_differ")

Prior = Truncated | float  # of V, in km/s


def with_system(
    tree: xr.DataTree, name: str | systems.System | None, velocity: Any, **size_options: Any
) -> xr.DataTree:
    """Return a copy of a result with the physical variables, which replace any earlier ones.

    Parameters
    ----------
    tree
        A fit or a combination.
    name
        The lensed quasar, or its name.
    velocity
        The prior of V in km/s, as `velocity_prior` takes it. None stands for the one that the fit
        was given beside a mass, or else for the system's own.
    **size_options
        Those of `SizeOptions`, to be stored. With neither a name nor a velocity, a result that has
        lengths keeps them, and keeps its other stored options.
    """
    keeps_lengths = size_options and name is None and velocity is None
    if not keeps_lengths or "physical" not in summary_of(tree):
        tree = _with_new_system(tree, name, velocity)
    if not size_options:
        return tree
    summary = summary_of(tree)
    options = SizeOptions.of_summary(summary, **size_options)
    options.check_redshift(summary["settings"]["redshift"])
    return with_summary(tree, physical=summary["physical"] | {"sizes": options.stored()})


def _with_new_system(
    tree: xr.DataTree, name: str | systems.System | None, velocity: Any
) -> xr.DataTree:
    settings = summary_of(tree)["settings"]
    system = None if name is None else systems.system(name)
    if hasattr(velocity, "crossing_velocity"):  # sizes from whole light curves
        velocity = velocity.crossing_velocity(tree)
    if "mass" in settings:
        velocity = _fitted_velocity(settings["velocity"], velocity)
    elif system is None and velocity is None:
        raise InputError(
            "give a system's name, such as 'Q2237+0305', or the caustic's velocity in km/s"
        )

    is_derived = False
    if system is not None:
        if velocity is None:
            velocity = system.velocity
        is_derived = isinstance(velocity, tuple) and velocity == system.velocity
    prior = velocity_prior(velocity)

    warnings = []
    if system is not None and abs(system.redshift - settings["redshift"]) > _REDSHIFT_TOLERANCE:
        text = (
            f"The fit used a redshift of {settings['redshift']:g}, "
            f"but {system.name or 'the system'} is at {system.redshift:g}. "
            "Check the system, or fit again with its redshift."
        )
        warnings.append(Notice("other_redshift", text))
    return _with_lengths(tree, prior, _physical_record(system, prior, is_derived), warnings)


def with_system_of(tree: xr.DataTree, fit: xr.DataTree) -> xr.DataTree:
    """Return a copy of `tree` with the system of one event's `fit`.

    The prior of V is the log-normal that has the same central 68% as the fit's.
    """
    record = summary_of(fit)["physical"]
    if "velocity_range" in record:
        ends = record["velocity_range"]
    else:
        ends = np.quantile(fit["prior"]["velocity"], _CENTRAL_68).tolist()
    return _with_lengths(tree, velocity_prior(ends), record, [])


def described_velocity(prior: Prior) -> str:
    """Return the prior of V in words."""
    if isinstance(prior, float):
        return f"exactly {prior:.6g} km/s"
    low, median, high = prior.quantile(np.array([0.05, 0.5, 0.95]))
    return f"{median:.0f} km/s (90% between {low:.0f} and {high:.0f})"


def _fitted_velocity(fitted: list[float], velocity: Any) -> float | tuple[float, ...]:
    """Return the velocity that a fit was given beside a mass, and refuse any other."""
    low, high = fitted
    if velocity is not None and list(checked_range("velocity", velocity)) != fitted:
        raise InputError(
            f"this fit's prior of v_c came from a mass and a velocity of {low:g} to {high:g} km/s; "
            "fit again for another velocity"
        )
    return low if low == high else (low, high)


def _physical_record(
    system: systems.System | None, prior: Prior, is_derived: bool
) -> dict[str, Any]:
    """Return a summary's `physical`. The prior `is_derived` if it is the system's own."""
    sources = [] if system is None else list(system.sources)
    if is_derived:
        sources.append(_VELOCITY_SOURCE)
    return {
        "system": None if system is None else system.name,
        "lens_redshift": None if system is None else system.lens_redshift,
        "velocity": described_velocity(prior),
        "velocity_range": _central_range(prior),
        "einstein_radius_cm": None if system is None else system.einstein_radius(),
        "sources": sources,
        "derived_velocity": is_derived,
    }


def _with_lengths(
    tree: xr.DataTree, prior: Prior, record: Mapping[str, Any], warnings: list[Notice]
) -> xr.DataTree:
    """Return a copy of `tree` with the physical variables, the `record` and the `warnings`."""
    summary = summary_of(tree)
    settings = summary["settings"]
    random = np.random.default_rng([settings.get("seed") or 0, *b"velocity"])
    groups = {}
    for name, node in tree.children.items():
        groups[name] = node.to_dataset().drop_vars(VARIABLES, errors="ignore")

    is_fit = not is_combination(summary)
    if is_fit:
        for name in ("posterior", "prior"):
            one_mass = name == "posterior"
            groups[name] = _with_event_lengths(groups[name], prior, settings, random, one_mass)

    speeds = _speeds(groups, summary) if len(summary["events"]) > 1 else None
    if speeds is not None:
        if is_fit and "mass" in settings:
            unit = groups["posterior"]["r_g"].isel(event=0, drop=True)
        else:
            unit = _common_unit(speeds, prior, settings, random)
        name = "common" if is_fit else "posterior"
        shared = groups.get(name, xr.Dataset())
        groups[name] = shared.assign(_common_lengths(shared, unit, is_r_g=speeds.name == "v_c"))
        warnings = [*warnings, *_speed_warnings(speeds, prior)]
    elif not is_fit:
        raise InputError(
            "this combination does not have the events' speeds, which lengths need; "
            "combine the fits again"
        )

    if "alone" in groups and "half_light_time" in groups["alone"]:
        groups["alone"] = _alone_with_lengths(groups["alone"], summary, prior, random)

    summary["parameters"] = _with_physical_statistics(summary["parameters"], groups)
    kept = [notice for notice in notices_of(summary) if notice.code not in _SUPERSEDED]
    summary |= stored_notices(kept + warnings)
    summary["physical"] = {**record, "warnings": [notice.text for notice in warnings]}
    changed = xr.DataTree.from_dict(groups)
    changed.attrs = tree.attrs | {"summary": json.dumps(summary, allow_nan=False)}
    return changed


def _with_physical_statistics(
    parameters: Mapping[str, Any], groups: Mapping[str, xr.Dataset]
) -> dict[str, Any]:
    """Return a summary's `parameters`, with the physical ones taken anew from the `groups`."""
    updated = {name: entry for name, entry in parameters.items() if key_of(name) not in VARIABLES}
    for group in ("posterior", "common"):
        if group in groups:
            keys = [key for key in VARIABLES if key in groups[group]]
            for name, values in columns(groups[group][keys]):
                updated[name] = statistics(name, values)
    return updated


def _velocities_at(prior: Prior, quantiles: Array) -> Array:
    """Return V in km/s at these quantiles of its prior."""
    if isinstance(prior, float):
        return np.full(quantiles.shape, prior)
    return prior.quantile(quantiles)


def _central_range(prior: Prior) -> list[float]:
    """Return the ends of the prior's central 68%, in km/s."""
    return _velocities_at(prior, _CENTRAL_68).tolist()


def _sd_between_crossings(prior: Prior) -> float:
    """Return the sd of ln V between the crossings of one lens."""
    _, log_sd = log_normal(_central_range(prior))
    return math.sqrt(1.0 - COMMON_SHARE) * log_sd


def _with_event_lengths(
    draws: xr.Dataset,
    prior: Prior,
    settings: Mapping[str, Any],
    random: np.random.Generator,
    one_mass: bool,
) -> xr.Dataset:
    """Return a fit's draws with each event's own velocity, and the lengths that follow from it.

    Under a prior on the mass, `one_mass` says whether all the events share each draw of it.
    """
    if "mass" in settings and not isinstance(prior, float):
        v_c = draws["v_c"]
        count = v_c.sizes.get("event", 1) if one_mass else 1
        log_speed = xr.ufuncs.log(v_c)
        if count > 1:
            log_speed = log_speed.mean("event")
        velocity = v_c * _r_g_given_a_mass(log_speed, count, settings, random) / _CM_PER_DAY
    else:
        quantiles = random.uniform(size=draws["t0"].shape)
        velocity = draws["t0"].copy(data=_velocities_at(prior, quantiles))

    variables = {"velocity": velocity}
    if "v_c" in draws:
        variables["mass"] = velocity * SOLAR_SPEED / draws["v_c"]
        variables["r_g"] = velocity * _CM_PER_DAY / draws["v_c"]
    if "half_light_time" in draws:
        variables |= _half_light_lengths(draws["half_light_time"] * velocity * _CM_PER_DAY)
    return draws.assign(variables)


def _r_g_given_a_mass(
    log_speed: Any, count: int, settings: Mapping[str, Any], random: np.random.Generator
) -> Any:
    """Draw r_g in cm, under a fit's priors of the mass and of V.

    Parameters
    ----------
    log_speed
        Draws of the events' mean ln v_c, as a NumPy or xarray array. The result has its form.
    count
        How many events that mean is of.
    settings
        The fit's settings, with the central 68% of its `mass` and its `velocity`.
    random
        The source of random numbers.
    """
    log_mass, mass_sd = log_normal(settings["mass"])
    log_velocity, velocity_sd = log_normal(settings["velocity"])
    implied_log_mass = log_velocity + math.log(SOLAR_SPEED) - log_speed
    implied_sd = velocity_sd * narrowing(count)

    # ln M is the product of two normals: its prior, and what the speeds imply.
    weight = mass_sd**2 / (mass_sd**2 + implied_sd**2)
    mean = log_mass + weight * (implied_log_mass - log_mass)
    sd = mass_sd * math.sqrt(1.0 - weight)
    mass = np.exp(mean + sd * random.normal(size=implied_log_mass.shape))
    return mass * _CM_PER_DAY / SOLAR_SPEED


def _half_light_lengths(radius_cm: xr.DataArray) -> dict[str, xr.DataArray]:
    return {"half_light_cm": radius_cm, "half_light_light_days": radius_cm / (C * DAY)}


def _speeds(groups: Mapping[str, xr.Dataset], summary: Mapping[str, Any]) -> xr.DataArray | None:
    """Return the speeds of the events that count, or None if the result has no speeds.

    They are `v_c` or `relative_speed`, and so in the common size's unit of length, a day.
    """
    speeds = _stored_speeds(groups)
    if speeds is None:
        return None
    names = [name for name, event in summary["events"].items() if event.get("used", True)]
    settings = summary["settings"]
    are_tied = (
        summary.get("method") == "product"
        or settings["shared_disk"] == DRIFTING
        or "mass" in settings
    )
    if speeds.name == "v_c" and not are_tied:
        # Each event that does not measure its speed repeats the prior, which is to count once.
        measured = []
        for name in names:
            if summary["parameters"][f"v_c[{name}]"].get("information", math.inf) >= UNINFORMED:
                measured.append(name)
        names = measured if measured else names[:1]
    return speeds.sel(event=names)


def _stored_speeds(groups: Mapping[str, xr.Dataset]) -> xr.DataArray | None:
    for group in ("common", "posterior"):
        for key in ("relative_speed", "v_c"):
            if group in groups and key in groups[group]:
                return groups[group][key]
    return None


def _common_unit(
    speeds: xr.DataArray, prior: Prior, settings: Mapping[str, Any], random: np.random.Generator
) -> xr.DataArray:
    """Return draws of the length, in cm, that is the unit of the events' `speeds`."""
    count = speeds.sizes["event"]
    log_speeds = np.log(speeds.values).reshape(-1, count)
    errors = np.full(count, _sd_between_crossings(prior))
    uniform = random.uniform(size=len(log_speeds))
    normal = random.normal(size=len(log_speeds))
    log_speed = common_value(log_speeds, errors, _FURTHER_SCATTER, uniform, normal)

    if "mass" in settings:
        unit = _r_g_given_a_mass(log_speed, count, settings, random)
    else:
        quantiles = ndtr(narrowing(count) * random.normal(size=log_speed.size))
        unit = _velocities_at(prior, quantiles) * _CM_PER_DAY / np.exp(log_speed)
    return speeds.isel(event=0, drop=True).copy(data=unit.reshape(speeds.shape[:2]))


def _common_lengths(
    shared: xr.Dataset, unit: xr.DataArray, *, is_r_g: bool
) -> dict[str, xr.DataArray]:
    """Return the common sizes as lengths, and the mass too if their `unit` (in cm) is r_g."""
    variables = {}
    if is_r_g:
        variables["mass"] = unit * SOLAR_SPEED / _CM_PER_DAY
        variables["r_g"] = unit
    size_key = "half_light_radius" if is_r_g else "half_light_time"
    if size_key in shared:
        variables |= _half_light_lengths(shared[size_key] * unit)
    return variables


def _speed_warnings(speeds: xr.DataArray, prior: Prior) -> list[Notice]:
    """Return a warning for each event whose speed is further from the others' than V allows."""
    log_speeds = np.log(speeds.values).reshape(-1, speeds.sizes["event"])
    offsets = (log_speeds - log_speeds.mean(axis=1, keepdims=True)).T / _LOG_SPEED_PRIOR_SD
    draws = dict(zip(speeds["event"].values.tolist(), offsets, strict=True))
    allowance = _sd_between_crossings(prior) / _LOG_SPEED_PRIOR_SD

    notices = []
    for disagreement in disagreements([Agreement("speed", draws, allowance)]):
        text = (
            f"The events disagree: for one size, the caustic of {disagreement.event} must have "
            "a speed that the prior of the velocity does not allow beside the others'. "
            "The common lengths allow for that scatter. Check its fit, or widen that prior."
        )
        notices.append(Notice("speeds_disagree", text, event=disagreement.event))
    return notices


def _alone_with_lengths(
    alone: xr.Dataset, summary: dict[str, Any], prior: Prior, random: np.random.Generator
) -> xr.Dataset:
    """Return each event's own draws with its size in cm, and add that to the `summary` in place."""
    times = alone["half_light_time"]
    radius = times * _velocities_at(prior, random.uniform(size=times.shape)) * _CM_PER_DAY
    name = f"half_light_cm[{summary['reference_band']}]"
    for event, draws in zip(alone["event"].values.tolist(), radius.values, strict=True):
        summary["events"][event]["parameters"][name] = statistics(name, draws)
    return alone.assign(half_light_cm=radius)
