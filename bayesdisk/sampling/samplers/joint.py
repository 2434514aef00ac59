"""Several events under emcee, starting from their product and from the surrogate of each."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from bayesdisk._arrays import Array
from bayesdisk.sampling.convergence import MAIN
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.problems import TOGETHER, event_key
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import Block, carry, leading_axes
from bayesdisk.sampling.proposals.surrogate import Surrogate
from bayesdisk.sampling.proposals.walkers import ENSEMBLES, Kernel, advance
from bayesdisk.sampling.samplers.chains import Chains
from bayesdisk.sampling.samplers.history import History, advance_ensemble, anchors_of, stored_blocks
from bayesdisk.sampling.stages import Record, Stages, seeds_from
from bayesdisk.sampling.tuning.training import refitted_blocks, train

_WALKERS, _STATES, _EVERY = 6, 16, 4  # of the warm-up
_TRIAL_STEPS, _WANTED = (
    120,
    50.0,
)  # of chains between two trainings of a surrogate; and the draws that each is for
_STARTS = 200  # from which the best are taken
_CARRIED = 0.8  # of the shared axes' moves; each event's own axes lie along a narrow ridge in them, and must follow
_SIZES = ("size", "tau")
_ANCHORED = 0.4  # the share of each event's mixture that stays the one of its own fit
_OWN_DRAWS, _OWN_WORTH = (
    1000,
    400.0,
)  # of each event, and how many independent ones they are taken for


def joint_start(
    stages: Stages, name: str, alone: Mapping[str, Chains], product: Array, earlier: Array | None
) -> Record:
    """Return what the `History` of all the events together starts from.

    `alone` has each event's own fit, and `product` rows of θ from their product. `earlier` has any rows of θ from about
    the same joint posterior.
    """
    return stages.whole(name, lambda: _start(stages, name, alone, product, earlier))


def _start(
    stages: Stages, name: str, alone: Mapping[str, Chains], product: Array, earlier: Array | None
) -> Record:
    stages.show("all events: warming up")
    problem: Hypothesis = stages.problems[TOGETHER]
    free, random = problem.space.free, stages.random(name)
    # A drifting disk ties the events' sizes so closely that they must move together, as the shared axes do.
    tied = "drift" in (p.key for p in problem.space.parameters)
    common = np.flatnonzero([p.event is None or (tied and p.key in _SIZES) for p in free])
    events, own = _event_blocks(stages, name, alone, common, random)
    z = _carried(events, own, problem.z_of(random.choice(product, _STARTS), random), random)
    if earlier is not None:
        z = random.permutation(np.concatenate([z, problem.z_of(earlier[-len(z) :], random)]))
    anchors = list(events)
    if common.size:
        firsts = [axis for axis in common if free[axis].key in MAIN]
        firsts += [axis for axis in common if free[axis].key in _SIZES][
            :1
        ]  # the other sizes follow it
        axes = np.array([*firsts, *(axis for axis in common if axis not in firsts)])
        anchors.insert(0, Block(axes, 0, len(firsts), _normal(z[:, axes]), _CARRIED))

    start = _settled(stages, name, anchors, z, random)
    start |= {
        "anchors": stored_blocks(anchors),
        "anchored": _ANCHORED,
        "walkers": _WALKERS,
        "log_z": 0.0,
    }
    return _with_surrogate(stages, name, start, _surrogates(stages, alone), random)


def _with_surrogate(
    stages: Stages,
    name: str,
    start: Record,
    alone: list[tuple[Surrogate, Array]],
    random: np.random.Generator,
) -> Record:
    """Train a surrogate, and train it again on where chains that use it have gone.

    Its own exploring misses where it errs low, as in one event's mirror image, and that is just where walkers stick.
    """
    problem, anchors = stages.problems[TOGETHER], anchors_of(start)
    learnt: Record = {}
    for turn in range(2):
        if turn:
            history = History.begin(TOGETHER, start, _WALKERS, random)
            tasks = history.tasks(_TRIAL_STEPS, None, seeds_from(random, ENSEMBLES))
            history.add(stages.map(f"{name} trial", advance_ensemble, tasks))
            start["draws"] = history.kept("z").reshape(-1, problem.axes.size)
        stages.show("all events: training the surrogate")
        job = train(TOGETHER, problem, anchors, start | learnt, _WANTED, random, alone)
        start = {part: value for part, value in start.items() if part != "surrogate"}
        start |= stages.together(f"{name} training {turn}", {TOGETHER: job})[TOGETHER]
        learnt = {"learnt": start.pop("learnt")}
        if "surrogate" not in start:
            break
    return start


def _surrogates(stages: Stages, alone: Mapping[str, Chains]) -> list[tuple[Surrogate, Array]]:
    """Return each event's own surrogate, with the joint axes of its own."""
    space, found = stages.problems[TOGETHER].space, []
    for event, chains in alone.items():
        key, start = chains.heaviest
        axes = {space.free[axis].key: axis for axis in space.places(event)}
        found.append(
            (
                Surrogate(*start["surrogate"]),
                np.array([axes[n] for n in stages.problems[key].space.names]),
            )
        )
    return found


def _event_blocks(
    stages: Stages,
    name: str,
    alone: Mapping[str, Chains],
    common: Array,
    random: np.random.Generator,
) -> tuple[list[Block], list[Array]]:
    """Each event's block, which holds its `common` axes and has a mixture of its own fit; and that fit's draws in
    it."""
    space, places, tasks = stages.problems[TOGETHER].space, [], []
    for index, ((event, chains), seed) in enumerate(
        zip(alone.items(), seeds_from(random, len(alone)), strict=True)
    ):
        axes, theta = space.places(event), chains.theta.reshape(-1, chains.theta.shape[2])
        places.append(
            axes := np.concatenate([np.intersect1d(axes, common), np.setdiff1d(axes, common)])
        )
        keys = [space.free[axis].key for axis in axes]
        tasks.append((event_key(index), theta[:: max(len(theta) // _OWN_DRAWS, 1)], keys, seed))
    results, blocks = stages.map(f"{name} mixtures", _own_mixture, tasks), []
    for axes, one in zip(places, results, strict=True):
        leading = leading_axes([space.free[axis] for axis in axes])
        blocks.append(
            Block(axes, int(np.isin(axes, common).sum()), leading, Mixture(**one["mixture"]))
        )
    return blocks, [one["z"] for one in results]


def _settled(
    stages: Stages, name: str, anchors: list[Block], z: Array, random: np.random.Generator
) -> Record:
    """Walkers move on from the best of the points `z`, and any that then lag far behind are dropped."""
    results, size = (
        stages.map(f"{name} starts", _log_densities, np.array_split(z, ENSEMBLES)),
        z.shape[1],
    )
    best = np.argsort(-np.concatenate([one["log_density"] for one in results]))[
        : ENSEMBLES * _WALKERS
    ]
    starts = random.permutation(z[best]).reshape(ENSEMBLES, _WALKERS, size)
    mixtures = [block.mixture.state() for block in anchors]
    kernel = Kernel(refitted_blocks(anchors, mixtures))
    moves = [
        (kernel, one, seed) for one, seed in zip(starts, seeds_from(random, ENSEMBLES), strict=True)
    ]
    results = stages.map(f"{name} moves", _move, moves)
    z, log_densities = (
        np.concatenate([one[part] for one in results]) for part in ("z", "log_density")
    )
    good = np.flatnonzero(
        log_densities.mean(axis=1) > np.median(log_densities) - 3.0 * np.sqrt(size)
    )
    draws = z[good].reshape(-1, size)
    if anchors[
        -1
    ].shared:  # only the shared block is refitted: each event's own fit says more than these draws
        mixtures[0] = (
            Mixture(**mixtures[0]).improved(draws[:, anchors[0].axes], len(good), 2).state()
        )
    return {"draws": draws, "worth": len(good), "mixtures": mixtures}


def _own_mixture(
    problems: dict[str, Hypothesis], task: tuple[str, Array, list[str], int]
) -> Record:
    """One event's draws in the coordinates of its block, whose parameters have these keys, and their mixture."""
    key, theta, keys, seed = task
    problem, order = problems[key], [problems[key].space.names.index(one) for one in keys]
    z = problem.z_of(theta, np.random.default_rng(seed))[:, order]
    prior = Mixture.like_prior(problem.coordinates)
    prior = Mixture(
        prior.weights,
        prior.means[:, order],
        prior.covariances[:, order][:, :, order],
        prior.circle[order],
    )
    mixture = Mixture.blend(
        [(0.97, prior.refit(z, _OWN_WORTH).refit(z, _OWN_WORTH)), (0.03, prior)]
    )
    return {"z": z, "mixture": mixture.state(), "calls": 0}


def _carried(
    events: list[Block], alone: list[Array], z: Array, random: np.random.Generator
) -> Array:
    """Give points `z` the own axes of each event's nearest draw `alone`, moved along its ridge to their shared ones."""
    for block, draws in zip(events, alone, strict=True):
        if block.shared:
            shared, known = z[:, block.axes[: block.shared]], draws[:, : block.shared]
            nearest = cdist(shared, known, "seuclidean").argmin(axis=1)
            z[:, block.axes] = carry(block, draws[nearest], shared, random)[0]
    return z


def _normal(z: Array) -> Mixture:
    spread = np.atleast_2d(np.cov(z.T)) + 1e-3 * np.diag(z.var(axis=0) + 1e-3)
    return Mixture(np.ones(1), z.mean(axis=0)[None], spread[None], np.zeros(z.shape[1], bool))


def _log_densities(problems: dict[str, Any], z: Array) -> Record:
    return {
        "log_density": problems[TOGETHER].evaluate(z)[:, 0],
        "calls": len(z) * len(problems[TOGETHER].source.events),
    }


def _move(problems: dict[str, Hypothesis], task: tuple[Kernel, Array, int]) -> Record:
    kernel, z, seed = task
    moved = advance(problems[TOGETHER], kernel, z, _STATES, _EVERY, seed)
    return {"z": moved["z"], "log_density": moved["found"][..., 0], "calls": moved["calls"]}
