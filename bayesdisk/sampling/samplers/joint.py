"""Several events under emcee, starting from what each has shown alone."""

from collections.abc import Sequence

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import Block, carry
from bayesdisk.sampling.proposals.training import EventSurrogate, Trainer
from bayesdisk.sampling.samplers.ensembles import ENSEMBLES, WALKERS, Ensembles
from bayesdisk.sampling.stages import Stages

_WARM_UP = 64
_WARM_UP_ONE_DISK = 190  # events alone say less about where one disk for all will put them


def joint_ensembles(
    stages: Stages,
    key: str,
    places: Sequence[Array],
    alone: Sequence[tuple[Array, Mixture]],
    event_surrogates: Sequence[EventSurrogate],
    one_disk: bool,
) -> Ensembles:
    """Warmed-up walkers. For each event, `places` are its axes and `alone` its own draws and their mixture.

    Delayed acceptance needs one of the `event_surrogates` for every event. With one disk the likelihood is no sum of
    the events', and it is not used.
    """
    space, random = stages.problems[key].space, stages.random(f"{key} start")
    shared = space.places(None).size
    events = [Block(axes, shared, mixture) for axes, (_, mixture) in zip(places, alone, strict=True)]

    # The product of the events' posteriors over the shared axes, with the prior (a unit normal) counted once.
    pool = np.concatenate([z[:, :shared] for z, _ in alone])
    each = np.array([mixture.log_density(pool) for _, mixture in alone])
    log_weight = each.sum(axis=0) + 0.5 * (len(alone) - 1) * np.square(pool).sum(axis=1) - np.logaddexp.reduce(each)
    # Drawing without replacement keeps the starts spread out even if the events disagree.
    picked = pool[np.argsort(-log_weight - random.gumbel(size=len(pool)))[: ENSEMBLES * WALKERS]]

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
    # With separate disks, each event's own mixture is already right for it at any value of the shared axes.
    start = z.reshape(WALKERS, ENSEMBLES, -1).swapaxes(0, 1)
    ensembles = Ensembles(stages, key, "all events", blocks, start, defensive=0.1 if one_disk else 0.3)
    if len(event_surrogates) == len(alone) and not one_disk:
        ensembles.use_surrogates(Trainer(stages, key, event_surrogates))
    else:
        ensembles.warm_up(_WARM_UP_ONE_DISK if one_disk else _WARM_UP)
    return ensembles
