"""The posterior that a campaign can expect, from a noise-free event.

Knowing the answer saves a fit's search: the modes are the one at the truth, its mirror images and
its neighbours. From there the fit's own sampler runs. A cheaper run, which refits its proposals as
it goes, gives widths that are too small.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.likelihood import IMPOSSIBLE, Likelihood
from bayesdisk.model.marginal import Marginal
from bayesdisk.model.parameters import Space
from bayesdisk.model.physical_disks import Edge
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.results import derived
from bayesdisk.results.variables import columns, derived_variables, sampled_variables
from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.coordinates import PEAK, Coordinates, axes_of, log_posterior
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.modes.descent import Mode, approximations, descend, distinct
from bayesdisk.sampling.modes.neighbours import spread
from bayesdisk.sampling.modes.search import features_of, scans_of
from bayesdisk.sampling.problems import WHOLE, event_key, with_hypotheses
from bayesdisk.sampling.samplers.chains import Goal, sample_chains
from bayesdisk.sampling.samplers.single import warm_up
from bayesdisk.sampling.stages import Stages

MAIN_PARAMETERS = ("t0", "v_c", "mu", "phi_c", "a_s")

_MIN_ESS = 100  # the effective sample size at which the sampler stops, at an effort of 1
_CALL_LIMIT = 40_000  # likelihood calls after which it stops anyway, at an effort of 1
_SIZE_DRAWS = 200  # for which the disk's sizes are derived
_FISHER_DRAWS = 2000  # of the normal approximation at the best mode

# The start. A deviate is the standard normal value that has the same quantile as the parameter.
_START_SLOPE = 0.75  # p of a standard disk, whose temperature falls as r^-p
_START_CORONA = 1e-3  # next to none
_CORONA_DEVIATES = (0.3, 1.0)  # tried as well
_TAU_DEVIATES = np.linspace(-2.0, 2.0, 17)  # of the disk's scale

# Iterations of the descents.
_SMOOTH_DISK_STEPS = 6  # with the crossing and the disk's modulation held
_MODULATED_DISK_STEPS = 5  # with only the crossing held
_FEATURE_STEPS = 8  # after a scan over one of the disk's features
_MODE_STEPS = 14  # with everything free
_REVERSED_MODE_STEPS = 12  # the same, in the other direction


class ExpectedLikelihood(Likelihood):
    """ln L of a noise-free event, averaged over the noise that its errors imply, up to a constant.

    Noise adds -tr(C⁻¹)/2 on average, which is a constant plus half the number of linear
    coefficients that the data determine. Without that term, clean data would favour a stiffer disk
    than real data do.
    """

    def residuals(self, theta: Array) -> tuple[Array, float] | None:
        """Return r and v with ln L = -(r·r + v) / 2, or None if `theta` is impossible.

        r holds the whitened residuals of the data, and then those of the coefficients' priors.
        """
        fit = self._linear_fit(theta)
        if fit is None:
            return None
        matrix, marginal, log_volume = fit
        best = marginal.coefficients()
        data_residuals = matrix @ np.append(-best, 1.0)
        return np.append(data_residuals, best / marginal.scales), log_volume

    def log_likelihood(self, theta: Any) -> float:
        """Return the expected ln L at `theta`, which has shape (free parameters,)."""
        fit = self._linear_fit(np.asarray(theta))
        if fit is None:
            return -math.inf
        _, marginal, log_volume = fit
        return -0.5 * (marginal.misfit + log_volume)

    def _linear_fit(self, theta: Array) -> tuple[Array, Marginal, float] | None:
        """Return the whitened system, its marginal, and the log volume with the noise's term."""
        try:
            system = self.term.system(self.space.values(theta))
            marginal = Marginal.of(system)
        except IMPOSSIBLE:
            return None
        n_coefficients = system.scales.size
        # Each coefficient is undetermined by the ratio of its posterior variance to its prior's.
        relative_root = marginal.covariance_root(n_coefficients) / system.scales[:, None]
        n_undetermined = float(np.square(relative_root).sum())
        return system.matrix, marginal, marginal.log_volume - n_coefficients + n_undetermined


class Expectation(NamedTuple):
    """The expected posterior of one event.

    Attributes
    ----------
    draws
        The draws of each free parameter, with shape (chains, draws).
    quantiles
        Their quantiles in the prior, with the same shape.
    fisher
        Draws of the normal approximation at the best mode, with shape (draws,).
    sizes
        Fewer draws of each ``half_light_time[band]``, in days, with shape (draws,).
    misfit
        The χ² that the best disk leaves of the noise-free data.
    calls
        The number of likelihood calls.
    mixed
        Whether the chains reached their effective sample size.
    """

    draws: dict[str, Array]
    quantiles: dict[str, Array]
    fisher: dict[str, Array]
    sizes: dict[str, Array]
    misfit: float
    calls: int
    mixed: bool


def expect(
    model: JointLikelihood, truth: Mapping[str, float], effort: float, seed: int
) -> Expectation:
    """Sample the expected posterior of `model`. The arguments are those of `forecast_widths`."""
    key = event_key(0)
    space = model.space
    likelihood = ExpectedLikelihood(model.terms[0], space)
    hypothesis = Hypothesis(likelihood, model.in_peaks())
    problems = with_hypotheses(key, hypothesis) | {WHOLE: model}
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(None, {}), seed)
        modes = _modes(key, _start_near_truth(likelihood, truth, stages), stages)
        if not modes:
            raise InputError(
                "the fit's priors allow no event like this one; "
                "check the disk, the crossing and the priors"
            )
        goal = Goal(_MIN_ESS * effort, _CALL_LIMIT * effort, strict=False)
        starts = warm_up(stages, key, "forecast", approximations(modes, hypothesis.coordinates))
        chains = sample_chains(stages, "chains", "forecast", starts, goal)

        best = modes[0]
        random = stages.random("fisher")
        fisher_draws = random.multivariate_normal(best["z"], best["covariance"], _FISHER_DRAWS)
        misfit = _misfit(hypothesis, best, model.events[0].time.size)
        return Expectation(
            draws=_by_name(space, chains.theta),
            quantiles=_by_name(space, space.quantiles(chains.theta)),
            fisher=_by_name(space, hypothesis.originals(fisher_draws)),
            sizes=_sizes(model, chains.theta.reshape(-1, len(space.free)), stages),
            misfit=misfit,
            calls=stages.calls,
            mixed=chains.converged,
        )


def _by_name(space: Space, values: Array) -> dict[str, Array]:
    """Split `values`, whose last axis runs over the free parameters, by their names."""
    return {name: values[..., axis] for axis, name in enumerate(space.names)}


def _misfit(hypothesis: Hypothesis, mode: Mode, n_points: int) -> float:
    """Return the χ² of the data alone at `mode`."""
    parts = hypothesis.parts(hypothesis.coordinates.theta(mode["z"]))
    if not parts:
        return 0.0
    [(residuals, _)] = parts
    return float(np.square(residuals[:n_points]).sum())


def _start_near_truth(likelihood: Likelihood, truth: Mapping[str, float], stages: Stages) -> Array:
    """Return a θ near the true crossing, with a disk that fits it."""
    space = likelihood.space
    coordinates = Coordinates(space)
    crossing = axes_of(space, MAIN_PARAMETERS)
    crossing_and_modulation = axes_of(space, (*MAIN_PARAMETERS, "ripple", "colour"))

    def best_of(points: Array) -> Array:
        best = points[np.argmax(log_posterior(likelihood, coordinates, points))]
        stages.count(len(points))
        return best

    start = _true_deviates(space, truth)
    starts = [start]
    corona = axes_of(space, ("corona",))
    if corona.any():
        starts += [np.where(corona, deviate, start) for deviate in _CORONA_DEVIATES]

    fits = []
    for z in starts:
        sized = best_of(np.where(axes_of(space, ("tau",)), _TAU_DEVIATES[:, None], z))
        # While the modulation is held, ripples cannot stand in for a corona.
        smooth = descend(likelihood, sized, _SMOOTH_DISK_STEPS, crossing_and_modulation)
        modulated = descend(likelihood, smooth["z"], _MODULATED_DISK_STEPS, crossing)
        fits += [smooth, modulated]
    for feature in features_of(space):
        for scan in scans_of(space, fits[0]["z"], feature):
            fits.append(descend(likelihood, best_of(scan), _FEATURE_STEPS, crossing_and_modulation))
    stages.count(sum(fit["calls"] for fit in fits))
    best_fit = max(fits, key=lambda fit: fit["log_posterior"])
    return coordinates.theta(best_fit["z"])


def _true_deviates(space: Space, truth: Mapping[str, float]) -> Array:
    """Return the sampler's coordinates of the true crossing, with a standard disk."""
    guess = {**truth, "p": _START_SLOPE, "corona": _START_CORONA}
    # With a tied edge, `Coordinates.start` takes the spin from the same quantile as the edge.
    if not any(parameter.cut == Edge(tied=True) for parameter in space.free):
        guess["r_in"] = isco_radius(truth["a_s"])
    guessed_space = Space(
        replace(parameter, start=guess.get(parameter.key, parameter.start))
        for parameter in space.parameters
    )
    z = Coordinates(guessed_space).start()

    # A long campaign needs t0 closer than `Coordinates.start` finds it, so look on a finer grid.
    coordinates = Coordinates(space)
    nearby = z + np.linspace(-0.15, 0.15, 601)[:, None]
    nearby_theta = coordinates.theta(nearby)
    for axis in np.flatnonzero(axes_of(space, MAIN_PARAMETERS)):
        closest = np.abs(nearby_theta[:, axis] - truth[space.names[axis]]).argmin()
        z[axis] = nearby[closest, axis]
    z[coordinates.flag] = PEAK if truth["entering"] else -PEAK
    return z


def _modes(key: str, theta: Array, stages: Stages) -> list[Mode]:
    """Return the mode near `theta`, its reverse, and those that they lead to, best first."""
    hypothesis: Hypothesis = stages.problems[key]
    coordinates = hypothesis.coordinates
    starts = hypothesis.z_of(theta[None], stages.random("modes"))
    modes = [descend(hypothesis, z, _MODE_STEPS) for z in starts]
    if modes and coordinates.flag.any():
        # The other direction, with phi_c turned by half a circle.
        z = modes[0]["z"]
        turned = np.where(coordinates.circle, z + math.pi, z)
        reverse = np.where(coordinates.flag, -z, turned)
        modes.append(descend(hypothesis, reverse, _REVERSED_MODE_STEPS))
    stages.count(sum(mode["calls"] for mode in modes))
    return distinct(spread(stages, key, "modes", modes), coordinates)


def _sizes(model: JointLikelihood, theta: Array, stages: Stages) -> dict[str, Array]:
    """Return the half-light crossing times, in days, at evenly spaced rows of `theta`."""
    picked = theta[np.linspace(0, len(theta) - 1, _SIZE_DRAWS).astype(int)]
    [seed] = stages.seeds("sizes", 1)
    task = derived.DerivedTask(WHOLE, picked, np.zeros(_SIZE_DRAWS, bool), seed)
    radii = [quantities["radius"] for quantities in derived.derive(stages.problems, task)]
    posterior = sampled_variables(model, picked[None])
    posterior = posterior.assign(derived_variables(model, posterior, radii))
    return {
        name: values.ravel()
        for name, values in columns(posterior)
        if name.startswith("half_light_time")
    }
