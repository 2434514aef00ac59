"""The contents of summary.json. docs/files.md describes each key."""

import json
import math
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk._version import __version__
from bayesdisk.data.event import Event
from bayesdisk.model.disks import disk_class
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.names import column_names
from bayesdisk.results import adequacy
from bayesdisk.results.goodness import goodness_of_fit
from bayesdisk.results.lenses import lens_weights, second_crossing
from bayesdisk.results.modes import crossing_modes
from bayesdisk.results.notices import stored_notices
from bayesdisk.results.variables import columns, key_of, of_event
from bayesdisk.results.verdict import caustic_verdict
from bayesdisk.results.warnings import fit_warnings, information
from bayesdisk.sampling.convergence import MAIN, main_parameters, unwrapped
from bayesdisk.sampling.draws import Draws
from bayesdisk.sampling.evidence import Evidence, Weight

FORMAT_VERSION = 2

_P_DIRECTION = 0.99  # the probability from which a direction is claimed
_SIZES = ("half_light_time", "size_slope")  # which each mode lists beside the main parameters
_LIBRARIES = ("numpy", "scipy", "numba", "emcee", "dynesty", "arviz", "xarray")


# Reading a summary.


def summary_of(tree: xr.DataTree) -> dict[str, Any]:
    """Return the summary of a fit or a combination."""
    return dict(json.loads(tree.attrs["summary"]))


def with_summary(tree: xr.DataTree, **keys: Any) -> xr.DataTree:
    """Return a copy of `tree` whose summary has these further keys."""
    text = json.dumps(summary_of(tree) | keys, allow_nan=False)
    changed = tree.copy()
    changed.attrs = tree.attrs | {"summary": text}
    return changed


def is_combination(summary: Mapping[str, Any]) -> bool:
    """Return whether a summary is that of a combination."""
    return bool(summary["kind"] == "combination")


def lens_of(settings: Mapping[str, Any]) -> str:
    """Return the lens of a stored run or result. One that names none has the straight fold."""
    return str(settings.get("lens", "straight"))


def inner_edge_of(summary: Mapping[str, Any]) -> str:
    """Return the inner edge of a stored result: 'isco', 'free' or 'mixed'.

    A user's prior for r_in frees it.
    """
    edges = set()
    for name, prior in summary["priors"].items():
        if key_of(name) == "r_in":
            edges.add("isco" if prior.get("tied_to_isco", False) else "free")
    if len(edges) > 1:
        return "mixed"
    if edges:
        return edges.pop()

    # A combination lists only the priors that its events share.
    settings = summary["settings"]
    default = "free" if disk_class(settings["disk"]).free_profile else "isco"
    return str(settings.get("inner_edge", default))


def custom_disk_parameters(settings: Mapping[str, Any]) -> list[str]:
    """Return the parameters of a user's own disk.

    Another disk may use their names for something else.
    """
    return list(settings.get("custom_disk", {}).get("parameters", ()))


# Making a summary.


def statistics(name: str, values: Array, interval: float = 90.0) -> dict[str, Any]:
    """Return a summary's entry for the draws of one quantity.

    Parameters
    ----------
    name
        The quantity's name. `phi_c` is unwrapped about its circular mean first, so its quantiles
        may pass 0 or 2π.
    values
        The draws, in any shape.
    interval
        The width of the central interval, in per cent. `q05` and `q95` hold its ends, whatever it
        is.
    """
    values = np.ravel(values).astype(float)
    if np.ptp(values) == 0.0:
        value = float(values[0])
        return {"mean": value, "q05": value, "median": value, "q95": value, "sd": 0.0}
    if key_of(name) == "phi_c":
        values = unwrapped(values)
        values -= math.tau * math.floor(values.mean() / math.tau)
    levels = [(100.0 - interval) / 200.0, 0.5, (100.0 + interval) / 200.0]
    low, median, high = np.quantile(values, levels).tolist()
    return {
        "mean": float(values.mean()),
        "sd": float(values.std(ddof=1)),
        "q05": low,
        "median": median,
        "q95": high,
    }


def claimed_direction(p_entering: float) -> str:
    """Return 'entering', 'leaving' or 'undecided', given the probability of entering."""
    if p_entering >= _P_DIRECTION:
        return "entering"
    if p_entering <= 1.0 - _P_DIRECTION:
        return "leaving"
    return "undecided"


def summarise(
    model: JointLikelihood,
    draws: Draws,
    posterior: xr.Dataset,
    derived: Sequence[dict[str, Array]],
    settings: dict[str, Any],
) -> dict[str, Any]:
    """Return the summary of a fit.

    Parameters
    ----------
    model
        The model that was sampled.
    draws
        What the sampler gave.
    posterior
        The result's group of that name.
    derived
        Each event's results from `derived.derive`, with means in the place of the sums.
    settings
        Every option of the model and the sampler.
    """
    main = main_parameters(model.space)
    ess_min = _finite_or_none(draws.ess[main].min()) or 0.0
    r_hat_max = None if draws.r_hat is None else _finite_or_none(draws.r_hat[main].max())
    parameters = _parameters(model, draws, posterior)

    # A user's disk may give its parameters names, such as `rim`, that mean something else here.
    built_in = posterior.drop_vars(custom_disk_parameters(settings))
    events = {}
    for term, quantities in zip(model.terms, derived, strict=True):
        name = term.event.name
        column = "entering" if len(model.events) == 1 else f"entering[{name}]"
        p_entering = parameters[column]["mean"]
        events[name] = {
            "direction": claimed_direction(p_entering),
            "p_entering": p_entering,
            "modes": _modes(posterior, name, ess_min),
            **_findings(term.event, draws, built_in, quantities),
            "correlated_noise": term.noise.walk,
            "notes": list(term.event.notes),
            "origin": term.event.origin,
        }
        if not draws.converged:
            is_direction_fitted = "entering" in model.space.of_event(name).names
            events[name] |= _unjudged(is_direction_fitted)

    adequate = all(event["adequate"] for event in events.values()) if draws.converged else None
    evidence = draws.log_evidence
    summary = {
        "format_version": FORMAT_VERSION,
        "kind": "posterior",
        "converged": draws.converged,
        "adequate": adequate,
        "ess_min": ess_min,
        "r_hat_max": r_hat_max,
        "likelihood_calls": int(draws.calls),
        "log_evidence": None if evidence is None else _finite_or_none(evidence.log_z),
        "log_evidence_error": None if evidence is None else _finite_or_none(evidence.error),
        "resolution": draws.resolution,
        "warnings": [],  # they follow from the rest, but this is their place in the file
        "parameters": parameters,
        "events": events,
        "settings": settings,
        "priors": model.prior_records(),
        "versions": _versions(),
    }
    ratios = [event.name for event in model.events if _is_ratio(event)]
    return summary | stored_notices(fit_warnings(model.space, draws, summary, ratios))


def _is_ratio(event: Event) -> bool:
    """Return whether an event's curves are all divided by a reference image."""
    return all(curve.kind == "ratio" for curve in event.curves)


def _parameters(model: JointLikelihood, draws: Draws, posterior: xr.Dataset) -> dict[str, Any]:
    """Return the statistics of every quantity, and the diagnostics of those that were sampled."""
    parameters = {name: statistics(name, values) for name, values in columns(posterior)}
    for axis, parameter in enumerate(model.space.free):
        diagnostics = {
            "ess": _finite_or_none(draws.ess[axis]),
            "r_hat": None if draws.r_hat is None else _finite_or_none(draws.r_hat[axis]),
            "information": information(draws.cube[..., axis], parameter.key),
        }
        if model.drifts(parameter.key):
            diagnostics["shared"] = True
        if "quoted" in parameter.roles:
            diagnostics["quoted"] = True
        for name in column_names(model, parameter):
            parameters[name] |= diagnostics
    return parameters


def _modes(posterior: xr.Dataset, event: str, ess: float) -> list[dict[str, Any]]:
    """Return the entry of each mode of one event's crossing."""
    draws = of_event(posterior, event)
    keys = [key for key in (*MAIN, *_SIZES) if key in draws and key != "entering"]
    quantities = dict(columns(draws[keys]))
    entries = []
    for mode in crossing_modes(posterior, event, ess):
        parameters = {}
        for name, values in quantities.items():
            parameters[name] = statistics(name, values.ravel()[mode.members])
        entries.append(
            {"weight": mode.weight, "direction": mode.direction, "parameters": parameters}
        )
    return entries


def _findings(
    event: Event, draws: Draws, posterior: xr.Dataset, derived: Mapping[str, Array]
) -> dict[str, Any]:
    """Return an event's keys on its lens, its rivals, and how well the model fits it."""
    event_draws = {str(key): array.values for key, array in of_event(posterior, event.name).items()}
    judgement = adequacy.judge(event, derived, event_draws)
    lenses = lens_weights(event_draws)
    second = second_crossing(event_draws)
    weights = draws.weights.get(event.name, {})
    evidences = draws.evidences.get(event.name, {})

    verdict = None
    log_bayes_fold = None
    if "no_event" in evidences:
        is_large = judgement["departure"] > adequacy.MAX_DEPARTURE
        verdict, log_bayes = caustic_verdict(evidences, lenses, has_large_departures=is_large)
        log_bayes_fold = _finite_or_none(log_bayes)

    return {
        "hypotheses": {name: _hypothesis_entry(weight) for name, weight in weights.items()},
        "lenses": lenses,
        "second_crossing": {key: statistics(key, values) for key, values in second.items()},
        "verdict": verdict,
        "log_bayes_fold": log_bayes_fold,
        "evidence": {name: _evidence_entry(evidence) for name, evidence in evidences.items()},
        **goodness_of_fit(event, derived),
        **judgement,
    }


def _unjudged(is_direction_fitted: bool) -> dict[str, Any]:
    """Return the keys of an event's judgements, for a fit that has not converged and makes none."""
    keys: dict[str, Any] = {
        "adequate": None,
        "inadequacy": [],
        "verdict": None,
        "log_bayes_fold": None,
        "p_second_fold": None,
    }
    if is_direction_fitted:
        keys["direction"] = "undecided"
    return keys


def _evidence_entry(evidence: Evidence) -> dict[str, Any]:
    return {
        "log_evidence": _finite_or_none(evidence.log_z),
        "error": _finite_or_none(evidence.error),
        "overlap": evidence.overlap,
        "lower_bound": evidence.is_lower_bound,
    }


def _hypothesis_entry(weight: Weight) -> dict[str, Any]:
    return {
        "prior": weight.prior,
        "weight": weight.posterior,
        "weight_error": _finite_or_none(weight.error),
        **_evidence_entry(weight.evidence),
    }


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"bayesdisk": __version__, "python": platform.python_version(), **libraries}


def _finite_or_none(value: float) -> float | None:
    """Return a number as JSON can hold it."""
    return float(value) if math.isfinite(value) else None
