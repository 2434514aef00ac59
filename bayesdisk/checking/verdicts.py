"""Each check's numbers, gathered as a summary stores them, and the one sentence in which it ends."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from bayesdisk._text import listed
from bayesdisk.checking.parts import is_lost, is_unconfirmed
from bayesdisk.checking.quantities import Estimates, largest_shifts, on_its_scale, shifts, spread

_UNLIKELY = 0.02  # a p-value
_FEWEST_USABLE = (
    4  # simulations; with fewer, intervals that always miss can hardly be told from honest ones
)
_PRIOR_SHIFT, _DATA_SHIFT = 0.5, 1.0  # standard deviations
_UNMOVED = "The result does not rest on"
_SYMPTOMS = {
    "chi2": "are too large",
    "correlation": "are correlated",
    "largest": "include an outlier",
}

Row = Mapping[str, Any]


def recovery(fits: Sequence[Row], failed: int, quoted: Collection[str]) -> dict[str, Any]:
    """Score the refits of simulations. Those that a user would not quote are counted, and left out."""
    usable, scores = [one for one in fits if one["converged"] and one["adequate"]], {}
    for name in usable[0]["estimates"] if usable else ():
        estimates, truths = (
            np.array([one["estimates"][name] for one in usable]),
            np.array([one["truth"][name] for one in usable]),
        )
        spreads = np.array([spread(name, estimate) for estimate in estimates])
        scores[name] = {
            "held": int(np.sum((estimates[:, 0] <= truths) & (truths <= estimates[:, 2]))),
            "bias": float(
                np.mean(
                    (on_its_scale(name, estimates[:, 1]) - on_its_scale(name, truths)) / spreads
                )
            ),
            "width": float(np.median(estimates[:, 2] - estimates[:, 0])),
        }
    count, total = len(usable), len(fits) + failed
    held = {name: scores[name]["held"] for name in scores if name in quoted} or {
        name: one["held"] for name, one in scores.items()
    }
    basis = f"in the {count} of {total} simulations whose fits converged and were adequate"
    if count < _FEWEST_USABLE:
        sentence = (
            f"Nothing is concluded: {count} of {total} simulations gave a fit that converged and was adequate, and it "
            f"takes {_FEWEST_USABLE} to judge the intervals. Ask for more simulations."
        )
    elif poor := [
        f"{name} ({times} times)"
        for name, times in held.items()
        if stats.binom.cdf(times, count, 0.9) < _UNLIKELY
    ]:
        sentence = f"The intervals are too narrow: {basis}, they held the truth too seldom for {listed(poor)}."
    else:
        share = np.mean(list(held.values())) / count
        sentence = f"The 90% intervals held the truth {share:.0%} of the time {basis}, which agrees with 90% within chance."
    return {
        "simulations": total,
        "usable": count,
        "quantities": scores,
        "fits": list(fits),
        "sentence": sentence,
    }


def prior(rows: Sequence[Row], fitted: Estimates, quoted: Collection[str]) -> dict[str, Any]:
    """Say which of the `quoted` quantities the other priors move."""
    rows = [{**row, "shifts": largest_shifts(row["estimates"], fitted)} for row in rows]
    counted = [row for row in rows if row.get("counts", True)]
    sentence = _moves([row for row in counted if row["reliable"]], quoted, _PRIOR_SHIFT, "prior")
    if pressed := [row["pressed"] for row in counted if "pressed" in row]:
        others = "" if sentence.startswith(_UNMOVED) else f" {sentence}"
        sentence = (
            f"The prior matters for {listed(pressed)}: the draws press against its edge. "
            f"Widen it, and fit again.{others}"
        )
    if unsure := [row["title"] for row in counted if not row["reliable"] and "pressed" not in row]:
        sentence = f"{sentence[:-1]}; but reweighting cannot reach {listed(unsure)}, so fit again for that."
    return {"rows": rows, "sentence": sentence}


def data(rows: Sequence[Row], fitted: Estimates, quoted: Collection[str]) -> dict[str, Any]:
    """Say which of the `quoted` quantities another window or reference moves."""
    rows = [{**row, "shifts": shifts(row["estimates"], fitted)} for row in rows]
    sentence = _moves(
        [row for row in rows if row["converged"]], quoted, _DATA_SHIFT, "choice of data"
    )
    if unsure := sum(not row["converged"] for row in rows):
        sentence = f"{sentence[:-1]}; {unsure} of the {len(rows)} refits failed or did not converge, and do not count."
    return {"rows": rows, "sentence": sentence}


def parts(rows: Sequence[Row]) -> dict[str, Any]:
    """Say whether the fit's draws lack a part of the prior that has weight by its own evidence."""
    unsure = [row["title"] for row in rows if row["by_evidence"] is None or not row["converged"]]
    if lost := [row for row in rows if is_lost(row)]:
        phrases = [
            f"{row['title']} holds {row['by_evidence']:.0%} by its own evidence, and {row['by_draws']:.1%} of the draws"
            for row in lost
        ]
        sentence = (
            f"The fit has lost a part of the posterior: {listed(phrases)}. Do not quote it; fit again with another "
            "--seed, or fit each part with --prior."
        )
    elif not rows:
        sentence = "The fit has none of the parameters whose priors this check divides."
    elif unconfirmed := [row["title"] for row in rows if is_unconfirmed(row)]:
        sentence = (
            f"Nothing is concluded: fitted apart, {listed(unconfirmed)} had far less weight than the draws give it. "
            "A search can miss modes of this event, so fit again with another --seed, and compare."
        )
    elif unsure:
        sentence = f"Nothing is concluded: a fit failed or did not converge, so {listed(unsure)} cannot be weighed."
    else:
        largest = max(abs(row["by_evidence"] - row["by_draws"]) for row in rows)
        sentence = (
            "No lost weight was found: each part's share of the draws is within "
            f"{100.0 * largest:.0f} percentage points of its share by evidence."
        )
    return {"parts": list(rows), "sentence": sentence}


def predictive(events: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
    """Say whether any posterior predictive p-value is small."""
    p, key, name = min((p, key, name) for name, own in events.items() for key, p in own.items())
    whose = f"the residuals of {name}" if len(events) > 1 else "the residuals"
    if p < _UNLIKELY:
        return {
            "events": events,
            "sentence": f"The model does not look like the data: {whose} {_SYMPTOMS[key]} (p = {p:.2g}).",
        }
    return {
        "events": events,
        "sentence": f"The model looks like the data: the smallest posterior predictive p-value is {p:.2f}.",
    }


def _moves(rows: Sequence[Row], quoted: Collection[str], material: float, what: str) -> str:
    moves = [
        (abs(shift), name, row["title"])
        for row in rows
        for name, shift in row["shifts"].items()
        if name in quoted
    ]
    if not moves:
        return (
            f"No other {what} could be tried."
            if quoted
            else f"The fit measures nothing that another {what} could move."
        )
    largest, name, title = max(moves)
    if largest < material:
        return f"{_UNMOVED} the {what}: no measured quantity moves by more than {largest:.1f} sd."
    names = list(dict.fromkeys(name for shift, name, _ in moves if shift >= material))
    return (
        f"The {what} matters for {listed(names)}: with {title}, {name} moves by {largest:.1f} sd."
    )
