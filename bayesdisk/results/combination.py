"""The posterior of the mu and a_s that events share, from each event's own: their product, with the prior once."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk._version import __version__
from bayesdisk.data.overlap import Points, refuse_overlaps
from bayesdisk.errors import InputError
from bayesdisk.model.disks import disk_class
from bayesdisk.model.parameters import Parameter
from bayesdisk.results import adequacy, checks, widening
from bayesdisk.results.agreement import disagreements
from bayesdisk.results.common_sizes import Common, common_sizes
from bayesdisk.results.notices import Notice, notices_of, stored_notices
from bayesdisk.results.old_summaries import summary_of
from bayesdisk.results.product import Product, multiply
from bayesdisk.results.stored_prior import stored_prior
from bayesdisk.results.summary import FORMAT_VERSION, add_widened, inner_edge_of, lens_of, statistics

KIND = "combination"
SHARED = ("mu", "a_s")
_SAME = ("redshift", "disk", "isco")
_SAME_IF_GIVEN = ("custom_disk", "limb_darkening", "modulation")
_SHAPE = (4, 1000)  # of the draws, as chains
_FEW = 40.0  # effective draws
_IN_TAILS = 0.2  # of the joint posterior
_FEWEST_DISTINCT = 20  # draws
# An event's warnings that the combination decides afresh, or that do not bear on it.
_SUPERSEDED = ("not_converged", "not_adequate", "uninformed", "separate_modes")

Summaries = Mapping[str, Mapping[str, Any]]


def combined_tree(trees: Mapping[str, xr.DataTree]) -> xr.DataTree:
    """The groups of a combination's posterior.nc, from the fits of single events by name."""
    summaries = {name: summary_of(tree) for name, tree in trees.items()}
    if lacking := [name for name, one in summaries.items() if not disk_class(one["settings"]["disk"]).relativistic]:
        raise InputError(f"the disk of {lacking[0]} has no inclination or spin to combine; fit a relativistic one")
    settings, first = _common_settings(summaries), next(iter(trees))
    records = {key: summaries[first]["priors"][key] for key in SHARED}
    refuse_overlaps({name: _points(tree, summaries[name]) for name, tree in trees.items()})
    own = {key: {name: tree["posterior"].dataset[key].values.ravel() for name, tree in trees.items()} for key in SHARED}
    free = [key for key in SHARED if records[key]["kind"] != "fixed"]
    if not free:
        raise InputError("these fits fix both mu and a_s, and share nothing else; fit them with one or both free")
    for name in trees:
        if min(np.unique(own[key][name]).size for key in free) < _FEWEST_DISTINCT:
            raise InputError(f"{name} has too few distinct draws to combine; fit it again with a larger --max-calls")

    # A result that was never judged is used.
    used = [name for name in trees if summaries[name].get("adequate") is not False] or list(trees)
    fits = [(tree, summaries[name]["priors"]) for name, tree in trees.items()]
    priors = {key: stored_prior(key, fits) for key in free}
    quantiles = {name: {key: priors[key].quantile_of(own[key][name]) for key in free} for name in used}
    factors = [np.column_stack(list(each.values())) for each in quantiles.values()]
    power = widening.power(factors) if widening.applies(settings) else 1.0
    product = multiply(factors, int(np.prod(_SHAPE)), np.random.default_rng(0), power)

    draws = {key: np.full(_SHAPE, own[key][first][0]) for key in SHARED}
    draws |= {key: priors[key].value_at(u).reshape(_SHAPE) for key, u in zip(free, product.quantiles.T, strict=True)}
    posterior = _with_inclination(draws)
    support = dict(zip(used, zip(product.overlap, product.outside, strict=True), strict=True))
    every: dict[str, dict[str, Any]] = {
        name: _entry(summary, free, *support.get(name, (0.0, 0.0))) | {"used": name in used}
        for name, summary in summaries.items()
    }
    events = {name: every[name] for name in used}
    parameters = {str(key): statistics(str(key), values.values) for key, values in posterior.items()}
    tempered = disk_class(settings["disk"]).free_profile
    sizes = list(common_sizes({name: trees[name] for name in used}, int(np.prod(_SHAPE)), tempered=tempered))
    for one in sizes:
        parameters[f"{one.key}[{one.band}]" if one.band else one.key] = statistics(one.key, one.draws) | {
            "information": one.information
        }
    for name, event in every.items():
        event["parameters"] |= {
            key: summaries[name]["parameters"][key] for key in parameters if key in summaries[name]["parameters"]
        }
    groups = {
        "posterior": xr.merge([posterior, *map(_variable, sizes)], join="outer", compat="no_conflicts"),
        "prior": _with_inclination({key: trees[first]["prior"].dataset[key].values for key in SHARED}),
        "alone": xr.Dataset({key: (("event", "sample"), _evenly(own[key])) for key in SHARED}, {"event": list(trees)}),
    }
    groups["widened"] = widening.unchanged(posterior)
    add_widened(parameters, groups["widened"])
    found = [*_convergence(events), *_inadequacy(every), *disagreements(quantiles), *_tempering(power, len(used))]
    found += [*_support(events), *_carried({name: summaries[name] for name in used})]
    found += [
        Notice(
            "rough_prior",
            f"The prior of {key} was recovered only roughly from these results, so it may not count exactly once. "
            "Use a smooth prior, or fit the events jointly.",
            key,
        )
        for key, prior in priors.items()
        if not prior.exact
    ]
    if older := [
        name for name in used if "half_light_time" in set(trees[name]["posterior"]) - set(trees[name]["prior"])
    ]:
        text = (
            f"The sizes of {', '.join(older)} are left out, since their priors were not stored; fit again to add them."
        )
        found += [Notice("sizes_left_out", text)] * disk_class(settings["disk"]).has_envelope
    found += _inform(parameters, free, product, records)
    summary = {
        "format_version": FORMAT_VERSION,
        "kind": KIND,
        "converged": all(event["converged"] for event in events.values()),
        "adequate": all(event["adequate"] is not False for event in events.values()),
        "ess_min": min(event["effective_draws"] for event in events.values()),
        "r_hat_max": max((each["r_hat_max"] for each in summaries.values() if each["r_hat_max"]), default=None),
        "likelihood_calls": 0,
        "log_evidence": None,
        "likelihood_power": power,
        **stored_notices(found),
        "parameters": parameters,
        "events": every,
        "settings": settings,
        "priors": records,
        "versions": {"bayesdisk": __version__},
    }
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"format_version": FORMAT_VERSION, "summary": json.dumps(summary, allow_nan=False)}
    return tree


def _common_settings(summaries: Summaries) -> dict[str, Any]:
    """The assumptions that all fits must share, and their data."""
    assumed = {
        name: {key: each["settings"][key] for key in _SAME}
        | {key.replace("_", " "): each["settings"].get(key) for key in _SAME_IF_GIVEN}
        | {f"priors of {key}": each["settings"]["priors"][key] for key in SHARED}
        for name, each in summaries.items()
    }
    (first, wanted), *others = assumed.items()
    for name, found in others:
        for key, value in found.items():
            if value != wanted[key]:
                what = {"redshift": "redshifts", "disk": "disk priors"}.get(
                    key, key if "priors" in key else f"settings of {key}"
                )
                remedy = "combine only events of one quasar" if key == "redshift" else "fit them again with the same"
                raise InputError(f"{first} and {name} have different {what} ({wanted[key]}; {value}); {remedy}")
    lenses = {lens_of(each["settings"]) for each in summaries.values()}
    edges = {inner_edge_of(each) for each in summaries.values()}
    return {key: value for key, value in summaries[first]["settings"].items() if key in _SAME + _SAME_IF_GIVEN} | {
        "lens": lenses.pop() if len(lenses) == 1 else "mixed",
        "inner_edge": edges.pop() if len(edges) == 1 else "mixed",
        "priors": {key: wanted[f"priors of {key}"] for key in SHARED},
        "data": {name: next(iter(each["settings"]["data"].values())) for name, each in summaries.items()},
    }


def _points(tree: xr.DataTree, summary: Mapping[str, Any]) -> Points:
    known, origin = tree["constant_data"].dataset, next(iter(summary["events"].values())).get("origin") or {}
    bands = known["curve_band"].values[known["point_curve"].values]
    return Points(known["time"].values, tree["observed_data/flux"].to_numpy(), list(bands), origin.get("image"))


def _with_inclination(draws: Mapping[str, Array]) -> xr.Dataset:
    named = {**draws, "inclination": np.degrees(np.arccos(draws["mu"]))}
    places = dict(zip(("chain", "draw"), map(np.arange, draws["mu"].shape), strict=True))
    return xr.Dataset({key: (("chain", "draw"), values) for key, values in named.items()}, places)


def _variable(size: Common) -> xr.DataArray:
    found = xr.DataArray(size.draws.reshape(_SHAPE), dims=("chain", "draw"), name=size.key)
    return found.expand_dims(band=[size.band], axis=2) if size.band else found


def _evenly(draws: Mapping[str, Array]) -> Array:
    count = min(map(len, draws.values()))
    return np.array([row[np.linspace(0, len(row) - 1, count).astype(int)] for row in draws.values()])


def _entry(summary: Mapping[str, Any], free: list[str], overlap: float, outside: float) -> dict[str, Any]:
    ess = min(summary["parameters"][key].get("ess") or summary["ess_min"] for key in free)
    event = next(iter(summary["events"].values()))
    return {
        "converged": summary["converged"],
        "adequate": summary.get("adequate"),
        "inadequacy": event.get("inadequacy", []),
        "p_second_fold": event.get("p_second_fold"),
        "lens": lens_of(summary["settings"]),
        "verdict": event["verdict"],
        "effective_draws": float(ess * overlap),
        "share_in_tails": float(outside),
        "parameters": {key: summary["parameters"][key] for key in (*SHARED, "inclination")},
    }


def _convergence(events: Summaries) -> Iterator[Notice]:
    if names := [name for name, event in events.items() if not event["converged"]]:
        yield Notice(
            "not_converged",
            f"NOT CONVERGED: the fit of {' and of '.join(names)} did not converge. Do not quote these intervals; fit "
            "again as its own warning says, usually with a larger --max-calls, and then combine.",
        )


def _inadequacy(events: Summaries) -> Iterator[Notice]:
    for name, event in events.items():
        why = "; and ".join(event["inadequacy"])
        if not event["used"]:
            yield Notice("left_out", f"{name} is LEFT OUT, because its model was not adequate: {why}.", event=name)
        elif event["adequate"] is False:
            yield Notice(
                "not_adequate",
                f"{adequacy.PREFIX}: in {name}, {why}. No event is adequate, so do not quote this combination.",
                event=name,
            )


def _tempering(power: float, count: int) -> Iterator[Notice]:
    if power < 1.0:
        yield Notice(
            "widened",
            "Saved results cannot carry the disk that the events share, which makes their errors alike. So this "
            f"posterior is widened, and the {count} events count as {count * power:.1f}. A joint fit gets more.",
        )


def _support(events: Summaries) -> Iterator[Notice]:
    for name, event in events.items():
        if event["share_in_tails"] > _IN_TAILS:
            yield Notice(
                "in_tails",
                f"{event['share_in_tails']:.0%} of the joint posterior lies in the tails of {name}, beyond 99% of its "
                "draws, where its density is extrapolated. The events may disagree; check each, and fit them jointly.",
                event=name,
            )
        elif event["effective_draws"] < _FEW:
            yield Notice(
                "few_draws",
                f"The joint posterior rests on few draws of {name}, about {event['effective_draws']:.0f} independent "
                "ones. Fit it again with a larger --min-ess, or fit the events jointly.",
                event=name,
            )


def _carried(summaries: Summaries) -> Iterator[Notice]:
    names: dict[Notice, list[str]] = {}
    for name, summary in summaries.items():
        for notice in notices_of(summary):
            if notice.code not in _SUPERSEDED and notice.parameter not in SHARED:
                names.setdefault(notice._replace(event=None), []).append(name)
    for (code, text, *_), events in names.items():
        yield Notice(code, f"In {', '.join(events)}: {text}", event=None if events[1:] else events[0])


def _inform(parameters: dict[str, Any], free: list[str], product: Product, priors: Summaries) -> list[Notice]:
    """Add each parameter's gain over its prior, and return the warnings that a fit would give of it."""
    found: list[Notice] = []
    for key, u in zip(free, product.quantiles.T, strict=True):
        parameter = Parameter(key, 0.0, open_edges=("low",) * (key == "mu" and not priors[key]["given"]))
        parameters[key]["information"] = checks.information(u, parameter)
        found += checks.parameter_warnings(parameter, u, u)
    return found
