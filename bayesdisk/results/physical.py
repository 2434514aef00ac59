"""Masses and lengths, from a prior on the caustic's velocity V.

    r_g = V × day / v_c,    M = r_g c² / G,    half-light radius = V × half-light crossing time

The light curves say nothing about V, so each draw of the posterior is paired with a draw of its prior. But if
the fit had a prior on the mass, then v_c says something of V, and both are drawn given it.

Several events have one r_g and one size. Those follow from the mean ln V of all the crossings, whose prior narrows only
in the part that is each crossing's own.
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
from bayesdisk.results.checks import UNINFORMED
from bayesdisk.results.notices import Notice, notices_of, stored_notices
from bayesdisk.results.summary import statistics, summary_of
from bayesdisk.results.variables import columns

VARIABLES = ("velocity", "mass", "r_g", "half_light_cm", "half_light_light_days")

_CM_A_DAY = 1e5 * DAY  # at 1 km/s
_FURTHER_SCATTER = 0.2  # in ln v_c, beyond that which the prior of V allows
_LOG_SPEED_PRIOR_SD = 2.0
_SAME_REDSHIFT = 0.01
_DERIVED = (
    "Velocity: from the redshifts, the position and the stars' dispersion, after Kochanek (2004)"
)
_CODES = (
    "other_redshift",
    "no_common_mass",
    "speeds_disagree",
    "velocities_differ",
)  # of the warnings decided here

Prior = Truncated | float  # of V, in km/s


def with_system(tree: xr.DataTree, name: str | systems.System | None, velocity: Any) -> xr.DataTree:
    """Return a copy of `tree` with the physical variables, which replace any earlier ones."""
    settings = summary_of(tree)["settings"]
    system = None if name is None else systems.system(name)
    if "mass" in settings:
        velocity = _as_fitted(settings["velocity"], velocity)
    elif system is None and velocity is None:
        raise InputError(
            "give a system's name, such as 'Q2237+0305', or the caustic's velocity in km/s"
        )
    derived = system is not None and (
        velocity is None or (isinstance(velocity, tuple) and velocity == system.velocity)
    )
    prior = velocity_prior(system.velocity if system and derived else velocity)
    warnings = []
    if system and abs(system.redshift - settings["redshift"]) > _SAME_REDSHIFT:
        text = (
            f"The fit used a redshift of {settings['redshift']:g}, but {system.name or 'the system'} is at "
            f"{system.redshift:g}. Check the system, or fit again with its redshift."
        )
        warnings.append(Notice("other_redshift", text))
    record = {
        "system": system and system.name,
        "lens_redshift": system and system.lens_redshift,
        "velocity": described_velocity(prior),
        "velocity_range": _central_range(prior),
        "einstein_radius_cm": system and system.einstein_radius(),
        "sources": [*system.sources, *[_DERIVED] * derived] if system else [],
        "derived_velocity": derived,
    }
    return _with_lengths(tree, prior, record, warnings)


def with_system_of(tree: xr.DataTree, fit: xr.DataTree) -> xr.DataTree:
    """Return a copy of `tree` with the system of one event's `fit`, and a log-normal like its prior of V."""
    record = summary_of(fit)["physical"]
    drawn = np.quantile(fit["prior"]["velocity"], ndtr([-1.0, 1.0])).tolist()
    return _with_lengths(tree, velocity_prior(record.get("velocity_range", drawn)), record, [])


def described_velocity(prior: Prior) -> str:
    if isinstance(prior, float):
        return f"exactly {prior:.6g} km/s"
    low, middle, high = prior.quantile(np.array([0.05, 0.5, 0.95]))
    return f"{middle:.0f} km/s (90% between {low:.0f} and {high:.0f})"


def _with_lengths(
    tree: xr.DataTree, prior: Prior, record: Mapping[str, Any], warnings: list[Notice]
) -> xr.DataTree:
    summary = summary_of(tree)
    settings = summary["settings"]
    random = np.random.default_rng([settings.get("seed") or 0, *b"velocity"])
    groups = {key: node.to_dataset() for key, node in tree.children.items()}
    groups = {key: group.drop_vars(VARIABLES, errors="ignore") for key, group in groups.items()}
    is_fit = summary["kind"] == "posterior"
    if is_fit:
        for key in ("posterior", "prior"):
            groups[key] = _with_own_lengths(
                groups[key], prior, settings, random, one_mass=key == "posterior"
            )
    if len(summary["events"]) > 1 and (speeds := _speeds(groups, summary)) is not None:
        home = "common" if is_fit else "posterior"
        shared = groups.get(home, xr.Dataset())
        if is_fit and "mass" in settings:
            unit = groups["posterior"]["r_g"].isel(event=0, drop=True)
        else:
            unit = _common_unit(speeds, prior, settings, random)
        groups[home] = shared.assign(_common_lengths(shared, unit, is_r_g=speeds.name == "v_c"))
        warnings = [*warnings, *_disagreements(speeds, prior)]
    elif not is_fit:
        raise InputError(
            "this combination does not have the events' speeds, which lengths need; combine the fits again"
        )
    if "half_light_time" in groups.get("alone", ()):
        groups["alone"] = _alone_with_lengths(groups["alone"], summary, prior, random)

    parameters = {
        key: value
        for key, value in summary["parameters"].items()
        if key.partition("[")[0] not in VARIABLES
    }
    for group in (groups[key] for key in ("posterior", "common") if key in groups):
        added = group[[key for key in VARIABLES if key in group]]
        parameters |= {key: statistics(key, values) for key, values in columns(added)}
    kept = [notice for notice in notices_of(summary) if notice.code not in _CODES]
    summary |= {"parameters": parameters} | stored_notices(kept + warnings)
    summary["physical"] = {**record, "warnings": [notice.text for notice in warnings]}
    changed = xr.DataTree.from_dict(groups)
    changed.attrs = tree.attrs | {"summary": json.dumps(summary, allow_nan=False)}
    return changed


def _as_fitted(fitted: list[float], velocity: Any) -> float | tuple[float, ...]:
    if velocity is not None and list(checked_range("velocity", velocity)) != fitted:
        raise InputError(
            f"this fit's prior of v_c came from a mass and a velocity of {fitted[0]:g} to {fitted[1]:g} km/s; "
            "fit again for another velocity"
        )
    return fitted[0] if fitted[0] == fitted[1] else tuple(fitted)


def _quantiles(prior: Prior, u: Array) -> Array:
    return np.full(u.shape, prior) if isinstance(prior, float) else prior.quantile(u)


def _central_range(prior: Prior) -> list[float]:
    """Return the ends of the central 68%."""
    return _quantiles(prior, ndtr([-1.0, 1.0])).tolist()


def _own_sd(prior: Prior) -> float:
    """Return the sd of ln V between the crossings of one lens."""
    return math.sqrt(1.0 - COMMON_SHARE) * log_normal(_central_range(prior))[1]


def _with_own_lengths(
    draws: xr.Dataset,
    prior: Prior,
    settings: Mapping[str, Any],
    random: np.random.Generator,
    *,
    one_mass: bool,
) -> xr.Dataset:
    """Return a fit's draws with each event's own velocity, and the lengths that follow from it."""
    if "mass" in settings and not isinstance(prior, float):
        v_c = draws["v_c"]
        count = v_c.sizes.get("event", 1) if one_mass else 1
        log_speed = xr.ufuncs.log(v_c)
        if count > 1:
            log_speed = log_speed.mean("event")
        velocity = v_c * _r_g_given_a_mass(log_speed, count, settings, random) / _CM_A_DAY
    else:
        velocity = draws["t0"].copy(data=_quantiles(prior, random.uniform(size=draws["t0"].shape)))
    found = {"velocity": velocity}
    if "v_c" in draws:
        found |= {
            "mass": velocity * SOLAR_SPEED / draws["v_c"],
            "r_g": velocity * _CM_A_DAY / draws["v_c"],
        }
    if "half_light_time" in draws:
        found |= _lengths(draws["half_light_time"] * velocity * _CM_A_DAY)
    return draws.assign(found)


def _r_g_given_a_mass(
    log_speed: Any, count: int, settings: Mapping[str, Any], random: np.random.Generator
) -> Any:
    """Draw r_g in cm under a fit's priors of the mass and of V, given the mean ln v_c of so many events."""
    mass, mass_sd = log_normal(settings["mass"])
    velocity, velocity_sd = log_normal(settings["velocity"])
    implied = velocity + math.log(SOLAR_SPEED) - log_speed
    weight = mass_sd**2 / (mass_sd**2 + (velocity_sd * narrowing(count)) ** 2)
    scatter = mass_sd * math.sqrt(1.0 - weight) * random.normal(size=implied.shape)
    return np.exp(mass + weight * (implied - mass) + scatter) * _CM_A_DAY / SOLAR_SPEED


def _lengths(radius: xr.DataArray) -> dict[str, xr.DataArray]:
    return {"half_light_cm": radius, "half_light_light_days": radius / (C * DAY)}


def _speeds(groups: Mapping[str, xr.Dataset], summary: Mapping[str, Any]) -> xr.DataArray | None:
    """Return the speeds of the events that count, if there are any. They are in the common size's unit, a day."""
    holders = [groups[group] for group in ("common", "posterior") if group in groups]
    found = [group[key] for group in holders for key in ("relative_speed", "v_c") if key in group]
    if not found:
        return None
    names = [name for name, event in summary["events"].items() if event.get("used", True)]
    settings = summary["settings"]
    are_tied = (
        summary.get("method") == "product"
        or settings["shared_disk"] == DRIFTING
        or "mass" in settings
    )
    if found[0].name == "v_c" and not are_tied:
        # Each event that does not measure its speed repeats the prior, which is to count once.
        gains = {
            name: summary["parameters"][f"v_c[{name}]"].get("information", math.inf)
            for name in names
        }
        names = [name for name in names if gains[name] >= UNINFORMED] or names[:1]
    return found[0].sel(event=names)


def _common_unit(
    speeds: xr.DataArray, prior: Prior, settings: Mapping[str, Any], random: np.random.Generator
) -> xr.DataArray:
    """Return draws of the length, in cm, that is the unit of the events' `speeds`."""
    count = speeds.sizes["event"]
    logarithms = np.log(speeds.values).reshape(-1, count)
    deviates = random.uniform(size=len(logarithms)), random.normal(size=len(logarithms))
    log_speed = common_value(
        logarithms, np.full(count, _own_sd(prior)), _FURTHER_SCATTER, *deviates
    )
    if "mass" in settings:
        unit = _r_g_given_a_mass(log_speed, count, settings, random)
    else:
        velocity = _quantiles(prior, ndtr(narrowing(count) * random.normal(size=log_speed.size)))
        unit = velocity * _CM_A_DAY / np.exp(log_speed)
    return speeds.isel(event=0, drop=True).copy(data=unit.reshape(speeds.shape[:2]))


def _common_lengths(
    shared: xr.Dataset, unit: xr.DataArray, *, is_r_g: bool
) -> dict[str, xr.DataArray]:
    found = {"mass": unit * SOLAR_SPEED / _CM_A_DAY, "r_g": unit} if is_r_g else {}
    size_key = "half_light_radius" if is_r_g else "half_light_time"
    return found | _lengths(shared[size_key] * unit) if size_key in shared else found


def _disagreements(speeds: xr.DataArray, prior: Prior) -> list[Notice]:
    """Return a warning for each event whose speed differs from the others' by more than the prior of V allows."""
    logarithms = np.log(speeds.values).reshape(-1, speeds.sizes["event"])
    offsets = (logarithms - logarithms.mean(axis=1, keepdims=True)).T / _LOG_SPEED_PRIOR_SD
    draws = dict(zip(speeds["event"].values.tolist(), offsets, strict=True))
    comparison = Agreement("speed", draws, _own_sd(prior) / _LOG_SPEED_PRIOR_SD)
    text = (
        "The events disagree: for one size, the caustic of {} must have a speed that the prior of the velocity does "
        "not allow beside the others'. The common lengths allow for that scatter. Check its fit, or widen that prior."
    )
    return [
        Notice("speeds_disagree", text.format(one.event), event=one.event)
        for one in disagreements([comparison])
    ]


def _alone_with_lengths(
    alone: xr.Dataset, summary: dict[str, Any], prior: Prior, random: np.random.Generator
) -> xr.Dataset:
    """Return each event's own draws with its size in cm, which is also added to its `parameters` in the `summary`."""
    times = alone["half_light_time"]
    radius = times * _quantiles(prior, random.uniform(size=times.shape)) * _CM_A_DAY
    name = f"half_light_cm[{summary['reference_band']}]"
    for event, draws in zip(alone["event"].values.tolist(), radius.values, strict=True):
        summary["events"][event]["parameters"][name] = statistics(name, draws)
    return alone.assign(half_light_cm=radius)
