"""The stored form of a combination of fits. docs/files.md describes it."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._version import __version__
from bayesdisk.combining import warnings
from bayesdisk.combining.coordinates import HOLE
from bayesdisk.combining.events import EventFit
from bayesdisk.combining.shared import Shared, usable
from bayesdisk.data.overlap import refuse_overlaps
from bayesdisk.errors import InputError
from bayesdisk.results import physical
from bayesdisk.results.notices import Notice, stored_notices
from bayesdisk.results.summary import FORMAT_VERSION, inner_edge_of, lens_of

KIND = "combination"

_SAME = ("redshift", "disk", "isco")
_SAME_IF_GIVEN = ("custom_disk", "limb_darkening", "modulation", "mass", "velocity")
_FEWEST_DISTINCT = 20  # draws
_PRIOR_DRAWS = (1, 2000)


def combined_tree(trees: Mapping[str, xr.DataTree]) -> xr.DataTree:
    """Return the groups of a combination's posterior.nc, from the fits of single events by name."""
    fits = [EventFit(name, tree) for name, tree in trees.items()]
    settings = _common_settings({fit.name: fit.summary for fit in fits})
    refuse_overlaps({fit.name: fit.points for fit in fits})
    for fit in usable(fits):
        if len(np.unique(fit.tree["sample_stats"]["lp"])) < _FEWEST_DISTINCT:
            raise InputError(
                f"{fit.name} has too few distinct draws to combine; fit it again with a larger --max-calls"
            )
    random = np.random.default_rng(0)
    shared = Shared(fits, random)

    first = shared.used[0]
    keys = [parameter.key for parameter in shared.coordinates.space.parameters]
    findings = shared.event_findings()
    events = {fit.name: _entry(fit, shared) | findings[fit.name] for fit in fits}
    notices = [
        *warnings.of_the_events(shared),
        *warnings.of_the_product(shared),
        *warnings.carried_over(shared),
        *warnings.of_the_parameters(shared),
    ]
    lengths = [fit for fit in shared.used if "physical" in fit.summary]
    if len({fit.summary["physical"]["velocity"] for fit in lengths}) > 1:
        lengths = []
        text = "The fits assume different velocities, so there are no lengths. Add them with with_system or --system."
        notices.append(Notice("velocities_differ", text))
    summary = {
        "format_version": FORMAT_VERSION,
        "kind": KIND,
        "method": "product",
        "converged": all(fit.summary["converged"] for fit in shared.used),
        "adequate": all(fit.summary.get("adequate") is not False for fit in shared.used),
        "ess_min": min(events[fit.name]["effective_draws"] for fit in shared.used),
        "r_hat_max": max(
            filter(None, (fit.summary["r_hat_max"] for fit in shared.used)), default=None
        ),
        "likelihood_calls": 0,
        "log_evidence": None,
        **stored_notices(notices),
        "parameters": shared.parameters(),
        **shared.findings(),
        "events": events,
        "settings": settings | {"priors": {key: first.settings["priors"][key] for key in keys}},
        "priors": {key: first.priors[key] for key in keys},
        "versions": {"bayesdisk": __version__},
    }
    tree = xr.DataTree.from_dict(
        {"posterior": shared.posterior, "prior": _prior(shared, random), "alone": shared.alone()}
    )
    tree.attrs = {"format_version": FORMAT_VERSION, "summary": json.dumps(summary, allow_nan=False)}
    return physical.with_system_of(tree, lengths[0].tree) if lengths else tree


def _common_settings(summaries: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The assumptions that all fits must share, and their data."""
    assumed = {
        name: {key: each["settings"][key] for key in _SAME}
        | {key.replace("_", " "): each["settings"].get(key) for key in _SAME_IF_GIVEN}
        | {
            f"priors of {key}": each["settings"]["priors"][key]
            for key in HOLE
            if key in each["priors"]
        }
        for name, each in summaries.items()
    }
    disks = [one["custom disk"] for one in assumed.values() if one["custom disk"]]
    if not all(
        "probe" in disk for disk in disks
    ):  # some releases stored only the first of its checksums
        for disk in disks:
            disk.pop("probe", None)
    (first, wanted), *others = assumed.items()
    for name, found in others:
        for key, value in found.items():
            if value != wanted.get(key):
                what = {"redshift": "redshifts", "disk": "disk priors"}.get(
                    key, key if "priors" in key else f"settings of {key}"
                )
                remedy = (
                    "combine only events of one quasar"
                    if key == "redshift"
                    else "fit them again with the same"
                )
                raise InputError(
                    f"{first} and {name} have different {what} ({wanted.get(key)}; {value}); {remedy}"
                )
    lenses = {lens_of(each["settings"]) for each in summaries.values()}
    edges = {inner_edge_of(each) for each in summaries.values()}
    return {
        key: value
        for key, value in summaries[first]["settings"].items()
        if key in _SAME + _SAME_IF_GIVEN
    } | {
        "lens": lenses.pop() if len(lenses) == 1 else "mixed",
        "inner_edge": edges.pop() if len(edges) == 1 else "mixed",
        "data": {
            name: next(iter(each["settings"]["data"].values())) for name, each in summaries.items()
        },
    }


def _entry(fit: EventFit, shared: Shared) -> dict[str, Any]:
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


def _prior(shared: Shared, random: np.random.Generator) -> xr.Dataset:
    """Return draws of the shared parameters' prior."""
    coordinates = shared.coordinates
    values = coordinates.parameters(
        random.normal(size=(np.prod(_PRIOR_DRAWS), len(coordinates.axes)))
    )
    labels = {"chain": np.arange(_PRIOR_DRAWS[0]), "draw": np.arange(_PRIOR_DRAWS[1])}
    return xr.Dataset(
        {key: (("chain", "draw"), draws.reshape(_PRIOR_DRAWS)) for key, draws in values.items()},
        labels,
    )
