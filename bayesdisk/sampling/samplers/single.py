"""One event under emcee: from the search for its modes to a warm-up for each of its hypotheses.

Several functions take the same arguments. `key` is that of the undivided problem, `name` begins the
names of their stages, and `label` is what messages call the event.
"""

import math

import numpy as np
from scipy.special import softmax

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.sampling.coordinates import axes_with
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.modes.descent import Modes
from bayesdisk.sampling.modes.search import ZERO_LIKELIHOOD, find_modes
from bayesdisk.sampling.problems import hypothesis_keys
from bayesdisk.sampling.proposals.blocks import stored_blocks
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.samplers.history import defensive_blocks
from bayesdisk.sampling.stages import Record, Stages
from bayesdisk.sampling.tuning.annealing import NEGLIGIBLE, anneal, block_of_all_axes, resampled
from bayesdisk.sampling.tuning.examples import PILOT_POINTS, points_near
from bayesdisk.sampling.tuning.guess import guess_from, modes_for, significant_modes
from bayesdisk.sampling.tuning.training import USUAL_ESS, train

# A posterior whose best mode is this many nats from the prior is sharp. Its modes are then a good
# guess at it, and if it has many axes a network learns it in a few thousand calls. A broader one
# has more shapes than its modes show, so it is annealed from the prior, and mixtures alone are
# quicker than a network.
SHARP = 17.0
MANY_AXES = 6  # the fewest for which a surrogate is trained

_SHARP_PER_AXIS = 2.0  # nats; so many for each axis make a posterior of few axes sharp
_MIMIC_MARGIN = 7.0  # further nats that are needed where the noise can mimic the signal
_MINOR = 5.0  # nats below the best, from which a hypothesis needs too few draws for a surrogate
_LEAST_TRAINING_WEIGHT = 0.2  # that a surrogate is trained for, since a rough one may be too low
_EARLIER_SHARE = 0.6  # of a guess, that is fitted to earlier draws if there are any
_EARLIER_ESS_FRACTION = 0.3  # the effective sample size of those draws, over their number

# What each hypothesis's `History` starts from, by its key. One that was given up has only "log_z".
Starts = dict[str, Record]


def search(stages: Stages, key: str, label: str) -> Modes:
    """Return the modes of a problem, from a cold start."""
    for problem in _hypotheses(stages, key).values():
        if not problem.axes.size:
            raise InputError(
                f"under the hypothesis '{problem.name}' every parameter of {label} is fixed, so "
                "emcee has nothing to sample; free one, or use --sampler dynesty"
            )
    stage = f"{key} search"

    def compute() -> Record:
        stages.show(f"{label}: searching for modes")
        mixture, log_z = find_modes(stages, key, stage)
        return {"modes": mixture.state(), "log_z": log_z}

    record = stages.compound(stage, compute)
    return Mixture(**record["modes"]), record["log_z"]


def warm_up(stages: Stages, key: str, label: str, modes: Modes) -> Starts:
    """Anneal and train each hypothesis of a problem, on the grids that it has."""
    starts = annealed(stages, key, key, label, modes)
    return trained(stages, key, label, starts)


def annealed(
    stages: Stages,
    key: str,
    name: str,
    label: str,
    modes: Modes,
    earlier: Array | None = None,
    best_known: float = -math.inf,
) -> Starts:
    """Lead a population to the posterior of each hypothesis of a problem.

    Parameters
    ----------
    modes
        The modes of the undivided problem.
    earlier
        Any draws of θ from about the same posterior, such as that on coarser grids, with shape
        (draws, parameters).
    best_known
        A hypothesis is given up if its ln Z is far below this, or far below that of another.
    """
    stage = f"{name} annealing"

    def compute() -> Record:
        stages.show(f"{label}: warming up")
        return {"starts": _annealed(stages, key, stage, modes, earlier, best_known)}

    return stages.compound(stage, compute)["starts"]


def trained(stages: Stages, name: str, label: str, starts: Starts) -> Starts:
    """Return the `annealed` starts, with a surrogate for each hypothesis that repays one."""
    stage = f"{name} training"
    best_log_z = max(start["log_z"] for start in starts.values() if "draws" in start)
    total_log_z = np.logaddexp.reduce([start["log_z"] for start in starts.values()])

    def compute() -> Record:
        jobs = {}
        for key, start in starts.items():
            problem = stages.problems[key]
            is_minor = start["log_z"] < best_log_z - _MINOR
            if is_minor or not start.get("sharp") or problem.axes.size < MANY_AXES:
                continue
            stages.show(f"{label}: training the surrogate")
            weight = max(math.exp(start["log_z"] - total_log_z), _LEAST_TRAINING_WEIGHT)
            random = stages.random(f"{stage} {key}")
            blocks = defensive_blocks(start)
            jobs[key] = train(key, problem, blocks, start, USUAL_ESS * weight, random)
        return {"found": stages.run_jobs(stage, jobs)}

    results = stages.compound(stage, compute)["found"]
    return {key: start | results.get(key, {}) for key, start in starts.items()}


def warm_up_draws(stages: Stages, starts: Starts, count: int, random: np.random.Generator) -> Array:
    """Return rows of θ. Each hypothesis gives its rough share of `count`, or all that it has."""
    keys = [key for key, start in starts.items() if "draws" in start]
    log_weights = []
    for key in keys:
        log_weights.append(starts[key]["log_z"] + math.log(stages.problems[key].prior_probability))
    picked = resampled(softmax(log_weights), count, random)

    rows = []
    for key, wanted in zip(keys, np.bincount(picked, minlength=len(keys)), strict=True):
        if wanted > 0:
            problem = stages.problems[key]
            z = random.permutation(np.unique(starts[key]["draws"], axis=0))[:wanted]
            rows.append(problem.completed(problem.originals(z), random))
    return random.permutation(np.concatenate(rows))


def _annealed(
    stages: Stages,
    whole_key: str,
    stage: str,
    modes: Modes,
    earlier: Array | None,
    best_known: float,
) -> Starts:
    whole = stages.problems[whole_key]
    problems = _hypotheses(stages, whole_key)
    is_sharp = _is_sharp(whole, modes)
    own_modes = {key: modes_for(problem, whole, modes) for key, problem in problems.items()}
    earlier_modes = None
    if earlier is not None:
        earlier_modes = _modes_from_draws(whole, earlier, stages.random(f"{stage} earlier"))

    estimates = {"known": best_known}
    jobs = {}
    for key, problem in problems.items():
        its_modes = own_modes[key]
        guess = guess_from(problem, its_modes)
        if earlier_modes is not None:
            guess = _with_earlier(guess, modes_for(problem, whole, earlier_modes))
        random = stages.random(f"{stage} {key}")
        pilot = None
        if is_sharp and problem.axes.size >= MANY_AXES and its_modes is not None:
            pilot = points_near(significant_modes(its_modes), PILOT_POINTS, random)
        jobs[key] = anneal(key, problem, guess, is_sharp, estimates, random, pilot)
    results = stages.run_jobs(stage, jobs)

    finished = [result["log_z"] for result in results.values() if "draws" in result]
    best_log_z = max([best_known, *finished])
    if best_log_z == -math.inf:
        raise InputError(ZERO_LIKELIHOOD)
    starts = {}
    for key, result in results.items():
        if "draws" not in result or result["log_z"] < best_log_z - NEGLIGIBLE:
            starts[key] = {"log_z": result["log_z"]}
        else:
            starts[key] = _start_from(result, problems[key], own_modes[key], is_sharp)
    return starts


def _start_from(result: Record, problem: Hypothesis, modes: Modes | None, is_sharp: bool) -> Record:
    """Turn what `anneal` returns into what a `History` starts from."""
    start = dict(result)
    defensive = Mixture(**start.pop("defensive_mixture"))
    start["defensive_blocks"] = stored_blocks([block_of_all_axes(problem, defensive)])
    start["mixtures"] = [start.pop("mixture")]
    start["sharp"] = is_sharp
    if modes is not None:
        start["modes"] = significant_modes(modes).state()
    return start


def _hypotheses(stages: Stages, key: str) -> dict[str, Hypothesis]:
    """Return the hypotheses of a problem by their keys, or the problem if it is not divided."""
    keys = hypothesis_keys(stages.problems, key)
    if not keys:
        keys = [key]
    return {part: stages.problems[part] for part in keys}


def _modes_from_draws(whole: Hypothesis, theta: Array, random: np.random.Generator) -> Modes | None:
    """Fit a mixture to rows of θ, and return it as if its components were modes."""
    z = whole.z_of(theta, random)
    if not len(z):
        return None
    mixture = Mixture.like_prior(whole.coordinates).refit(z, _EARLIER_ESS_FRACTION * len(z))
    return mixture, np.log(mixture.weights)


def _with_earlier(guess: Mixture, earlier: Modes | None) -> Mixture:
    """Blend a guess with any modes that were fitted to earlier draws."""
    if earlier is None:
        return guess
    parts = [(_EARLIER_SHARE, significant_modes(earlier)), (1.0 - _EARLIER_SHARE, guess)]
    return Mixture.blend(parts)


def _is_sharp(whole: Hypothesis, modes: Modes) -> bool:
    """Judge the Kullback-Leibler divergence of the best mode from the prior.

    An angle counts as any other axis.
    """
    mixture, log_z = modes
    best = int(log_z.argmax())
    continuous = ~whole.coordinates.flag
    covariance = mixture.covariances[best][np.ix_(continuous, continuous)]
    mean = mixture.means[best, whole.coordinates.line]
    log_determinant = np.linalg.slogdet(covariance)[1]
    divergence = 0.5 * (np.trace(covariance) - continuous.sum() + mean @ mean - log_determinant)

    threshold = min(SHARP, _SHARP_PER_AXIS * whole.axes.size)
    if axes_with(whole.space, "mimic").any():
        threshold += _MIMIC_MARGIN
    return bool(divergence > threshold)
