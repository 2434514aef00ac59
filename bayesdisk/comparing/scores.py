"""Which of several models of the same data do those data prefer? By the evidence, and by leave-one-out."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.results.checks import pareto_limit
from bayesdisk.results.export import to_arviz
from bayesdisk.results.summary import summary_of
from bayesdisk.runtime.libraries import import_arviz

_SAME = 1e-6  # the relative difference under which two numbers are one, written with other digits


def scores(trees: Mapping[str, xr.DataTree]) -> dict[str, dict[str, Any]]:
    """Return each fit's `log_evidence` and `loo`, by its name. Each is None if the fit lacks it, or has not
    converged.

    Each has a `value` and an `error`, and a `difference` from the best fit with a `difference_error`. The error of ln Z
    is the sampler's. That of leave-one-out is the scatter between data sets, which is far less for a difference.
    """
    points = {name: _points(tree) for name, tree in trees.items()}
    first, *others = trees
    for other in others:
        if difference := _difference(points[first], points[other], (first, other)):
            raise InputError(
                f"{first} and {other} are fits of different data: {difference}. Fit the same data with each model"
            )
    converged = {
        name: summary for name, tree in trees.items() if (summary := summary_of(tree))["converged"]
    }
    evidences = {
        name: summary for name, summary in converged.items() if summary["log_evidence"] is not None
    }
    densities = {
        name: _leave_one_out(trees[name], points[name]["place"])
        for name in converged
        if "log_likelihood" in trees[name]
    }
    found: dict[str, dict[str, Any]] = {name: {"log_evidence": None, "loo": None} for name in trees}
    for name, summary in evidences.items():
        best = max(evidences.values(), key=lambda one: one["log_evidence"])
        errors = [one["log_evidence_error"] for one in (summary, best)]
        found[name]["log_evidence"] = {
            "value": summary["log_evidence"],
            "error": errors[0],
            "difference": summary["log_evidence"] - best["log_evidence"],
            "difference_error": 0.0
            if summary is best
            else None
            if None in errors
            else math.hypot(*errors),
        }
    for name, (each, k) in densities.items():
        change = each - max((other for other, _ in densities.values()), key=np.sum)
        draws = (
            trees[name]["log_likelihood"].sizes["chain"]
            * trees[name]["log_likelihood"].sizes["draw"]
        )
        found[name]["loo"] = {
            "value": float(each.sum()),
            "error": math.sqrt(each.size * each.var()),
            "difference": float(change.sum()),
            "difference_error": math.sqrt(change.size * change.var()),
            "unreliable_points": int(np.sum(k > pareto_limit(draws))),
        }
    return found


def _leave_one_out(tree: xr.DataTree, order: Array) -> tuple[Array, Array]:
    """Return each point's log predictive density given all the others, and its Pareto k, in this `order`."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Estimated shape parameter of Pareto"
        )  # the table counts such points
        found = import_arviz().loo(to_arviz(tree), pointwise=True, reff=1.0)
    each = (
        found.loo_i if hasattr(found, "loo_i") else found.elpd_i
    )  # its name changed with ArviZ 1.0
    return np.asarray(each, float)[order], np.asarray(found.pareto_k)[order]


def _points(tree: xr.DataTree) -> dict[str, Array]:
    """Return a fit's data, in an order that does not depend on that of its files, with each point's stored `place`."""
    given = tree["constant_data"].to_dataset()
    found = {
        key: given[f"curve_{key}"].values[given["point_curve"].values]
        for key in ("band", "kind", "wavelength")
    }
    found |= {
        "time": given["time"].values,
        "flux": tree["observed_data"]["flux"].values,
        "error": given["flux_err"].values,
    }
    order = np.lexsort((found["flux"], found["time"], found["band"].astype(str)))
    return {key: values[order] for key, values in found.items()} | {"place": order}


def _difference(
    one: Mapping[str, Array], other: Mapping[str, Array], names: tuple[str, str]
) -> str | None:
    def bands(points: Mapping[str, Array]) -> str:
        return "the bands " + ", ".join(np.unique(points["band"].astype(str)))

    def span(points: Mapping[str, Array]) -> str:
        return f"{points['time'].size} points from {points['time'].min():.10g} to {points['time'].max():.10g}"

    def kinds(points: Mapping[str, Array]) -> str:
        return "data of the kind " + " and ".join(np.unique(points["kind"].astype(str)))

    for describe in (bands, kinds, span):
        if describe(one) != describe(other):
            return f"{names[0]} has {describe(one)}, and {names[1]} has {describe(other)}"
    for key, words in {
        "band": "bands",
        "time": "times",
        "flux": "fluxes",
        "error": "errors",
        "wavelength": "wavelengths",
    }.items():
        limits = (0.0, _SAME) if key == "time" else (_SAME, 0.0)
        unlike = (
            one[key] != other[key] if key == "band" else ~np.isclose(one[key], other[key], *limits)
        )
        if unlike.any():
            at = unlike.argmax()
            where = f"first in {one['band'][at]} at time {one['time'][at]:.10g}"
            hint = ", as those of another image or reference would" * bool(
                key == "flux" and unlike.mean() > 0.5
            )
            return f"their {words} differ at {unlike.sum()} of {unlike.size} points ({where}){hint}"
    return None
