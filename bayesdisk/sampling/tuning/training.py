"""Training a surrogate by active learning: where the posterior is, and a little beyond.

Tempered chains explore the surrogate posterior: hot ones reach broad tails, and cold ones narrow necks. The true
likelihood is taken where they went, and the surrogate is trained again. A false peak draws chains and is unlearnt.

A network errs low beyond what it has seen, so a true tail is followed only a little further each time. That alone would
lose a long ridge, or a mode that the warm-up's few walkers have lost. So in every round scouts start from the search's
modes too. They cannot jump away, and so the network and the mixtures learn each of those places.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.proposals.delayed_acceptance import (
    SurrogateChain,
    curvature,
    log_density,
    metric_of,
    run_chain,
    tuned,
)
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import Block, jump
from bayesdisk.sampling.proposals.network import DEEP
from bayesdisk.sampling.proposals.surrogate import Encoding, Surrogate, targets_at
from bayesdisk.sampling.stages import Job, Record, seeds_from
from bayesdisk.sampling.tuning.annealing import ANCHORED, anchored, resampled
from bayesdisk.sampling.tuning.examples import PILOT, find_encodings, joined, near

USUAL_DRAWS = (
    400.0  # what a surrogate is trained for, whatever the goal, so that a run can be continued
)

_TASKS = 4  # in each round
_STATES = 8  # the points that each chain leaves
_POWERS = np.array(
    [*np.ones(12), *np.linspace(0.4, 0.8, 9), *np.full(3, 1.3)]
)  # of each chain's likelihood
_SCOUTS = 8  # further chains in each task
_RESEEDED = 0.2  # the share of a mixture that goes back to the search's modes before it is refitted
_COMPONENTS = 14  # the most that it then keeps
_DRAWS = 1500  # the most that are kept
_MOST_ROUNDS = 10
_USELESS = 0.15  # the share of a surrogate's independent draws that must be accepted, for it to be worth its cost
_STICKING = 3.3  # an independent draw takes about 1 / acceptance to this power in steps; that many examples are enough
_SETTLED = (
    0.022  # the share of a round's points beyond what was known, under which it found no new ground
)
_TYPICAL = 10.0  # nats below the poorest draws, within which a point is no false peak
_DELUDED = 6.0  # nats by which the surrogate may be too high, before a chain is sent back to its last point
_STEPS = 900  # of training
_RATE = 0.03
_TUNING = 32  # trajectories, from which the length of a leapfrog step is chosen
_OWN, _TOGETHER = (
    (16, 100),
    (3, 200),
)  # a chain's steps, and the most leapfrog steps in one: for one event, and all


class _Setting(NamedTuple):
    """What stays the same through all the rounds of problem `key`."""

    key: str
    anchors: list[Block]
    modes: Mixture | None
    encodings: list[Any]


def surrogate_chains(
    problem: Hypothesis, trained: Record, blocks: Sequence[Block]
) -> list[SurrogateChain]:
    """One for each of the `blocks`, from what `train` returns. That of the shared axes moves all the others too."""
    network = Surrogate(*trained["surrogate"]).network(problem.coordinates.line)
    events, metrics = np.arange(len(network.head)), trained["metrics"]
    found = [SurrogateChain(network, events, metrics[0], *_TOGETHER)] if blocks[-1].shared else []
    own = zip(events, blocks[-events.size :], metrics[-events.size :], strict=True)
    return found + [
        SurrogateChain(network, np.array([event]), metric, *_OWN, jump(block))
        for event, block, metric in own
    ]


def train(
    key: str,
    problem: Hypothesis,
    anchors: list[Block],
    start: Record,
    wanted: float,
    random: np.random.Generator,
    alone: Sequence[tuple[Surrogate, Array]] = (),
) -> Job[Record]:
    """Train until a round finds no new ground, and the surrogate is good enough for the `wanted` independent draws.

    `start` has 'draws' that are nearly from the posterior, and 'mixtures' that fit them, one for each of the blocks or
    `anchors`. It may have the search's 'modes', and what has been 'learnt' so far. In a joint fit, `alone` has each
    event's own surrogate and its axes here.

    Returns the 'surrogate' if it is of use, the 'metrics' of its chains, better 'draws', the 'mixtures' for those, and
    all that it has 'learnt'.
    """
    modes = Mixture(**start["modes"]) if "modes" in start else None
    z = random.permutation(np.unique(start["draws"], axis=0))
    if modes is not None:
        z = np.concatenate([z, near(modes, len(z) // 2, random)])
    [learnt] = (
        [start["learnt"]] if "learnt" in start else (yield find_encodings, [(key, z[:PILOT])])
    )
    setting = _Setting(key, anchors, modes, learnt["encodings"])
    results = yield _targets, [(setting, part) for part in np.array_split(z, _TASKS)]
    targets = np.concatenate([one["targets"] for one in results])

    log_densities = _log_posterior(problem, z, targets)
    good = log_densities > np.median(log_densities) - DEEP
    draws, log_densities = z[good], log_densities[good]
    if "surrogate" in learnt:
        surrogate = Surrogate(*learnt["surrogate"])
    else:
        own = anchors[1:] if anchors[-1].shared else anchors
        surrogate = Surrogate.untrained(
            problem.coordinates, [block.axes for block in own], draws, random
        )
        surrogate = surrogate._replace(level=np.median(targets[good, :, 0], axis=0).astype(float))
        for event, (learnt_alone, axes) in enumerate(alone):
            surrogate = surrogate.starting_from(event, learnt_alone, axes)
    if "z" in learnt:
        z, targets = np.concatenate([learnt["z"], z]), np.concatenate([learnt["targets"], targets])

    state: Record = {"surrogate": tuple(surrogate), "mixtures": start["mixtures"], "draws": draws}
    acceptances, settled = [0.0], False
    while True:
        [state] = yield _fit, [(setting, state, z, targets, *seeds_from(random, 1))]
        enough = (
            len(acceptances) > 2
            and len(z) * max(acceptances[-2:]) ** _STICKING > wanted
            and settled
        )
        if enough or len(acceptances) > _MOST_ROUNDS:
            learnt = {"encodings": setting.encodings, "surrogate": state["surrogate"]}
            learnt |= joined([{"z": z, "targets": targets}])
            useful = max(acceptances) > _USELESS
            return {
                part: value for part, value in state.items() if useful or part != "surrogate"
            } | {"learnt": learnt}
        results = yield _explore, [(setting, state, seed) for seed in seeds_from(random, _TASKS)]
        new, found, errors = (
            np.concatenate([one[part] for one in results]) for part in ("z", "targets", "errors")
        )
        surrogate = Surrogate(*state["surrogate"])
        settled = _beyond(problem, surrogate.level, z, targets, new, found) < _SETTLED
        z, targets, cold = (
            np.concatenate([z, new]),
            np.concatenate([targets, found]),
            np.isfinite(errors),
        )
        acceptances.append(_acceptance(errors[cold]))

        # The new draws join by their importance weights, but for those on a false peak, and outdone old ones go.
        there = _log_posterior(problem, new, found)
        if (
            good := np.flatnonzero(cold & (there > np.quantile(log_densities, 0.05) - _TYPICAL))
        ).size:
            shares = np.exp(np.minimum(errors[good] - np.median(errors[good]), 1.5))
            picked = good[resampled(shares, good.size, random)]
            kept = log_densities > min(
                np.quantile(there[picked], 0.01), np.median(log_densities) + DEEP
            )
            state = state | {"draws": np.concatenate([state["draws"][kept], new[picked]])[-_DRAWS:]}
            log_densities = np.concatenate([log_densities[kept], there[picked]])[-_DRAWS:]
            level = np.maximum(np.median(found[good, :, 0], axis=0), surrogate.level - DEEP / 7.0)
            state = state | {"surrogate": tuple(surrogate.at_level(level))}


def refitted_blocks(
    anchors: Sequence[Block], mixtures: Sequence[Record], share: float = ANCHORED
) -> list[Block]:
    """The blocks with the mixtures whose states these are, and some of their own."""
    pairs = zip(anchors, mixtures, strict=True)
    return [
        block._replace(mixture=anchored(Mixture(**state), block.mixture, share))
        for block, state in pairs
    ]


def _targets(problems: dict[str, Hypothesis], task: tuple[_Setting, Array]) -> Record:
    setting, z = task
    found = targets_at(problems[setting.key], [Encoding(*one) for one in setting.encodings], z)
    return {"targets": found, "calls": len(z) * len(setting.encodings)}


def _fit(
    problems: dict[str, Hypothesis], task: tuple[_Setting, Record, Array, Array, int]
) -> Record:
    """Train the network, and refit the mixtures."""
    (key, anchors, modes, _), state, z, targets, seed = task
    draws = state["draws"]
    found = fit_network(
        problems, (key, anchors, state["surrogate"], {"z": z, "targets": targets}, draws, seed)
    )
    mixtures = [Mixture(**old) for old in state["mixtures"]]
    if modes is not None:
        mixtures = [
            anchored(mixtures[0], modes, _RESEEDED)
            .improved(draws, len(draws), 2)
            .pruned(draws, _COMPONENTS)
        ]
    pairs = zip(anchors, mixtures, strict=True)
    refitted = [old.refit(draws[:, block.axes], 0.4 * len(draws)).state() for block, old in pairs]
    return found | {"mixtures": refitted, "draws": draws, "worth": 0.3 * len(draws), "calls": 0}


def fit_network(
    problems: dict[str, Hypothesis], task: tuple[str, list[Block], Any, Record, Array, int]
) -> Record:
    """Train a 'surrogate' further on some examples, and find the 'metrics' that suit it at draws of the posterior."""
    key, anchors, before, examples, draws, seed = task
    problem, random = problems[key], np.random.default_rng(seed)
    z = examples["z"].astype(float)
    surrogate = Surrogate(*before).trained(
        z, examples["targets"], max(_STEPS, len(z) // 4), _RATE, random
    )
    bend = curvature(surrogate.network(problem.coordinates.line), draws)
    smooth = np.flatnonzero(~problem.coordinates.flag)
    moving = [np.intersect1d(block.axes[block.shared :], smooth) for block in anchors]
    moving[0] = smooth if anchors[-1].shared else moving[0]
    found = {"surrogate": tuple(surrogate), "metrics": [metric_of(bend, axes) for axes in moving]}
    chains = surrogate_chains(problem, found, anchors)
    return found | {
        "metrics": [tuned(chain, random.choice(draws, _TUNING), random).metric for chain in chains]
    }


def _explore(problems: dict[str, Hypothesis], task: tuple[_Setting, Record, int]) -> Record:
    """Where the chains go, and the targets there. The 'errors' of the surrogate are NaN but at power 1."""
    setting, state, seed = task
    problem, random = problems[setting.key], np.random.default_rng(seed)
    events = len(setting.encodings)
    blocks = refitted_blocks(setting.anchors, state["mixtures"])
    chains = surrogate_chains(problem, state, blocks)
    without_jumps = chains[0]._replace(jump=None)
    level = Surrogate(*state["surrogate"]).level.sum()
    parts = []

    def follow(z: Array, power: Array, legs: list[tuple[SurrogateChain, int]]) -> Array:
        """Take chains through so many steps of each kind, again and again. Returns where they end."""
        for _ in range(_STATES):
            new = z
            for chain, steps in legs:
                new = run_chain(chain, steps, new, random, power)[0]
            targets = _targets(problems, (setting, new))["targets"]
            errors = (
                _log_posterior(problem, new, targets)
                - level
                - log_density(chains[0].network, new)[0]
            )
            parts.append((new, targets, np.where(power == 1.0, errors, np.nan)))
            z = np.where(errors[:, None] > -_DELUDED * events**0.5, new, z)
        return z

    legs = [*((chain, chain.steps // 3) for chain in chains), (without_jumps, 1)]
    z = follow(random.choice(state["draws"], _POWERS.size), _POWERS**events**-0.5, legs)
    if setting.modes is not None:
        follow(near(setting.modes, _SCOUTS, random), np.ones(_SCOUTS), [(without_jumps, 2)])
    # Jumps by the mixtures show the minor modes that no chain is in.
    for number, block in enumerate(blocks[-events:]):
        new, ratio = jump(block)(z[number::events], random)
        new = new[np.isfinite(ratio)]
        parts.append(
            (new, _targets(problems, (setting, new))["targets"], np.full(len(new), np.nan))
        )
    z, targets, errors = (np.concatenate(part) for part in zip(*parts, strict=True))
    return {"z": z, "targets": targets, "errors": errors, "calls": len(z) * events}


def _log_posterior(problem: Hypothesis, z: Array, targets: Array) -> Array:
    return targets[:, :, 0].sum(axis=1) - 0.5 * np.square(z[:, problem.coordinates.line]).sum(
        axis=1
    )


def _beyond(
    problem: Hypothesis, level: Array, z: Array, targets: Array, new: Array, found: Array
) -> float:
    """The share of the `new` points that are good, and lie beyond the good points of `z` along one axis."""
    known, good = ((part[:, :, 0] > level - _TYPICAL).all(axis=1) for part in (targets, found))
    if not known.any():
        return 1.0
    low, high = np.quantile(z[known], (0.001, 0.999), axis=0)
    return float(
        ((new < low) | (new > high))[good][:, problem.coordinates.line].sum(axis=0).max() / len(new)
    )


def _acceptance(errors: Array) -> float:
    """Of two draws, the one with the lower weight is always left, and the other as often as it gains."""
    weights = np.sort(np.exp(np.minimum(errors - np.quantile(errors, 0.98), 0.0)))
    return float(2.0 * weights @ np.arange(errors.size, 0, -1) / (errors.size * weights.sum()))
