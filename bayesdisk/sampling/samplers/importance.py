"""Evidences by importance sampling from a mixture."""

import math
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import Problem
from bayesdisk.sampling.coordinates import Coordinates, log_posterior
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.samplers.ensembles import ENSEMBLES
from bayesdisk.sampling.stages import Stages

_IMPORTANCE_DRAWS = 2000


def _evaluate(problems: dict[str, Problem], task: tuple[str, Array]) -> dict[str, Any]:
    problem = problems[task[0]]
    return {"height": log_posterior(problem, Coordinates(problem.space), task[1]), "calls": len(task[1])}


def importance_evidence(
    stages: Stages, key: str, name: str, proposal: Mixture, side: float = 0.0, draws: int = _IMPORTANCE_DRAWS
) -> list[float]:
    """[ln Z, its error], over one `side` of the direction's axis if that is not 0."""
    z, void = proposal.draw(stages.random(f"{key} {name}"), draws)
    if side:
        void |= z[:, Coordinates(stages.problems[key].space).flag][:, 0] * side < 0.0
    z = z[~void]
    parts = stages.map(f"{key} {name}", _evaluate, [(key, part) for part in np.array_split(z, ENSEMBLES)])
    log_weight = np.concatenate([part["height"] for part in parts]) - proposal.log_density(z)
    if not np.isfinite(log_weight).any():
        return [-math.inf, math.inf]
    weight = np.exp(log_weight - log_weight.max())
    error = math.sqrt(max((weight @ weight) / weight.sum() ** 2 - 1.0 / draws, 0.0))
    return [float(log_weight.max() + math.log(weight.sum() / draws)), error]


def direction_evidences(stages: Stages, key: str, fitted: Mixture, modes: Mixture) -> dict[str, list[float]]:
    """[ln Z, error] given each direction that the model allows.

    A direction that the walkers left is integrated over the search's modes alone, which is rough, and errs low.
    """
    space = stages.problems[key].space
    flag = Coordinates(space).flag
    if not flag.any():
        fixed = next(p.prior for p in space.parameters if p.key == "entering")
        return {"entering" if fixed > 0.5 else "leaving": importance_evidence(stages, key, "evidence", fitted)}  # type: ignore[operator]
    evidences = {}
    for direction, side in (("leaving", -1.0), ("entering", 1.0)):
        near = [(source, source.means[:, flag][:, 0] * side > 0.0) for source in (fitted, modes)]
        parts = [
            (share, source.select(keep)) for share, (source, keep) in zip((0.9, 0.1), near, strict=True) if keep.any()
        ]
        if parts:
            draws = _IMPORTANCE_DRAWS if near[0][1].any() else _IMPORTANCE_DRAWS // 4
            log_z, error = importance_evidence(stages, key, direction, Mixture.blend(parts), side, draws)
            evidences[direction] = [log_z + math.log(2.0), error]
    return evidences
