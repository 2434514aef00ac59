"""Training a surrogate by active learning.

Each round trains the network on all the examples so far, and refits the mixtures. Chains on the
surrogate then find new examples, as `exploration` describes, and better draws of the posterior.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.proposals.blocks import Block, defended, has_shared_block
from bayesdisk.sampling.proposals.delayed_acceptance import (
    mean_curvature,
    metric_of,
    surrogate_chains,
    tuned_metric,
)
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.network import DEEP
from bayesdisk.sampling.proposals.surrogate import Surrogate
from bayesdisk.sampling.stages import Job, Record, gather, seeds_from
from bayesdisk.sampling.tuning.annealing import resampled
from bayesdisk.sampling.tuning.examples import PILOT_POINTS, find_encodings, joined, points_near
from bayesdisk.sampling.tuning.exploration import (
    TrainingSetting,
    explore,
    log_posterior_from_targets,
)

# The effective sample size that a surrogate is trained for. It does not follow the goal, so that a
# run can be continued to a greater one.
USUAL_ESS = 400.0

_TASKS = 4  # in each round

# When training stops.
_FEWEST_ROUNDS = 2
_MOST_ROUNDS = 10
_SETTLED_SHARE = 0.022  # of a round's points beyond the known ones, under which it found no more
# An independent draw takes about 1 / acceptance to this power in steps. As many examples as the
# chains will need steps are enough.
_STICKING_POWER = 3.3
_LEAST_ACCEPTANCE = 0.15  # of a surrogate's independent draws, for it to repay its cost

# The network.
_STEPS = 900  # the fewest batches in a round
_EXAMPLES_PER_STEP = 4  # a large set of examples gets a batch for every so many
_LEARNING_RATE = 0.03
_TUNING_TRAJECTORIES = 32  # from which the length of a leapfrog step is chosen
_LARGEST_LEVEL_DROP = DEEP / 7.0  # nats in one round

# The draws and their mixtures.
_MOST_DRAWS = 1500
_TYPICAL_DEPTH = 10.0  # nats below the poorest draws, within which a point is no false peak
_LARGEST_LOG_WEIGHT = 1.5  # above the median, at which importance weights are truncated
_RESEEDED_SHARE = 0.2  # of a mixture, that goes back to the search's modes before it is refitted
_MOST_COMPONENTS = 14  # that it then keeps
_REFIT_ESS_FRACTION = 0.4  # the draws' effective sample size over their number, in a refit here
_REPORTED_ESS_FRACTION = 0.3  # the same, as it is handed on to the chains


class NetworkTask(NamedTuple):
    """A task for `fit_network`.

    Attributes
    ----------
    key, defensive
        The key of the problem, and its blocks.
    surrogate
        The `Surrogate` to start from, as a plain tuple.
    examples
        The set of examples to train on.
    draws
        Draws of the posterior, with shape (draws, axes).
    seed
        The seed of the training.
    """

    key: str
    defensive: list[Block]
    surrogate: Any
    examples: Record
    draws: Array
    seed: int


def train(
    key: str,
    problem: Hypothesis,
    defensive: list[Block],
    start: Record,
    wanted_ess: float,
    random: np.random.Generator,
    alone: Sequence[tuple[Surrogate, Array]] = (),
) -> Job[Record]:
    """Train a surrogate until it is good enough, and a round finds no new part of the posterior.

    Parameters
    ----------
    key, problem
        The hypothesis, and its key among the workers' problems.
    defensive
        Its blocks, with their defensive mixtures.
    start
        A record of "draws" that are nearly from the posterior, and of "mixtures" that fit them, one
        for each block. It may have the search's "modes", and what has been "learnt" so far.
    wanted_ess
        The number of independent draws that the surrogate is to be used for.
    random
        The source of random numbers.
    alone
        In a joint fit: each event's own surrogate, and the indices here of its axes.

    Returns
    -------
    record
        The "surrogate" if it is of use, and the "metrics" of its chains; better "draws", their
        effective sample size ("ess") and their "mixtures"; and the encodings, the surrogate and
        the examples from which training can go on ("learnt").
    """
    modes = Mixture(**start["modes"]) if "modes" in start else None
    z = random.permutation(np.unique(start["draws"], axis=0))
    if modes is not None:
        z = np.concatenate([z, points_near(modes, len(z) // 2, random)])
    if "learnt" in start:
        learnt = start["learnt"]
    else:
        [learnt] = yield find_encodings, [(key, z[:PILOT_POINTS])]
    setting = TrainingSetting(key, defensive, modes, learnt["encodings"])
    results = yield _evaluate_targets, [(setting, rows) for rows in np.array_split(z, _TASKS)]
    targets = gather(results, "targets")

    log_p = log_posterior_from_targets(problem, z, targets)
    is_good = log_p > np.median(log_p) - DEEP
    draws = z[is_good]
    draws_log_p = log_p[is_good]
    if "surrogate" in learnt:
        surrogate = Surrogate(*learnt["surrogate"])
    else:
        surrogate = _first_surrogate(problem, defensive, draws, targets[is_good], alone, random)
    examples = {"z": z, "targets": targets}
    if "z" in learnt:
        examples = _appended(learnt, examples)

    state: Record = {"surrogate": tuple(surrogate), "mixtures": start["mixtures"], "draws": draws}
    acceptances: list[float] = []  # one for each round of exploration
    has_settled = False
    while True:
        [seed] = seeds_from(random, 1)
        [state] = yield _fit, [(setting, state, examples, seed)]
        if len(acceptances) >= _MOST_ROUNDS:
            break
        if has_settled and _is_good_enough(acceptances, len(examples["z"]), wanted_ess):
            break

        results = yield explore, [(setting, state, seed) for seed in seeds_from(random, _TASKS)]
        new = {part: gather(results, part) for part in ("z", "targets", "errors")}
        level = Surrogate(*state["surrogate"]).level
        has_settled = _share_beyond(problem, level, examples, new) < _SETTLED_SHARE
        examples = _appended(examples, new)
        acceptances.append(_independence_acceptance(new["errors"][np.isfinite(new["errors"])]))
        state, draws_log_p = _with_new_draws(problem, state, draws_log_p, new, random)

    learnt = {"encodings": setting.encodings, "surrogate": state["surrogate"]} | joined([examples])
    record = state | {"learnt": learnt}
    if not any(acceptance > _LEAST_ACCEPTANCE for acceptance in acceptances):
        del record["surrogate"]
    return record


def fit_network(problems: dict[str, Hypothesis], task: NetworkTask) -> Record:
    """Train a "surrogate" further, and find the "metrics" that suit its chains."""
    coordinates = problems[task.key].coordinates
    random = np.random.default_rng(task.seed)
    z = task.examples["z"].astype(float)
    steps = max(_STEPS, len(z) // _EXAMPLES_PER_STEP)
    surrogate = Surrogate(*task.surrogate)
    surrogate = surrogate.trained(z, task.examples["targets"], steps, _LEARNING_RATE, random)

    curvature = mean_curvature(surrogate.network(coordinates.line), task.draws)
    continuous = np.flatnonzero(~coordinates.flag)
    moving = [np.intersect1d(block.axes[block.shared :], continuous) for block in task.defensive]
    if has_shared_block(task.defensive):
        moving[0] = continuous
    untuned = {
        "surrogate": tuple(surrogate),
        "metrics": [metric_of(curvature, axes) for axes in moving],
    }

    metrics = []
    for chain in surrogate_chains(coordinates, untuned, task.defensive):
        starts = random.choice(task.draws, _TUNING_TRAJECTORIES)
        metrics.append(tuned_metric(chain, starts, random))
    return untuned | {"metrics": metrics}


def _first_surrogate(
    problem: Hypothesis,
    blocks: list[Block],
    draws: Array,
    targets: Array,
    alone: Sequence[tuple[Surrogate, Array]],
    random: np.random.Generator,
) -> Surrogate:
    """Return a surrogate at the level of these draws, with any weights learnt `alone`."""
    event_blocks = blocks[1:] if has_shared_block(blocks) else blocks
    event_axes = [block.axes for block in event_blocks]
    surrogate = Surrogate.untrained(problem.coordinates, event_axes, draws, random)
    surrogate = surrogate._replace(level=np.median(targets[:, :, 0], axis=0).astype(float))
    for event, (event_surrogate, axes) in enumerate(alone):
        surrogate = surrogate.starting_from(event, event_surrogate, axes)
    return surrogate


def _appended(examples: Record, new: Record) -> Record:
    """Return two sets of examples as one. Unlike `joined`, this drops and rounds nothing."""
    return {part: gather([examples, new], part) for part in ("z", "targets")}


def _evaluate_targets(
    problems: dict[str, Hypothesis], task: tuple[TrainingSetting, Array]
) -> Record:
    setting, z = task
    targets = setting.targets_at(problems[setting.key], z)
    return {"targets": targets, "calls": len(z) * len(setting.encodings)}


def _fit(
    problems: dict[str, Hypothesis], task: tuple[TrainingSetting, Record, Record, int]
) -> Record:
    """Train the network and refit the mixtures, and return the new state of the training."""
    setting, state, examples, seed = task
    draws = state["draws"]
    trained = fit_network(
        problems,
        NetworkTask(setting.key, setting.defensive, state["surrogate"], examples, draws, seed),
    )

    mixtures = [Mixture(**stored) for stored in state["mixtures"]]
    if setting.modes is not None:  # then there is one event, and so one block
        reseeded = defended(mixtures[0], setting.modes, _RESEEDED_SHARE)
        reseeded = reseeded.em_steps(draws, len(draws), iterations=2)
        mixtures = [reseeded.pruned(draws, _MOST_COMPONENTS)]
    ess = _REFIT_ESS_FRACTION * len(draws)
    refitted = []
    for block, mixture in zip(setting.defensive, mixtures, strict=True):
        refitted.append(mixture.refit(draws[:, block.axes], ess).state())
    return trained | {
        "mixtures": refitted,
        "draws": draws,
        "ess": _REPORTED_ESS_FRACTION * len(draws),
        "calls": 0,
    }


def _with_new_draws(
    problem: Hypothesis,
    state: Record,
    draws_log_p: Array,
    new: Record,
    random: np.random.Generator,
) -> tuple[Record, Array]:
    """Return the state with the draws of an exploration, and the log posterior of all its draws.

    The new draws join by their importance weights, except for those on a false peak. Old draws that
    they outdo are dropped, and the surrogate's level follows them.
    """
    log_p = log_posterior_from_targets(problem, new["z"], new["targets"])
    is_untempered = np.isfinite(new["errors"])
    is_typical = log_p > np.quantile(draws_log_p, 0.05) - _TYPICAL_DEPTH
    good = np.flatnonzero(is_untempered & is_typical)
    if not good.size:
        return state, draws_log_p

    log_weights = new["errors"][good]
    weights = np.exp(np.minimum(log_weights - np.median(log_weights), _LARGEST_LOG_WEIGHT))
    picked = good[resampled(weights, good.size, random)]
    is_kept = draws_log_p > min(np.quantile(log_p[picked], 0.01), np.median(draws_log_p) + DEEP)
    draws = np.concatenate([state["draws"][is_kept], new["z"][picked]])[-_MOST_DRAWS:]
    draws_log_p = np.concatenate([draws_log_p[is_kept], log_p[picked]])[-_MOST_DRAWS:]

    surrogate = Surrogate(*state["surrogate"])
    level = np.median(new["targets"][good, :, 0], axis=0)
    level = np.maximum(level, surrogate.level - _LARGEST_LEVEL_DROP)
    return state | {"draws": draws, "surrogate": tuple(surrogate.at_level(level))}, draws_log_p


def _is_good_enough(acceptances: list[float], example_count: int, wanted_ess: float) -> bool:
    """Return whether the examples already outnumber the steps that the chains will need."""
    if len(acceptances) < _FEWEST_ROUNDS:
        return False
    return example_count * max(acceptances[-2:]) ** _STICKING_POWER > wanted_ess


def _share_beyond(problem: Hypothesis, level: Array, known: Record, new: Record) -> float:
    """Return the share of the new examples that are good and lie beyond the good known ones.

    It is taken along the one axis where it is largest.
    """

    def good_points(examples: Record) -> Array:
        is_good = (examples["targets"][:, :, 0] > level - _TYPICAL_DEPTH).all(axis=1)
        return examples["z"][is_good]

    known_z = good_points(known)
    if not len(known_z):
        return 1.0
    low, high = np.quantile(known_z, (0.001, 0.999), axis=0)
    new_z = good_points(new)
    is_beyond = (new_z < low) | (new_z > high)
    counts = is_beyond[:, problem.coordinates.line].sum(axis=0)
    return float(counts.max() / len(new["z"]))


def _independence_acceptance(log_weights: Array) -> float:
    """Estimate the acceptance rate of an independence sampler.

    Of two draws, a walker always leaves the one with the lower weight, and leaves the other in the
    ratio of their weights. So each pair counts twice, with its lower weight.

    Parameters
    ----------
    log_weights
        ln(posterior / proposal) at draws of the proposal, with shape (draws,).
    """
    truncated = np.minimum(log_weights - np.quantile(log_weights, 0.98), 0.0)
    weights = np.sort(np.exp(truncated))
    pairs_as_lower = np.arange(weights.size, 0, -1)
    return float(2.0 * weights @ pairs_as_lower / (weights.size * weights.sum()))
