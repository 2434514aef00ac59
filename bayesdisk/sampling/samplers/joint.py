"""The warm-up of several events under emcee, from their product and from the surrogate of each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Parameter, Space
from bayesdisk.sampling.convergence import MAIN
from bayesdisk.sampling.hypotheses import LOG_DENSITY, Hypothesis
from bayesdisk.sampling.problems import TOGETHER, event_key
from bayesdisk.sampling.proposals.blocks import (
    Block,
    has_shared_block,
    leading_axes,
    proposal_blocks,
    stored_blocks,
)
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import carry
from bayesdisk.sampling.proposals.surrogate import Surrogate
from bayesdisk.sampling.proposals.walkers import ENSEMBLES, Kernel, advance
from bayesdisk.sampling.samplers.chains import Chains
from bayesdisk.sampling.samplers.history import History, advance_ensemble, defensive_blocks
from bayesdisk.sampling.stages import Record, Stages, gather, seeds_from
from bayesdisk.sampling.tuning.training import train

_SIZE_KEYS = ("size", "tau")

# The burn-in.
_CANDIDATE_STARTS = 200  # points, from the best of which the walkers start
_WALKERS = 6  # in each ensemble
_STATES = 16  # that each walker stores
_THINNING = 4  # steps between those states
_LARGEST_LAG = 3.0  # nats below the median, times the root of the number of axes

# The mixtures.
_EVENT_DRAWS = 1000  # of each event's own fit, to which its mixture is fitted
_EVENT_ESS = 400.0  # the independent draws that they are taken for
_PRIOR_SHARE = 0.03  # of that mixture
_DEFENSIVE_SHARE = 0.4  # of each event's proposals, that stays with that mixture
# The share of the shared axes' moves that the events' own axes follow. Those lie along a narrow
# ridge in the shared ones.
_CARRIED_SHARE = 0.8

# The surrogate.
_TRAININGS = 2
_TRAINING_ESS = 50.0  # the independent draws that each training is for
_TRIAL_STEPS = 120  # of the chains between two trainings


def joint_start(
    stages: Stages, name: str, alone: Mapping[str, Chains], product: Array, earlier: Array | None
) -> Record:
    """Return what the `History` of all the events together starts from.

    Parameters
    ----------
    stages, name
        The run, and the name of this stage.
    alone
        Each event's own fit, by its name.
    product
        Draws of θ from the product of those fits, with shape (draws, parameters).
    earlier
        Any draws of θ from about the same joint posterior, likewise.
    """
    return stages.compound(name, lambda: _warm_up(stages, name, alone, product, earlier))


def _warm_up(
    stages: Stages, name: str, alone: Mapping[str, Chains], product: Array, earlier: Array | None
) -> Record:
    stages.show("all events: warming up")
    problem: Hypothesis = stages.problems[TOGETHER]
    random = stages.random(name)
    shared_axes = _shared_axes(problem.space)
    blocks, event_draws = _event_blocks(stages, name, alone, shared_axes, random)

    z = problem.z_of(random.choice(product, _CANDIDATE_STARTS), random)
    _place_on_ridges(z, blocks, event_draws, random)
    if earlier is not None:
        earlier_z = problem.z_of(earlier[-len(z) :], random)
        z = random.permutation(np.concatenate([z, earlier_z]))
    if shared_axes.size:
        blocks.insert(0, _shared_block(problem.space.free, shared_axes, z))

    start = _burn_in(stages, name, blocks, z, random)
    start |= {  # `History` explains these keys
        "defensive_blocks": stored_blocks(blocks),
        "anchored": _DEFENSIVE_SHARE,
        "walkers": _WALKERS,
        "log_z": 0.0,
    }
    return _with_surrogate(stages, name, start, _event_surrogates(stages, alone), random)


def _shared_axes(space: Space) -> Array:
    """Return the indices of the axes that move for all events at once."""
    # A drifting disk ties the events' sizes so closely that they must move together too.
    sizes_are_tied = any(parameter.key == "drift" for parameter in space.parameters)
    return np.flatnonzero(
        [p.event is None or (sizes_are_tied and p.key in _SIZE_KEYS) for p in space.free]
    )


def _shared_block(free: Sequence[Parameter], shared_axes: Array, z: Array) -> Block:
    """Return the block of the shared axes, with one component that is fitted to the points `z`."""
    main = [axis for axis in shared_axes if free[axis].key in MAIN]
    sizes = [axis for axis in shared_axes if free[axis].key in _SIZE_KEYS]
    leading = main + sizes[:1]  # the other sizes follow the first
    later = [axis for axis in shared_axes if axis not in leading]
    axes = np.array(leading + later)

    points = z[:, axes]
    jitter = 1e-3 * np.diag(points.var(axis=0) + 1e-3)  # keeps the covariance positive definite
    covariance = np.atleast_2d(np.cov(points.T)) + jitter
    no_angles = np.zeros(axes.size, bool)
    mixture = Mixture(np.ones(1), points.mean(axis=0)[None], covariance[None], no_angles)
    return Block(axes, shared=0, leading=len(leading), mixture=mixture, carried=_CARRIED_SHARE)


def _event_blocks(
    stages: Stages,
    name: str,
    alone: Mapping[str, Chains],
    shared_axes: Array,
    random: np.random.Generator,
) -> tuple[list[Block], list[Array]]:
    """Return each event's block with a mixture of its own fit, and that fit's draws in it."""
    space = stages.problems[TOGETHER].space
    seeds = seeds_from(random, len(alone))
    event_axes = []
    tasks = []
    for index, (event, chains) in enumerate(alone.items()):
        places = space.places(event)
        shared = np.intersect1d(places, shared_axes)
        axes = np.concatenate([shared, np.setdiff1d(places, shared_axes)])
        event_axes.append(axes)
        theta = chains.theta.reshape(-1, chains.theta.shape[2])
        theta = theta[:: max(len(theta) // _EVENT_DRAWS, 1)]
        keys = [space.free[axis].key for axis in axes]
        tasks.append((event_key(index), theta, keys, seeds[index]))
    results = stages.map(f"{name} mixtures", _fit_event_mixture, tasks)

    blocks = []
    for axes, result in zip(event_axes, results, strict=True):
        shared_count = int(np.isin(axes, shared_axes).sum())
        leading = leading_axes([space.free[axis] for axis in axes])
        blocks.append(Block(axes, shared_count, leading, Mixture(**result["mixture"])))
    return blocks, [result["z"] for result in results]


def _fit_event_mixture(
    problems: dict[str, Hypothesis], task: tuple[str, Array, list[str], int]
) -> Record:
    """Return one event's draws and their mixture, with the axes in the order of its block."""
    key, theta, parameter_keys, seed = task
    problem = problems[key]
    order = [problem.space.names.index(parameter_key) for parameter_key in parameter_keys]
    z = problem.z_of(theta, np.random.default_rng(seed))[:, order]

    prior = Mixture.like_prior(problem.coordinates)
    covariances = prior.covariances[:, order][:, :, order]
    prior = Mixture(prior.weights, prior.means[:, order], covariances, prior.circle[order])
    fitted = prior.refit(z, _EVENT_ESS).refit(z, _EVENT_ESS)
    mixture = Mixture.blend([(1.0 - _PRIOR_SHARE, fitted), (_PRIOR_SHARE, prior)])
    return {"z": z, "mixture": mixture.state(), "calls": 0}


def _place_on_ridges(
    z: Array, blocks: list[Block], event_draws: list[Array], random: np.random.Generator
) -> None:
    """Set each event's own axes of the points `z`, in place.

    They come from the event's nearest draw, moved along its ridge to the point's shared values.
    """
    for block, draws in zip(blocks, event_draws, strict=True):
        if block.shared:
            shared = z[:, block.axes[: block.shared]]
            nearest = cdist(shared, draws[:, : block.shared], "seuclidean").argmin(axis=1)
            carried, _ = carry(block, draws[nearest], shared, random)
            z[:, block.axes] = carried


def _burn_in(
    stages: Stages, name: str, blocks: list[Block], z: Array, random: np.random.Generator
) -> Record:
    """Move walkers on from the best of the points `z`, and drop any that then lag far behind.

    Returns their "draws", the effective sample size of those ("ess"), and their "mixtures".
    """
    size = z.shape[1]
    results = stages.map(f"{name} starts", _evaluate_starts, np.array_split(z, ENSEMBLES))
    best = np.argsort(-gather(results, "log_density"))[: ENSEMBLES * _WALKERS]
    starts = random.permutation(z[best]).reshape(ENSEMBLES, _WALKERS, size)

    mixtures = [block.mixture.state() for block in blocks]
    kernel = Kernel(proposal_blocks(blocks, mixtures))
    seeds = seeds_from(random, ENSEMBLES)
    tasks = [(kernel, start, seed) for start, seed in zip(starts, seeds, strict=True)]
    results = stages.map(f"{name} moves", _move_walkers, tasks)

    log_densities = gather(results, "log_density")
    lowest = np.median(log_densities) - _LARGEST_LAG * np.sqrt(size)
    good_walkers = np.flatnonzero(log_densities.mean(axis=1) > lowest)
    draws = gather(results, "z")[good_walkers].reshape(-1, size)
    ess = len(good_walkers)
    # Only the shared block is refitted, since each event's own fit says more than these draws.
    if has_shared_block(blocks):
        refitted = Mixture(**mixtures[0]).em_steps(draws[:, blocks[0].axes], ess, iterations=2)
        mixtures[0] = refitted.state()
    return {"draws": draws, "ess": ess, "mixtures": mixtures}


def _evaluate_starts(problems: dict[str, Any], z: Array) -> Record:
    problem = problems[TOGETHER]
    log_density = problem.evaluate(z)[:, LOG_DENSITY]
    return {"log_density": log_density, "calls": len(z) * len(problem.source.events)}


def _move_walkers(problems: dict[str, Hypothesis], task: tuple[Kernel, Array, int]) -> Record:
    kernel, z, seed = task
    moved = advance(problems[TOGETHER], kernel, z, _STATES, _THINNING, seed)
    log_density = moved["found"][..., LOG_DENSITY]
    return {"z": moved["z"], "log_density": log_density, "calls": moved["calls"]}


def _event_surrogates(stages: Stages, alone: Mapping[str, Chains]) -> list[tuple[Surrogate, Array]]:
    """Return each event's own surrogate, with the index in the joint fit of each of its axes."""
    space = stages.problems[TOGETHER].space
    surrogates = []
    for event, chains in alone.items():
        key, start = chains.heaviest
        joint_axis = {space.free[axis].key: axis for axis in space.places(event)}
        axes = np.array([joint_axis[name] for name in stages.problems[key].space.names])
        surrogates.append((Surrogate(*start["surrogate"]), axes))
    return surrogates


def _with_surrogate(
    stages: Stages,
    name: str,
    start: Record,
    alone: list[tuple[Surrogate, Array]],
    random: np.random.Generator,
) -> Record:
    """Train a surrogate, and train it again on where chains that use it have gone.

    Its own exploration misses where it errs low, as in one event's mirror image, and that is just
    where walkers stick.
    """
    problem = stages.problems[TOGETHER]
    blocks = defensive_blocks(start)
    learnt: Record = {}
    for turn in range(_TRAININGS):
        if turn > 0:
            history = History.begin(TOGETHER, start, _WALKERS, random)
            tasks = history.tasks(_TRIAL_STEPS, None, seeds_from(random, ENSEMBLES))
            history.add(stages.map(f"{name} trial", advance_ensemble, tasks))
            start["draws"] = history.kept("z").reshape(-1, problem.axes.size)
        stages.show("all events: training the surrogate")
        job = train(TOGETHER, problem, blocks, start | learnt, _TRAINING_ESS, random, alone)
        result = stages.run_jobs(f"{name} training {turn}", {TOGETHER: job})[TOGETHER]

        # The earlier surrogate goes, even if the new one has proved to be of no use.
        start = {part: value for part, value in start.items() if part != "surrogate"} | result
        learnt = {"learnt": start.pop("learnt")}
        if "surrogate" not in start:
            break
    return start
