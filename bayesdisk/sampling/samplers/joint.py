"""Several events under emcee, starting from what each has shown alone."""

from collections.abc import Sequence

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import Block, carry
from bayesdisk.sampling.proposals.surrogate import Surrogate
from bayesdisk.sampling.samplers.chains import Start
from bayesdisk.sampling.samplers.walkers import ENSEMBLES
from bayesdisk.sampling.samplers.warm_up import WALKERS, WarmUp
from bayesdisk.sampling.stages import Stages
from bayesdisk.sampling.tuning.adaptation import Mixtures
from bayesdisk.sampling.tuning.training import Trainer

_WARM_UP = 128
_STARTS = 320
_ESS = 100  # that the surrogate is trained for; moves of single events make up the rest


def joint_start(
    stages: Stages,
    key: str,
    places: Sequence[Array],
    alone: Sequence[tuple[Array, Mixture]],
    surrogates: Sequence[Surrogate],
    call_limit: float,
) -> Start:
    """For each event, `places` are its axes and `alone` its own draws and their mixture.

    Delayed acceptance needs one of the `surrogates` for every event.
    """
    space, random = stages.problems[key].space, stages.random(f"{key} start")
    shared = space.places(None).size
    events = [Block(axes, shared, mixture) for axes, (_, mixture) in zip(places, alone, strict=True)]

    # The product of the events' posteriors over the shared axes, with the prior (a unit normal) counted once.
    pool = np.concatenate([z[:, :shared] for z, _ in alone])
    each = np.array([mixture.log_density(pool) for _, mixture in alone])
    log_weight = each.sum(axis=0) + 0.5 * (len(alone) - 1) * np.square(pool).sum(axis=1) - np.logaddexp.reduce(each)
    # Drawing without replacement keeps the starts spread out even if the events disagree.
    picked = pool[np.argsort(-log_weight - random.gumbel(size=len(pool)))[:_STARTS]]

    z = np.empty((len(picked), Coordinates(space).size))
    for block, (draws, _) in zip(events, alone, strict=True):
        distance = np.square((draws[:, :shared] - picked[:, None]) / draws[:, :shared].std(axis=0)).sum(axis=2)
        nearest = draws[np.argmin(distance + 0.1 * random.uniform(size=distance.shape), axis=1)]
        z[:, block.axes] = carry(block, nearest, picked, random)[0]

    blocks = [block for block in events if block.axes.size > shared]
    if shared:
        spread = np.atleast_2d(np.cov(picked.T)) + 1e-6 * np.eye(shared)
        common = Mixture(np.ones(1), picked.mean(axis=0)[None], spread[None], np.zeros(shared, bool))
        blocks.insert(0, Block(np.arange(shared), 0, common))
    if (past := stages.inherited(key)) is not None:
        z = random.permutation(past["z"].reshape(-1, z.shape[1]))
    if len(surrogates) == len(blocks) - bool(shared) == len(alone):
        stages.show("all events: training the surrogate")
        product = Surrogate.product(list(zip(places, surrogates, strict=True)))
        trainer = Trainer(stages, key, Mixtures(stages, key, blocks), z, product)
        trainer.train(_ESS, call_limit)
        return Start(trainer.mixtures, trainer.draws, trainer)
    stages.show("all events: warming up")
    warm = WarmUp(stages, key, blocks, z[: ENSEMBLES * WALKERS].reshape(WALKERS, ENSEMBLES, -1).swapaxes(0, 1))
    warm.run(_WARM_UP)
    return Start(warm.mixtures, warm.draws())
