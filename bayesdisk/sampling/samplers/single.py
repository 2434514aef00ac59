"""One event under emcee: from a cold start to proposals that are ready for sampling."""

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.modes.search import Modes, find_modes
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import Block
from bayesdisk.sampling.samplers.chains import SOUND, Goal, Start
from bayesdisk.sampling.samplers.walkers import ENSEMBLES
from bayesdisk.sampling.samplers.warm_up import WALKERS, WarmUp
from bayesdisk.sampling.stages import Stages
from bayesdisk.sampling.tuning.training import Trainer

_LIVE = 12.0  # nats of evidence below the best mode within which a mode gets walkers
_MOST_MODES = 16
_FEWEST_FOR_SURROGATE = 2  # axes; a mixture alone loses the tail of a bent posterior even in two
_WARM_UP, _BEFORE_TRAINING = 190, 64  # steps


def weighted(modes: Mixture, evidence: Array) -> Mixture:
    """Every mode that the search found, with the poor ones over-represented."""
    return Mixture(
        np.exp(np.maximum(evidence - evidence.max(), -600.0) / 3.0), modes.means, modes.covariances, modes.circle
    )


def warm_walkers(
    stages: Stages, key: str, label: str, steps: int, known: Modes | None = None
) -> tuple[WarmUp, Mixture]:
    """Of problem `key`; and the `weighted` modes. If they are `known`, there is no search."""
    stages.show(f"{label}: searching for modes")
    modes, evidence = known or find_modes(stages, key)
    ranked = np.argsort(-evidence)[:_MOST_MODES]
    ranked = ranked[evidence[ranked] > evidence.max() - _LIVE]
    live = modes.select(ranked)

    # Every ensemble starts in every mode, with minor modes over-represented.
    share = np.exp((evidence[ranked] - evidence.max()) / 6.0)
    total = ENSEMBLES * WALKERS
    component = np.searchsorted(np.cumsum(share) / share.sum(), (np.arange(total) + 0.5) / total)
    white = 0.4 * stages.random(f"{key} start").normal(size=(total, live.circle.size))
    z = live.place(component, white)[0].reshape(WALKERS, ENSEMBLES, -1).swapaxes(0, 1)
    warm = WarmUp(stages, key, [Block(np.arange(live.circle.size), 0, live)], z)
    stages.show(f"{label}: warming up")
    if (past := stages.inherited(key)) is None:
        warm.explore_modes()
    else:
        warm.walkers.add(past, 1)
        warm.refit()
    warm.run(steps, mirror=True)
    return warm, weighted(modes, evidence)


def event_start(
    stages: Stages, key: str, label: str, goal: Goal, max_calls: float, known: Modes | None = None
) -> tuple[Start, Mixture]:
    """With a surrogate, if there are axes enough and the run has not made `max_calls`.

    A strict goal's size plays no part, so that the run can go on to a larger one.
    """
    many = len(stages.problems[key].space.free) >= _FEWEST_FOR_SURROGATE
    warm, modes = warm_walkers(stages, key, label, _BEFORE_TRAINING if many else _WARM_UP, known)
    if not many or stages.calls >= max_calls:
        return Start(warm.mixtures, warm.draws(), hurried=many), modes
    stages.show(f"{label}: training the surrogate")
    trainer = Trainer(stages, key, warm.mixtures, warm.draws())
    hurried = trainer.train(SOUND if goal.strict else goal.min_ess, goal.call_limit)
    return Start(warm.mixtures, trainer.draws, trainer, hurried), modes
