"""Each check's numbers, gathered as a summary stores them, and the sentence in which it ends.

Throughout, `measured` names the quantities that the fit claims to measure. The sentences speak of
those.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from bayesdisk._text import listed
from bayesdisk.checking.parts import is_lost, is_unconfirmed
from bayesdisk.checking.quantities import (
    Estimates,
    largest_shifts,
    median_shifts,
    normal_sd,
    transformed,
)

_SIGNIFICANCE = 0.02  # the p-value under which a check objects
_NOMINAL_COVERAGE = 0.9  # of the intervals
# With fewer usable simulations, intervals that always miss can hardly be told from honest ones.
_MIN_SIMULATIONS = 4
_PRIOR_SHIFT = 0.5  # standard deviations, from which another prior matters
_DATA_SHIFT = 1.0  # standard deviations, from which another choice of data matters

_INSENSITIVE = "The result does not rest on"
_SYMPTOMS = {
    "chi2": "are too large",
    "correlation": "are correlated",
    "largest": "include an outlier",
}

Row = Mapping[str, Any]


def recovery(fits: Sequence[Row], failed: int, measured: Collection[str]) -> dict[str, Any]:
    """Score the refits of simulations, beside which a number `failed`.

    Those that a user would not quote are counted, and left out.
    """
    usable = [fit for fit in fits if fit["converged"] and fit["adequate"]]
    total = len(fits) + failed
    scores = {}
    if usable:
        scores = {name: _recovery_score(name, usable) for name in usable[0]["estimates"]}
    return {
        "simulations": total,
        "usable": len(usable),
        "quantities": scores,
        "fits": list(fits),
        "sentence": _recovery_sentence(scores, len(usable), total, measured),
    }


def _recovery_score(name: str, fits: Sequence[Row]) -> dict[str, Any]:
    """Return how many intervals held the truth, the mean bias in sds, and the median width."""
    estimates = np.array([fit["estimates"][name] for fit in fits])
    truths = np.array([fit["truth"][name] for fit in fits])
    low, median, high = estimates.T
    errors = transformed(name, median) - transformed(name, truths)
    sds = np.array([normal_sd(name, estimate) for estimate in estimates])
    return {
        "held": int(np.sum((low <= truths) & (truths <= high))),
        "bias": float(np.mean(errors / sds)),
        "width": float(np.median(high - low)),
    }


def _recovery_sentence(
    scores: Mapping[str, Row], usable: int, total: int, measured: Collection[str]
) -> str:
    if usable < _MIN_SIMULATIONS:
        return (
            f"Nothing is concluded: {usable} of {total} simulations gave a fit that converged and "
            f"was adequate, and it takes {_MIN_SIMULATIONS} to judge the intervals. "
            "Ask for more simulations."
        )

    judged = [name for name in scores if name in measured]
    if not judged:
        judged = list(scores)
    held = {name: scores[name]["held"] for name in judged}
    too_seldom = []
    for name, times in held.items():
        if stats.binom.cdf(times, usable, _NOMINAL_COVERAGE) < _SIGNIFICANCE:
            too_seldom.append(f"{name} ({times} times)")

    basis = f"in the {usable} of {total} simulations whose fits converged and were adequate"
    if too_seldom:
        return (
            f"The intervals are too narrow: {basis}, they held the truth too seldom for "
            f"{listed(too_seldom)}."
        )
    coverage = np.mean(list(held.values())) / usable
    return (
        f"The 90% intervals held the truth {coverage:.0%} of the time {basis}, "
        "which agrees with 90% within chance."
    )


def prior(rows: Sequence[Row], fitted: Estimates, measured: Collection[str]) -> dict[str, Any]:
    """Say which of the `measured` quantities the other priors move."""
    rows = [{**row, "shifts": largest_shifts(row["estimates"], fitted)} for row in rows]
    counted = [row for row in rows if row.get("counts", True)]
    reliable = [row for row in counted if row["reliable"]]
    shifts_sentence = _shifts_sentence(reliable, measured, _PRIOR_SHIFT, "prior")

    sentence = shifts_sentence
    at_edge = [row["pressed"] for row in counted if "pressed" in row]
    if at_edge:
        sentence = (
            f"The prior matters for {listed(at_edge)}: the draws press against its edge. "
            "Widen it, and fit again."
        )
        if not shifts_sentence.startswith(_INSENSITIVE):
            sentence += f" {shifts_sentence}"

    unreached = [row["title"] for row in counted if not row["reliable"] and "pressed" not in row]
    if unreached:
        caveat = f"but reweighting cannot reach {listed(unreached)}, so fit again for that"
        sentence = _with_caveat(sentence, caveat)
    return {"rows": rows, "sentence": sentence}


def data(rows: Sequence[Row], fitted: Estimates, measured: Collection[str]) -> dict[str, Any]:
    """Say which of the `measured` quantities another window or reference moves."""
    rows = [{**row, "shifts": median_shifts(row["estimates"], fitted)} for row in rows]
    converged = [row for row in rows if row["converged"]]
    sentence = _shifts_sentence(converged, measured, _DATA_SHIFT, "choice of data")
    failed = len(rows) - len(converged)
    if failed:
        caveat = f"{failed} of the {len(rows)} refits failed or did not converge, and do not count"
        sentence = _with_caveat(sentence, caveat)
    return {"rows": rows, "sentence": sentence}


def _shifts_sentence(
    rows: Sequence[Row], measured: Collection[str], threshold: float, what: str
) -> str:
    """Say which quantities move by `threshold` sds or more, when `what` is changed."""
    if not measured:
        return f"The fit measures nothing that another {what} could move."
    shifts = []
    for row in rows:
        for name, shift in row["shifts"].items():
            if name in measured:
                shifts.append((abs(shift), name, row["title"]))
    if not shifts:
        return f"No other {what} could be tried."

    largest, most_moved, title = max(shifts)
    if largest < threshold:
        return (
            f"{_INSENSITIVE} the {what}: no measured quantity moves by more than {largest:.1f} sd."
        )
    moved = list(dict.fromkeys(name for shift, name, _ in shifts if shift >= threshold))
    return (
        f"The {what} matters for {listed(moved)}: "
        f"with {title}, {most_moved} moves by {largest:.1f} sd."
    )


def _with_caveat(sentence: str, caveat: str) -> str:
    return f"{sentence.removesuffix('.')}; {caveat}."


def parts(rows: Sequence[Row]) -> dict[str, Any]:
    """Say whether the fit's draws lack a part of the prior that has weight by its own evidence."""
    return {"parts": list(rows), "sentence": _parts_sentence(rows)}


def _parts_sentence(rows: Sequence[Row]) -> str:
    if not rows:
        return "The fit has none of the parameters whose priors this check divides."

    lost = [
        f"{row['title']} holds {row['by_evidence']:.0%} by its own evidence, "
        f"and {row['by_draws']:.1%} of the draws"
        for row in filter(is_lost, rows)
    ]
    if lost:
        return (
            f"The fit has lost a part of the posterior: {listed(lost)}. Do not quote it; "
            "fit again with another --seed, or fit each part with --prior."
        )

    unconfirmed = [row["title"] for row in rows if is_unconfirmed(row)]
    if unconfirmed:
        return (
            f"Nothing is concluded: fitted apart, {listed(unconfirmed)} had far less weight than "
            "the draws give it. A search can miss modes of this event, so fit again with another "
            "--seed, and compare."
        )

    unweighed = [row["title"] for row in rows if row["by_evidence"] is None or not row["converged"]]
    if unweighed:
        return (
            "Nothing is concluded: a fit failed or did not converge, "
            f"so {listed(unweighed)} cannot be weighed."
        )

    largest = max(abs(row["by_evidence"] - row["by_draws"]) for row in rows)
    return (
        "No lost weight was found: each part's share of the draws is within "
        f"{100.0 * largest:.0f} percentage points of its share by evidence."
    )


def predictive(events: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
    """Say whether any of the `events` has a small posterior predictive p-value."""
    tests = []
    for event, p_values in events.items():
        tests += [(p, statistic, event) for statistic, p in p_values.items()]
    p, statistic, event = min(tests)

    if p < _SIGNIFICANCE:
        residuals = f"the residuals of {event}" if len(events) > 1 else "the residuals"
        sentence = (
            "The model does not look like the data: "
            f"{residuals} {_SYMPTOMS[statistic]} (p = {p:.2g})."
        )
    else:
        sentence = (
            f"The model looks like the data: the smallest posterior predictive p-value is {p:.2f}."
        )
    return {"events": events, "sentence": sentence}
