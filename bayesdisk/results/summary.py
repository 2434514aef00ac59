"""The contents of summary.json."""

import json
import math
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr
from scipy.signal import find_peaks
from scipy.stats import chi2

from bayesdisk._arrays import Array
from bayesdisk._version import __version__
from bayesdisk.data.event import Event
from bayesdisk.model.disks import disk_class
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.names import column_names
from bayesdisk.physics.ranges import DIRECTIONS
from bayesdisk.results import adequacy, checks
from bayesdisk.results.lenses import CUSP_CROSSED, CUSP_PASSED, lens_weights, second_crossing
from bayesdisk.results.modes import crossing_modes
from bayesdisk.results.notices import stored_notices
from bayesdisk.results.variables import columns, of_event
from bayesdisk.sampling.convergence import MAIN, main_parameters, unwrapped
from bayesdisk.sampling.draws import Draws
from bayesdisk.sampling.evidence import Evidence, Weight, total_evidence

FORMAT_VERSION = 2
DECISIVE = 5.0  # in ln Z
CERTAIN = 0.99  # the probability from which a direction is claimed
_SURE = 0.9  # the same, for a cusp
_OUTLIER = 4.0  # standard deviations
_STRONG = 0.15  # a peak's prominence, over the range of its curve
_UNSURE = 10.0  # nats
_SIZES = ("half_light_time", "size_slope")
_LIBRARIES = ("numpy", "scipy", "numba", "emcee", "dynesty", "arviz", "xarray")


def statistics(name: str, values: Array, interval: float = 90.0) -> dict[str, Any]:
    """Return a summary's entry for these draws. For a table of another `interval`, q05 and q95 hold its ends.

    An angle is unwrapped about its circular mean first, so its quantiles may pass 0 or 2π.
    """
    values = np.ravel(values).astype(float)
    if np.ptp(values) == 0.0:
        return dict.fromkeys(("mean", "q05", "median", "q95"), float(values[0])) | {"sd": 0.0}
    if name.partition("[")[0] == "phi_c":
        values = unwrapped(values)
        values -= 2.0 * math.pi * math.floor(values.mean() / (2.0 * math.pi))
    q05, median, q95 = np.quantile(
        values, [(100.0 - interval) / 200.0, 0.5, (100.0 + interval) / 200.0]
    ).tolist()
    return {
        "mean": float(values.mean()),
        "sd": float(values.std(ddof=1)),
        "q05": q05,
        "median": median,
        "q95": q95,
    }


def summary_of(tree: xr.DataTree) -> dict[str, Any]:
    """Return the summary of a fit or a combination."""
    return dict(json.loads(tree.attrs["summary"]))


def is_combination(summary: Mapping[str, Any]) -> bool:
    """Return whether a summary is that of a combination, and not of a fit."""
    return bool(summary["kind"] != "posterior")


def with_summary(tree: xr.DataTree, **keys: Any) -> xr.DataTree:
    """Return a copy of `tree` whose summary has these further keys."""
    text = json.dumps(summary_of(tree) | keys, allow_nan=False)
    changed = tree.copy()
    changed.attrs = tree.attrs | {"summary": text}
    return changed


def lens_of(settings: Mapping[str, Any]) -> str:
    """Return the lens of a stored run or result. One that names none has the straight fold."""
    return str(settings.get("lens", "straight"))


def inner_edge_of(summary: Mapping[str, Any]) -> str:
    """Return 'isco', 'free' or 'mixed', for the inner edge of a stored result. A user's prior for r_in frees it."""
    settings, priors = summary["settings"], summary["priors"]
    tied = {
        one.get("tied_to_isco", False)
        for name, one in priors.items()
        if name.partition("[")[0] == "r_in"
    }
    if not tied:  # a combination lists only the priors that its events share
        return str(
            settings.get(
                "inner_edge", "free" if disk_class(settings["disk"]).free_profile else "isco"
            )
        )
    return "mixed" if len(tied) > 1 else "isco" if tied.pop() else "free"


def users_parameters(settings: Mapping[str, Any]) -> list[str]:
    """Return the parameters of a user's own disk. Another disk may use their names for something else."""
    return list(settings.get("custom_disk", {}).get("parameters", ()))


def claimed_direction(p_entering: float) -> str:
    return (
        "entering"
        if p_entering >= CERTAIN
        else "leaving"
        if p_entering <= 1.0 - CERTAIN
        else "undecided"
    )


def summarise(
    model: JointLikelihood,
    draws: Draws,
    groups: Mapping[str, xr.Dataset],
    found: Sequence[dict[str, Array]],
    description: dict[str, Any],
) -> dict[str, Any]:
    """`groups` are those of the result, and `found` holds each event's results from `derived.derive`."""
    posterior = groups["posterior"]
    space, main = model.space, main_parameters(model.space)
    parameters = {name: statistics(name, values) for name, values in columns(posterior)}
    for axis, parameter in enumerate(space.free):
        diagnostics = {
            "ess": _number(draws.ess[axis]),
            "r_hat": None if draws.r_hat is None else _number(draws.r_hat[axis]),
            "information": checks.information(draws.cube[..., axis], parameter.key),
        }
        for name in column_names(model, parameter):
            marks = {"shared": model.drifts(parameter.key), "quoted": "quoted" in parameter.roles}
            parameters[name] |= diagnostics | {key: True for key, holds in marks.items() if holds}
    events, ess = {}, _number(draws.ess[main].min()) or 0.0
    for term, derived in zip(model.terms, found, strict=True):
        event = term.event
        entering = parameters["entering" if len(model.events) == 1 else f"entering[{event.name}]"][
            "mean"
        ]
        own = _own_draws(posterior.drop_vars(users_parameters(description)), event.name)
        judged, lenses = adequacy.judge(event, derived, own), lens_weights(own)
        events[event.name] = {
            "direction": claimed_direction(entering),
            "p_entering": entering,
            "modes": _modes(posterior, event.name, ess),
            "hypotheses": {
                name: _hypothesis(one) for name, one in draws.weights.get(event.name, {}).items()
            },
            "lenses": lenses,
            "second_crossing": {
                key: statistics(key, values) for key, values in second_crossing(own).items()
            },
            **_comparison(
                draws.evidences.get(event.name, {}),
                lenses,
                crowded=judged["departure"] > adequacy.CROWDED,
            ),
            **_goodness(event, derived),
            **judged,
            "correlated_noise": term.noise.walk,
            "notes": list(event.notes),
            "origin": event.origin,
        }
        if not draws.converged:
            events[event.name] |= _unjudged(
                has_given_direction="entering" not in space.of_event(event.name).names
            )
    summary = {
        "format_version": FORMAT_VERSION,
        "kind": "posterior",
        "converged": draws.converged,
        "adequate": all(event["adequate"] for event in events.values())
        if draws.converged
        else None,
        "ess_min": ess,
        "r_hat_max": None if draws.r_hat is None else _number(draws.r_hat[main].max()),
        "likelihood_calls": int(draws.calls),
        "log_evidence": draws.log_evidence and _number(draws.log_evidence.log_z),
        "log_evidence_error": draws.log_evidence and _number(draws.log_evidence.error),
        "resolution": draws.resolution,
        "warnings": [],
        "parameters": parameters,
        "events": events,
        "settings": description,
        "priors": model.prior_records(),
        "versions": {"bayesdisk": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
    }
    return summary | stored_notices(checks.warnings(space, draws, summary))


def _unjudged(*, has_given_direction: bool) -> dict[str, Any]:
    """Return the keys of an event's judgements, for a fit that has not converged and so makes none."""
    found: dict[str, Any] = {
        "adequate": None,
        "inadequacy": [],
        "verdict": None,
        "log_bayes_fold": None,
        "p_second_fold": None,
    }
    return found if has_given_direction else found | {"direction": "undecided"}


def _modes(posterior: xr.Dataset, event: str, ess: float) -> list[dict[str, Any]]:
    own = of_event(posterior, event)
    wanted = dict(
        columns(own[[key for key in (*MAIN, *_SIZES) if key in own and key != "entering"]])
    )
    return [
        {
            "weight": mode.weight,
            "direction": mode.direction,
            "parameters": {
                name: statistics(name, values.ravel()[mode.members])
                for name, values in wanted.items()
            },
        }
        for mode in crossing_modes(posterior, event, ess)
    ]


def _own_draws(posterior: xr.Dataset, event: str) -> dict[str, Array]:
    return {str(key): variable.values for key, variable in of_event(posterior, event).items()}


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _evidence(found: Evidence) -> dict[str, Any]:
    return {
        "log_evidence": _number(found.log_z),
        "error": _number(found.error),
        "overlap": found.overlap,
        "lower_bound": found.is_lower_bound,
    }


def _hypothesis(weight: Weight) -> dict[str, Any]:
    own = {"prior": weight.prior, "weight": weight.posterior, "weight_error": _number(weight.error)}
    return own | _evidence(weight.evidence)


def _comparison(
    evidences: dict[str, Evidence], lenses: Mapping[str, float] = {}, *, crowded: bool = False
) -> dict[str, Any]:
    """A fold is claimed only if it beats both rivals decisively, after twice the evidences' errors.

    Nor is it if the crossing is `crowded`, for then it is the departures from a fold that fit. An error that is not
    known counts as 1. The verdict is a cusp instead if the weights of the `lenses` make that sure.
    """
    listed = {name: _evidence(one) for name, one in evidences.items()}
    if "no_event" not in evidences:
        return {"verdict": None, "log_bayes_fold": None, "evidence": listed}
    fold = total_evidence([evidences[way] for way in DIRECTIONS if way in evidences])
    peak, nothing = evidences["smooth_peak"], evidences["no_event"]

    def beats(one: Evidence, other: Evidence, by: float = DECISIVE) -> bool:
        doubt = (
            _UNSURE
            if other.is_lower_bound
            else 2.0 * math.hypot(*np.nan_to_num([one.error, other.error], nan=1.0))
        )
        return one.log_z - other.log_z > by + doubt

    verdict = "undecided"
    if beats(fold, peak) and beats(fold, nothing):
        passed, crossed = (lenses.get(kind, 0.0) for kind in (CUSP_PASSED, CUSP_CROSSED))
        caustic = (
            "cusp" if passed + crossed > _SURE else "fold" if passed < 1.0 - _SURE else "undecided"
        )
        verdict = "undecided" if crowded else caustic
    elif beats(peak, fold) and beats(peak, nothing):
        verdict = "smooth_peak"
    elif beats(nothing, fold, 0.0) and beats(nothing, peak, 0.0):
        verdict = "no_event"
    return {
        "verdict": verdict,
        "log_bayes_fold": _number(fold.log_z - max(peak.log_z, nothing.log_z)),
        "evidence": listed,
    }


def _peaks(event: Event, fitted: Array) -> int:
    """Return how many strong peaks the fitted model has, in the curve with the most points."""
    longest = np.bincount(event.curve_index).argmax()
    flux, errors = fitted[event.curve_index == longest], event.curves[longest].flux_err
    return int(
        find_peaks(flux, prominence=max(_STRONG * np.ptp(flux), 5.0 * np.median(errors)))[0].size
    )


def _goodness(event: Event, derived: dict[str, Array]) -> dict[str, Any]:
    residual, curve, time = derived["residual"], event.curve_index, event.time
    neighbours = (residual[1:] * residual[:-1])[curve[1:] == curve[:-1]]
    return {
        "n_data": residual.size,
        "chi2": float(np.square((event.flux - derived["fitted"]) / event.flux_err).sum()),
        "chi2_with_walk": float(np.square((event.flux - derived["whole"]) / event.flux_err).sum()),
        "peaks": _peaks(event, derived["whole"]),
        "span": float(np.ptp(time)),
        "chi2_with_fitted_noise": float(residual @ residual),
        "p_value": float(chi2.sf(derived["chi2"], residual.size).mean()),
        "residual_correlation": float(neighbours.sum() / (residual @ residual)),
        "negative_flux": float(np.mean(derived["negative"])),
        "outliers": [
            {
                "time": float(time[i]),
                "band": event.curves[curve[i]].band,
                "sigma": float(residual[i]),
            }
            for i in np.flatnonzero(
                np.abs(residual) > max(_OUTLIER, math.sqrt(2.0 * math.log(10.0 * residual.size)))
            )
        ],
    }
