"""One event under emcee: from the modes of its search to a warm-up for each of its hypotheses."""

import math

import numpy as np
from scipy.special import softmax

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.sampling.coordinates import axes_with
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.modes.descent import Modes
from bayesdisk.sampling.modes.search import NOWHERE, find_modes
from bayesdisk.sampling.problems import hypothesis_keys
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import Block, leading_axes
from bayesdisk.sampling.samplers.history import anchors_of, stored_blocks
from bayesdisk.sampling.stages import Record, Stages
from bayesdisk.sampling.tuning.annealing import NEGLIGIBLE, anneal, resampled
from bayesdisk.sampling.tuning.examples import PILOT, near
from bayesdisk.sampling.tuning.guess import guess_from, modes_for, weighty
from bayesdisk.sampling.tuning.training import USUAL_DRAWS, train

# A posterior whose best mode is this many nats from the prior is sharp. Its modes are then a good guess at it, and if
# it has many axes a network learns it in a few thousand calls. A broader one has more shapes than its modes show, so it
# is annealed from the prior, and mixtures alone are quicker than a network.
SHARP = 17.0
MANY_AXES = 6
_AN_AXIS = 2.0  # nats; so many for each axis make a posterior of few axes sharp
_MIMIC = 7.0  # nats more, where the noise can mimic the signal
_MINOR = (
    5.0  # nats below the best hypothesis, from which one needs too few draws to repay a surrogate
)
_FROM_EARLIER = 0.6  # the share of a guess that is fitted to earlier draws, if there are any

Starts = dict[str, Record]  # what each hypothesis's `History` starts from, by its key


def warm_up(stages: Stages, key: str, label: str, modes: Modes) -> Starts:
    """Anneal and train each hypothesis of problem `key`, on the grids that it has."""
    return trained(stages, key, label, annealed(stages, key, key, label, modes))


def search(stages: Stages, key: str, label: str) -> Modes:
    """Return the modes of problem `key`, from a cold start."""
    if empty := [
        problem.name for problem in _hypotheses(stages, key).values() if not problem.axes.size
    ]:
        raise InputError(
            f"under the hypothesis '{empty[0]}' every parameter of {label} is fixed, so emcee has nothing to sample; "
            "free one, or use --sampler dynesty"
        )

    def compute() -> Record:
        stages.show(f"{label}: searching for modes")
        modes, log_z = find_modes(stages, key, f"{key} search")
        return {"modes": modes.state(), "log_z": log_z}

    found = stages.whole(f"{key} search", compute)
    return Mixture(**found["modes"]), found["log_z"]


def annealed(
    stages: Stages,
    key: str,
    name: str,
    label: str,
    modes: Modes,
    earlier: Array | None = None,
    best_known: float = -math.inf,
) -> Starts:
    """Lead a population to each hypothesis of problem `key`, in a stage whose name starts with `name`.

    `earlier` has rows of θ from about the same posterior, such as that on coarser grids. A hypothesis is given up if
    its ln Z is far below that of another, or below the `best_known`.
    """
    stage = f"{name} annealing"

    def compute() -> Record:
        return {"starts": _annealed(stages, key, stage, label, modes, earlier, best_known)}

    return stages.whole(stage, compute)["starts"]


def _annealed(
    stages: Stages,
    key: str,
    stage: str,
    label: str,
    modes: Modes,
    earlier: Array | None,
    best_known: float,
) -> Starts:
    stages.show(f"{label}: warming up")
    whole, problems = stages.problems[key], _hypotheses(stages, key)
    sharp = _is_sharp(whole, modes)
    own_modes = {own: modes_for(problem, whole, modes) for own, problem in problems.items()}
    past = None if earlier is None else _fitted(whole, earlier, stages.random(f"{stage} earlier"))
    estimates = {"known": best_known}
    jobs = {}
    for own, problem in problems.items():
        guess = guess_from(problem, own_modes[own])
        if past is not None and (own_past := modes_for(problem, whole, past)) is not None:
            guess = Mixture.blend(
                [(_FROM_EARLIER, weighty(own_past)), (1.0 - _FROM_EARLIER, guess)]
            )
        random, pilot = stages.random(f"{stage} {own}"), None
        if sharp and problem.axes.size >= MANY_AXES and (found := own_modes[own]) is not None:
            pilot = near(weighty(found), PILOT, random)
        jobs[own] = anneal(own, problem, guess, sharp, estimates, random, pilot)
    starts = stages.together(stage, jobs)

    best = max([best_known, *(start["log_z"] for start in starts.values() if "draws" in start)])
    if best == -math.inf:
        raise InputError(NOWHERE)
    for own, start in starts.items():
        if "draws" not in start or start["log_z"] < best - NEGLIGIBLE:
            starts[own] = {"log_z": start["log_z"]}
            continue
        free = problems[own].space.free
        anchor = Block(np.arange(len(free)), 0, leading_axes(free), Mixture(**start.pop("anchor")))
        start |= {
            "anchors": stored_blocks([anchor]),
            "mixtures": [start.pop("mixture")],
            "sharp": sharp,
        }
        if (found := own_modes[own]) is not None:
            start["modes"] = weighty(found).state()
    return starts


def trained(stages: Stages, name: str, label: str, starts: Starts) -> Starts:
    """Return the `annealed` starts, with a surrogate for each hypothesis that repays one."""
    stage = f"{name} training"
    best = max(start["log_z"] for start in starts.values() if "draws" in start)
    total = np.logaddexp.reduce([start["log_z"] for start in starts.values()])

    def compute() -> Record:
        jobs = {}
        for own, start in starts.items():
            problem = stages.problems[own]
            if (
                not start.get("sharp")
                or problem.axes.size < MANY_AXES
                or start["log_z"] < best - _MINOR
            ):
                continue
            stages.show(f"{label}: training the surrogate")
            wanted = USUAL_DRAWS * max(
                math.exp(start["log_z"] - total), 0.2
            )  # a rough weight may be too low
            random = stages.random(f"{stage} {own}")
            jobs[own] = train(own, problem, anchors_of(start), start, wanted, random)
        return {"found": stages.together(stage, jobs)}

    found = stages.whole(stage, compute)["found"]
    return {own: start | found.get(own, {}) for own, start in starts.items()}


def draws_of(stages: Stages, starts: Starts, count: int, random: np.random.Generator) -> Array:
    """Return rows of θ from the warm-up. Each hypothesis gives its rough share of `count`, or all that it has."""
    live = [own for own, start in starts.items() if "draws" in start]
    weights = softmax(
        [starts[own]["log_z"] + math.log(stages.problems[own].prior_probability) for own in live]
    )
    rows = []
    for number, times in zip(
        *np.unique(resampled(weights, count, random), return_counts=True), strict=True
    ):
        problem = stages.problems[live[number]]
        z = random.permutation(np.unique(starts[live[number]]["draws"], axis=0))[:times]
        rows.append(problem.completed(problem.originals(z), random))
    return random.permutation(np.concatenate(rows))


def _hypotheses(stages: Stages, key: str) -> dict[str, Hypothesis]:
    return {own: stages.problems[own] for own in hypothesis_keys(stages.problems, key) or [key]}


def _fitted(whole: Hypothesis, theta: Array, random: np.random.Generator) -> Modes | None:
    """Return a mixture that is fitted to these draws, as if its components were modes."""
    z = whole.z_of(theta, random)
    if not len(z):
        return None
    mixture = Mixture.like_prior(whole.coordinates).refit(z, 0.3 * len(z))
    return mixture, np.log(mixture.weights)


def _is_sharp(whole: Hypothesis, modes: Modes) -> bool:
    """Judge the information that the best mode has gained on the prior, in nats. An angle counts as any other axis."""
    mixture, log_z = modes
    best = int(log_z.argmax())
    smooth = ~whole.coordinates.flag
    covariance = mixture.covariances[best][np.ix_(smooth, smooth)]
    offset = mixture.means[best, whole.coordinates.line]
    information = 0.5 * (
        np.trace(covariance) - smooth.sum() + offset @ offset - np.linalg.slogdet(covariance)[1]
    )
    least = min(SHARP, _AN_AXIS * whole.axes.size)
    if axes_with(whole.space, "mimic").any():
        least += _MIMIC
    return bool(information > least)
