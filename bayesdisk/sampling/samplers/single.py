"""One event under emcee: from a cold start to walkers that are ready to sample."""

import numpy as np

from bayesdisk.sampling.modes.search import find_modes
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import Block
from bayesdisk.sampling.proposals.training import Trainer, new_surrogate
from bayesdisk.sampling.samplers.ensembles import ENSEMBLES, WALKERS, Ensembles
from bayesdisk.sampling.stages import Stages

_LIVE = 12.0  # nats of evidence below the best mode within which a mode gets walkers
_MOST_MODES = 16
_FEWEST_FOR_SURROGATE = 8  # axes; with fewer, a mixture alone fits well
_BEFORE_TRAINING = 128  # steps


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
    """As `warm_ensembles`, with a surrogate if it is worth its cost and `stages.calls` has not reached `call_limit`."""
    if len(stages.problems[key].space.free) < _FEWEST_FOR_SURROGATE:
        return warm_ensembles(stages, key, label)
    ensembles, modes = warm_ensembles(stages, key, label, _BEFORE_TRAINING)
    if stages.calls < call_limit:
        draws = ensembles.draws()
        trainer = Trainer(stages, key, [new_surrogate(stages, key, draws)])
        trainer.train_on(ensembles.blocks, draws)
        ensembles.use_surrogates(trainer)
    return ensembles, modes
