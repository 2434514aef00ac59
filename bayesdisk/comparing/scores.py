"""Which of several models the same data prefer, by the evidence and by leave-one-out."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.results.export import to_arviz
from bayesdisk.results.summary import summary_of
from bayesdisk.results.warnings import pareto_limit
from bayesdisk.runtime.libraries import import_arviz

# The difference under which two numbers are one, written with other digits. It is in days for
# times, and relative for the rest.
_TOLERANCE = 1e-6


class _SortedPoints(NamedTuple):
    """A fit's data, in an order that does not depend on that of its files.

    Each array has shape (points,). `stored_index` is each point's place in the fit.
    """

    band: Array
    kind: Array
    wavelength: Array
    time: Array
    flux: Array
    error: Array
    stored_index: Array


def scores(trees: Mapping[str, xr.DataTree]) -> dict[str, dict[str, Any]]:
    """Score fits of the same data.

    Parameters
    ----------
    trees
        The groups of each fit's posterior.nc, by its name.

    Returns
    -------
    dict
        Each fit's ``log_evidence`` and ``loo``, by its name. A score is None if the fit lacks it,
        or has not converged. Otherwise it has a ``value`` and an ``error``, and a ``difference``
        from the best fit with a ``difference_error``. The error of ln Z is the sampler's. That of
        leave-one-out is the scatter between data sets, which is far less for a difference.
    """
    points = {name: _sorted_points(tree) for name, tree in trees.items()}
    _refuse_different_data(points)

    summaries = {name: summary_of(tree) for name, tree in trees.items()}
    converged = [name for name, summary in summaries.items() if summary["converged"]]
    evidence = _evidence_scores(
        {name: summaries[name] for name in converged if summaries[name]["log_evidence"] is not None}
    )
    loo = _loo_scores(
        {name: trees[name] for name in converged if "log_likelihood" in trees[name]}, points
    )
    return {name: {"log_evidence": evidence.get(name), "loo": loo.get(name)} for name in trees}


def _evidence_scores(summaries: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """Return each fit's ln Z, and its difference from the highest."""
    if not summaries:
        return {}
    best_name = max(summaries, key=lambda name: summaries[name]["log_evidence"])
    best = summaries[best_name]
    best_error = best["log_evidence_error"]

    by_name = {}
    for name, summary in summaries.items():
        error = summary["log_evidence_error"]
        if name == best_name:
            difference_error = 0.0
        elif error is None or best_error is None:
            difference_error = None
        else:
            difference_error = math.hypot(error, best_error)
        by_name[name] = {
            "value": summary["log_evidence"],
            "error": error,
            "difference": summary["log_evidence"] - best["log_evidence"],
            "difference_error": difference_error,
        }
    return by_name


def _loo_scores(
    trees: Mapping[str, xr.DataTree], points: Mapping[str, _SortedPoints]
) -> dict[str, dict[str, Any]]:
    """Return each fit's leave-one-out score, and its difference from the highest."""
    if not trees:
        return {}
    pointwise = {
        name: _pointwise_loo(tree, points[name].stored_index) for name, tree in trees.items()
    }
    best_elpd = max((elpd for elpd, _ in pointwise.values()), key=np.sum)

    by_name = {}
    for name, (elpd, pareto_k) in pointwise.items():
        difference = elpd - best_elpd
        sizes = trees[name]["log_likelihood"].sizes
        max_k = pareto_limit(sizes["chain"] * sizes["draw"])
        by_name[name] = {
            "value": float(elpd.sum()),
            "error": math.sqrt(elpd.size * elpd.var()),
            "difference": float(difference.sum()),
            "difference_error": math.sqrt(difference.size * difference.var()),
            "unreliable_points": int(np.sum(pareto_k > max_k)),
        }
    return by_name


def _pointwise_loo(tree: xr.DataTree, order: Array) -> tuple[Array, Array]:
    """Return each point's log predictive density given the others, and its Pareto k, in `order`."""
    with warnings.catch_warnings():
        # The table counts the points that this warning is about.
        warnings.filterwarnings("ignore", "Estimated shape parameter of Pareto")
        loo = import_arviz().loo(to_arviz(tree), pointwise=True, reff=1.0)
    elpd = loo.loo_i if hasattr(loo, "loo_i") else loo.elpd_i  # its name changed with ArviZ 1.0
    return np.asarray(elpd, float)[order], np.asarray(loo.pareto_k)[order]


def _sorted_points(tree: xr.DataTree) -> _SortedPoints:
    """Return a fit's data, sorted by band, then by time, and then by flux."""
    constants = tree["constant_data"].to_dataset()
    curve = constants["point_curve"].values
    band = constants["curve_band"].values[curve]
    time = constants["time"].values
    flux = tree["observed_data"].to_dataset()["flux"].values
    order = np.lexsort((flux, time, band.astype(str)))
    return _SortedPoints(
        band=band[order],
        kind=constants["curve_kind"].values[curve][order],
        wavelength=constants["curve_wavelength"].values[curve][order],
        time=time[order],
        flux=flux[order],
        error=constants["flux_err"].values[order],
        stored_index=order,
    )


def _refuse_different_data(points: Mapping[str, _SortedPoints]) -> None:
    """Raise unless all the fits have the same data, and name the first difference."""
    first, *others = points
    for other in others:
        for expected, actual in zip(_outline(points[first]), _outline(points[other]), strict=True):
            if expected != actual:
                difference = f"{first} has {expected}, and {other} has {actual}"
                raise _different_data(first, other, difference)
        if pointwise := _pointwise_difference(points[first], points[other]):
            raise _different_data(first, other, pointwise)


def _different_data(first: str, other: str, difference: str) -> InputError:
    return InputError(
        f"{first} and {other} are fits of different data: {difference}. "
        "Fit the same data with each model"
    )


def _outline(points: _SortedPoints) -> tuple[str, str, str]:
    """Return phrases for a fit's bands, its kinds of data, and its span of time."""
    time = points.time
    bands = points.band[np.argsort(points.wavelength, kind="stable")].astype(str)
    return (
        "the bands " + ", ".join(dict.fromkeys(bands)),
        "data of the kind " + " and ".join(np.unique(points.kind.astype(str))),
        f"{time.size} points from {time.min():.10g} to {time.max():.10g}",
    )


def _pointwise_difference(first: _SortedPoints, other: _SortedPoints) -> str | None:
    """Say how two sets of equally many points differ, or return None if they do not."""
    mismatches = {
        "bands": first.band != other.band,
        "times": ~np.isclose(first.time, other.time, rtol=0.0, atol=_TOLERANCE),
        "fluxes": ~np.isclose(first.flux, other.flux, rtol=_TOLERANCE, atol=0.0),
        "errors": ~np.isclose(first.error, other.error, rtol=_TOLERANCE, atol=0.0),
        "wavelengths": ~np.isclose(first.wavelength, other.wavelength, rtol=_TOLERANCE, atol=0.0),
    }
    for what, differs in mismatches.items():
        if not differs.any():
            continue
        index = differs.argmax()
        where = f"first in {first.band[index]} at time {first.time[index]:.10g}"
        text = f"their {what} differ at {differs.sum()} of {differs.size} points ({where})"
        if what == "fluxes" and differs.mean() > 0.5:
            text += ", as those of another image or reference would"
        return text
    return None
