"""The stored form of a combination of fits. docs/files.md describes it."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._text import listed
from bayesdisk._version import __version__
from bayesdisk.combining import warnings
from bayesdisk.combining.coordinates import HOLE, SharedCoordinates
from bayesdisk.combining.events import EventFit
from bayesdisk.combining.shared import EventProduct, usable_fits
from bayesdisk.data.overlap import refuse_overlaps
from bayesdisk.errors import InputError
from bayesdisk.model.priors import is_same_prior
from bayesdisk.results import physical
from bayesdisk.results.notices import Notice, stored_notices
from bayesdisk.results.summary import FORMAT_VERSION, inner_edge_of, lens_of

KIND = "combination"

# The settings that must be the same in all the fits. A fit may lack those of the second group.
_REQUIRED_SETTINGS = ("redshift", "disk", "isco")
_OPTIONAL_SETTINGS = ("custom_disk", "limb_darkening", "modulation", "mass", "velocity")

_MIN_DISTINCT_DRAWS = 20  # of each event, from which its density is estimated
_PRIOR_SHAPE = (1, 2000)  # the chains and the draws of the stored prior


def combined_tree(trees: Mapping[str, xr.DataTree]) -> xr.DataTree:
    """Return the groups of a combination's posterior.nc, from the fits of single events by name."""
    fits = [EventFit(name, tree) for name, tree in trees.items()]
    _refuse_conditional_fits(fits)
    _refuse_unlike_fits(fits)
    refuse_overlaps({fit.name: fit.points for fit in fits})
    _refuse_too_few_draws(usable_fits(fits))

    random = np.random.default_rng(0)
    shared = EventProduct(fits, random)
    notices = [
        *warnings.about_events(shared),
        *warnings.about_product(shared),
        *warnings.carried_over(shared),
        *warnings.about_parameters(shared),
    ]
    with_lengths = [fit for fit in shared.used if "physical" in fit.summary]
    velocities = {fit.summary["physical"]["velocity"] for fit in with_lengths}
    if len(velocities) > 1:
        text = (
            "The fits assume different velocities, so there are no lengths. "
            "Add them with with_system or --system."
        )
        notices.append(Notice("velocities_differ", text))

    summary = _summary(shared, notices)
    tree = xr.DataTree.from_dict(
        {
            "posterior": shared.posterior,
            "prior": _prior_group(shared.coordinates, random),
            "alone": shared.alone_group(),
        }
    )
    tree.attrs = {"format_version": FORMAT_VERSION, "summary": json.dumps(summary, allow_nan=False)}
    if len(velocities) == 1:
        return physical.with_system_of(tree, with_lengths[0].tree)
    return tree


def _refuse_conditional_fits(fits: list[EventFit]) -> None:
    names = [fit.name for fit in fits if fit.settings.get("conditional")]
    if names:
        verb = "is" if len(names) == 1 else "are"
        raise InputError(
            f"{listed(names)} {verb} conditional on values held with Model.fix, so the intervals "
            "are too narrow to combine; sample each event's whole model"
        )


def _refuse_unlike_fits(fits: list[EventFit]) -> None:
    """Raise unless all the fits make the same assumptions."""
    assumptions = {fit.name: _assumptions(fit) for fit in fits}
    disks = [assumed["custom disk"] for assumed in assumptions.values() if assumed["custom disk"]]
    # An older result may hold only the first of a custom disk's checksums.
    if not all("probe" in disk for disk in disks):
        for disk in disks:
            disk.pop("probe", None)

    first, *others = fits
    for other in others:
        for key, value in assumptions[other.name].items():
            expected = assumptions[first.name].get(key)
            parameter = key.removeprefix("priors of ")
            if parameter in HOLE and parameter in first.priors:
                # One prior can be described in several ways, so its words are only for the message.
                is_same = is_same_prior(first.priors[parameter], other.priors[parameter])
            else:
                is_same = value == expected
            if not is_same:
                subject, remedy = _difference_in_words(key)
                raise InputError(
                    f"{first.name} and {other.name} have different {subject} "
                    f"({expected}; {value}); {remedy}"
                )


def _assumptions(fit: EventFit) -> dict[str, Any]:
    """Return what a fit must have in common with the others, under the names that errors use."""
    assumptions = {key: fit.settings[key] for key in _REQUIRED_SETTINGS}
    for key in _OPTIONAL_SETTINGS:
        assumptions[key.replace("_", " ")] = fit.settings.get(key)
    for key in HOLE:
        if key in fit.priors:
            assumptions[f"priors of {key}"] = fit.settings["priors"][key]
    return assumptions


def _difference_in_words(key: str) -> tuple[str, str]:
    """Return what an error calls the assumption `key`, and the remedy that it gives."""
    if key == "redshift":
        return "redshifts", "combine only events of one quasar"
    remedy = "fit them again with the same"
    if key == "disk":
        return "disk priors", remedy
    if "priors" in key:
        return key, remedy
    return f"settings of {key}", remedy


def _refuse_too_few_draws(fits: list[EventFit]) -> None:
    for fit in fits:
        if len(np.unique(fit.tree["sample_stats"]["lp"])) < _MIN_DISTINCT_DRAWS:
            raise InputError(
                f"{fit.name} has too few distinct draws to combine; "
                "fit it again with a larger --max-calls"
            )


def _summary(shared: EventProduct, notices: list[Notice]) -> dict[str, Any]:
    """Return the contents of a combination's summary.json."""
    findings = shared.event_findings()
    events = {fit.name: _event_entry(fit, shared) | findings[fit.name] for fit in shared.fits}
    r_hats = [fit.summary["r_hat_max"] for fit in shared.used if fit.summary["r_hat_max"]]

    first = shared.used[0]
    keys = [parameter.key for parameter in shared.coordinates.space.parameters]
    settings = _common_settings(shared.fits)
    settings["priors"] = {key: first.settings["priors"][key] for key in keys}
    return {
        "format_version": FORMAT_VERSION,
        "kind": KIND,
        "method": "product",
        "converged": all(fit.summary["converged"] for fit in shared.used),
        "adequate": not any(fit.is_inadequate for fit in shared.used),
        "ess_min": min(fit.summary["ess_min"] for fit in shared.used),
        "r_hat_max": max(r_hats, default=None),
        "likelihood_calls": 0,
        "log_evidence": None,
        **stored_notices(notices),
        "parameters": shared.parameters(),
        **shared.findings(),
        "events": events,
        "settings": settings,
        "priors": {key: first.priors[key] for key in keys},
        "versions": {"bayesdisk": __version__},
    }


def _common_settings(fits: list[EventFit]) -> dict[str, Any]:
    """Return the settings that the fits share, and each one's data."""
    shared_keys = _REQUIRED_SETTINGS + _OPTIONAL_SETTINGS
    settings = {key: value for key, value in fits[0].settings.items() if key in shared_keys}
    lenses = {lens_of(fit.settings) for fit in fits}
    settings["lens"] = lenses.pop() if len(lenses) == 1 else "mixed"
    edges = {inner_edge_of(fit.summary) for fit in fits}
    settings["inner_edge"] = edges.pop() if len(edges) == 1 else "mixed"
    settings["data"] = {fit.name: next(iter(fit.settings["data"].values())) for fit in fits}
    return settings


def _event_entry(fit: EventFit, shared: EventProduct) -> dict[str, Any]:
    """Return what a combination's summary repeats of an event's own."""
    return {
        "converged": fit.summary["converged"],
        "adequate": fit.summary.get("adequate"),
        "inadequacy": fit.findings.get("inadequacy", []),
        "p_second_fold": fit.findings.get("p_second_fold"),
        "lens": lens_of(fit.settings),
        "verdict": fit.findings["verdict"],
        "effective_draws": shared.coordinates.ess_of(fit),
    }


def _prior_group(coordinates: SharedCoordinates, random: np.random.Generator) -> xr.Dataset:
    """Return draws of the shared parameters' prior."""
    deviates = random.normal(size=(math.prod(_PRIOR_SHAPE), len(coordinates.axes)))
    variables = {
        key: (("chain", "draw"), draws.reshape(_PRIOR_SHAPE))
        for key, draws in coordinates.parameters(deviates).items()
    }
    labels = {"chain": np.arange(_PRIOR_SHAPE[0]), "draw": np.arange(_PRIOR_SHAPE[1])}
    return xr.Dataset(variables, labels)
