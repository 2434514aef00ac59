"""Evidences by bridge sampling between a posterior's draws and a mixture's (Meng & Wong 1996).

Importance sampling from the mixture alone has weights of infinite variance, for no mixture covers a bent posterior in
twenty dimensions. The bridge's terms are bounded, so its error (Frühwirth-Schnatter 2004) can be trusted.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from bayesdisk._arrays import Array
from bayesdisk.model.interface import Problem
from bayesdisk.sampling.convergence import effective_size
from bayesdisk.sampling.coordinates import Coordinates, log_posterior
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.samplers.walkers import ENSEMBLES
from bayesdisk.sampling.stages import Stages

_DRAWS, _DRAWS_FOR_A_BOUND = 1000, 300  # of the mixture
_FEWEST = 40  # of the posterior's draws, for a bridge


class Evidence(NamedTuple):
    """`overlap` is the effective number of draws that the posterior and the mixture have in common. Without any, the
    estimate errs low, and is a lower bound."""

    log_z: float
    error: float
    overlap: float = 0.0


def _evaluate(problems: dict[str, Problem], task: tuple[str, Array]) -> dict[str, Any]:
    problem = problems[task[0]]
    return {"height": log_posterior(problem, Coordinates(problem.space), task[1]), "calls": len(task[1])}


def _log_weights(stages: Stages, key: str, name: str, proposal: Mixture, side: float, count: int) -> Array:
    """Of the `proposal`'s draws, over one `side` of the direction's axis if that is not 0."""
    z, void = proposal.draw(stages.random(f"{key} {name}"), count)
    if side:
        void |= z[:, Coordinates(stages.problems[key].space).flag][:, 0] * side < 0.0
    parts = stages.map(f"{key} {name}", _evaluate, [(key, part) for part in np.array_split(z[~void], ENSEMBLES)])
    found = np.full(count, -np.inf)
    found[~void] = np.concatenate([part["height"] for part in parts]) - proposal.log_density(z[~void])
    return found


def bridge(drawn: Array, kept: Array) -> Evidence:
    """From ln(posterior / proposal) at the proposal's own draws, and at the posterior's, with shape (chain, draw).

    Those of `kept` that are NaN lie outside the part of the posterior that is wanted.
    """
    inside = ~np.isnan(kept)
    if not np.isfinite(drawn).any():
        return Evidence(-math.inf, math.inf)
    worth = min(effective_size(np.where(inside, kept, np.nanmedian(kept))), kept.size) * inside.mean()

    def terms(log_z: float) -> tuple[Array, Array]:
        odds = math.log(worth / drawn.size) - log_z
        return expit(drawn + odds), expit(-kept - odds)

    def imbalance(log_z: float) -> float:
        first, second = terms(log_z)
        return float(first.sum() - worth * np.nanmean(second))

    ends = drawn.max(), np.nanmin(kept), np.nanmax(kept)
    log_z = brentq(imbalance, min(ends) - 30.0, max(ends) + 30.0)
    first, second = terms(log_z)
    first, second, overlap = first / first.mean() - 1.0, np.nan_to_num(second / np.nanmean(second) - 1.0), first.sum()
    variance = first.var() / drawn.size + second.var() / inside.mean() ** 2 / effective_size(second, "mean")
    return Evidence(log_z, math.sqrt(variance), float(overlap))


def bridged(
    stages: Stages, key: str, name: str, proposal: Mixture, z: Array, heights: Array, side: float = 0.0
) -> Evidence:
    """Of problem `key`, from its draws `z` with shape (chain, draw, axes), to which the `proposal` was not fitted."""
    kept = heights - proposal.log_density(z.reshape(-1, z.shape[2])).reshape(heights.shape)
    if side:
        kept[z[:, :, Coordinates(stages.problems[key].space).flag][:, :, 0] * side < 0.0] = np.nan
    return bridge(_log_weights(stages, key, name, proposal, side, _DRAWS), kept)


def lower_bound(stages: Stages, key: str, direction: str, modes: Mixture) -> Evidence | None:
    """Given a `direction` that no chain took: by importance sampling over the search's `modes`, if it has any."""
    side = 1.0 if direction == "entering" else -1.0
    if not (keep := modes.means[:, Coordinates(stages.problems[key].space).flag][:, 0] * side > 0.0).any():
        return None
    log_weight = _log_weights(stages, key, direction, modes.select(keep), side, _DRAWS_FOR_A_BOUND)
    if not np.isfinite(log_weight).any():
        return Evidence(-math.inf, math.inf)
    weight = np.exp(log_weight - log_weight.max())
    return Evidence(
        float(log_weight.max()) + math.log(2.0 * weight.mean()), float(np.linalg.norm(weight) / weight.sum())
    )


def direction_evidences(
    stages: Stages, key: str, fitted: Mixture, modes: Mixture, z: Array, heights: Array
) -> dict[str, Evidence]:
    """Given each direction that the model allows."""
    space = stages.problems[key].space
    flag = Coordinates(space).flag
    if not flag.any():
        fixed = next(p.prior for p in space.parameters if p.key == "entering")
        return {"entering" if fixed == 1.0 else "leaving": bridged(stages, key, "evidence", fitted, z, heights)}
    evidences = {}
    for direction, side in (("leaving", -1.0), ("entering", 1.0)):
        keep = fitted.means[:, flag][:, 0] * side > 0.0
        if keep.any() and (z[:, :, flag] * side > 0.0).sum() >= _FEWEST:
            found = bridged(stages, key, direction, fitted.select(keep), z, heights, side)
            evidences[direction] = found._replace(log_z=found.log_z + math.log(2.0))
        elif bound := lower_bound(stages, key, direction, modes):
            evidences[direction] = bound
    return evidences
