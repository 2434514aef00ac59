"""One event under emcee: from a cold start to draws, and to evidences by importance sampling."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.inference.coordinates import Coordinates, Problem, log_posterior
from bayesdisk.inference.ensembles import ENSEMBLES, WALKERS, Ensembles
from bayesdisk.inference.lessons import Tutor, new_pupil
from bayesdisk.inference.mixture import Mixture
from bayesdisk.inference.moves import Block
from bayesdisk.inference.search import find_modes
from bayesdisk.inference.stages import Stages

_LIVE = 12.0  # nats of evidence below the best mode within which a mode gets walkers
_MOST_MODES = 16
_IMPORTANCE_DRAWS = 2000
_FEWEST_EMULATED = 8  # axes; with fewer, a mixture alone fits well
_BEFORE_EMULATING = 128  # steps


def warm_ensembles(stages: Stages, key: str, label: str, steps: int = 190) -> tuple[Ensembles, Mixture]:
    """Warmed-up walkers for problem `key`, and every mode that the search found, however poor."""
    stages.show(f"{label}: searching for modes")
    modes, evidence = find_modes(stages, key)
    ranked = np.argsort(-evidence)[:_MOST_MODES]
    ranked = ranked[evidence[ranked] > evidence.max() - _LIVE]
    live = modes.select(ranked)

    # Every ensemble starts in every mode, with minor modes over-represented.
    share = np.exp((evidence[ranked] - evidence.max()) / 6.0)
    total = ENSEMBLES * WALKERS
    component = np.searchsorted(np.cumsum(share) / share.sum(), (np.arange(total) + 0.5) / total)
    white = 0.4 * stages.random(f"{key} start").normal(size=(total, live.circle.size))
    z = live.place(component, white)[0].reshape(WALKERS, ENSEMBLES, -1).swapaxes(0, 1)
    block = Block(np.arange(live.circle.size), 0, live)
    ensembles = Ensembles(stages, key, label, [block], z, mirrored=bool(live.circle.any()))
    ensembles.explore_modes()
    ensembles.warm_up(steps)
    return ensembles, Mixture(
        np.exp(np.maximum(evidence - evidence.max(), -600.0) / 3.0), modes.means, modes.covariances, modes.circle
    )


def ready_ensembles(stages: Stages, key: str, label: str, call_limit: float) -> tuple[Ensembles, Mixture]:
    """As `warm_ensembles`, with an emulator if it is worth its cost and `stages.calls` has not reached `call_limit`."""
    if len(stages.problems[key].space.free) < _FEWEST_EMULATED:
        return warm_ensembles(stages, key, label)
    ensembles, modes = warm_ensembles(stages, key, label, _BEFORE_EMULATING)
    if stages.calls < call_limit:
        draws = ensembles.draws()
        tutor = Tutor(stages, key, [new_pupil(stages, key, draws)])
        tutor.teach(ensembles.blocks, draws)
        ensembles.emulate(tutor)
    return ensembles, modes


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


def total_evidence(alternatives: Sequence[Sequence[float]]) -> list[float]:
    """[ln Z, error] of a model made of equally likely alternatives."""
    log_z, error = np.array(alternatives).T
    total = np.logaddexp.reduce(log_z)
    share = np.exp(log_z - total)
    return [float(total - math.log(log_z.size)), float(np.linalg.norm(share[share > 0] * error[share > 0]))]
