"""The posterior that a campaign can expect, from a noise-free event.

Knowing the answer saves a fit's search: the modes are the one at the truth, its mirror images and its neighbours. From
there the fit's own sampler runs. A cheaper run, which refits its proposals as it goes, gives too small widths.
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

FIVE = ("t0", "v_c", "mu", "phi_c", "a_s")
_ESS, _CALLS = 100, 40_000  # at which the sampler stops, at an effort of 1
_SIZE_DRAWS, _NORMAL_DRAWS = 200, 2000
_SCALES = 17  # values of tau tried at the start
_CORONAS = (0.3, 1.0)  # deviates of its prior, tried beside next to none


class ExpectedLikelihood(Likelihood):
    """For a noise-free event: ln L averaged over the noise that its errors imply, up to a constant.

    Noise adds -tr(C⁻¹)/2 on average, which is a constant plus half the number of linear coefficients that the data
    determine. Without that term, clean data would favour a stiffer disk than real data do.
    """

    def residuals(self, theta: Array) -> tuple[Array, float] | None:
        found = self._fit(theta)
        if found is None:
            return None
        matrix, marginal, volume = found
        best = marginal.coefficients()
        return np.append(matrix @ np.append(-best, 1.0), best / marginal.scales), volume

    def log_likelihood(self, theta: Any) -> float:
        found = self._fit(np.asarray(theta))
        return -math.inf if found is None else -0.5 * (found[1].misfit + found[2])

    def _fit(self, theta: Array) -> tuple[Array, Marginal, float] | None:
        try:
            system = self.term.system(self.space.values(theta))
            marginal = Marginal.of(system)
        except IMPOSSIBLE:
            return None
        left = marginal.covariance_root(system.scales.size) / system.scales[:, None]
        return (
            system.matrix,
            marginal,
            marginal.log_volume - system.scales.size + float(np.square(left).sum()),
        )


class Expectation(NamedTuple):
    """Draws have shape (chains, draws); `cube` holds their prior quantiles, by free parameter."""

    draws: dict[str, Array]
    cube: dict[str, Array]
    fisher: dict[str, Array]  # draws of the normal approximation at the best mode
    sizes: dict[str, Array]  # fewer draws of 'half_light_time[band]'
    misfit: float  # the χ² that the best disk leaves of the noise-free data
    calls: int
    mixed: bool


def expect(
    model: JointLikelihood, truth: Mapping[str, float], effort: float, seed: int
) -> Expectation:
    key, space = event_key(0), model.space
    problem = ExpectedLikelihood(model.terms[0], space)
    problems = with_hypotheses(key, whole := Hypothesis(problem, model.in_peaks())) | {WHOLE: model}
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(None, {}), seed)
        modes = _modes(key, _near(problem, truth, stages), stages)
        if not modes:
            raise InputError(
                "the fit's priors allow no event like this one; check the disk, the crossing and the priors"
            )
        goal = Goal(_ESS * effort, _CALLS * effort, strict=False)
        starts = warm_up(stages, key, "forecast", approximations(modes, whole.coordinates))
        chains, best = sample_chains(stages, "chains", "forecast", starts, goal), modes[0]
        normal = stages.random("fisher").multivariate_normal(
            best["z"], best["covariance"], _NORMAL_DRAWS
        )
        [(residual, _)] = whole.parts(whole.coordinates.theta(best["z"])) or [(np.zeros(0), 0.0)]
        return Expectation(
            _by_name(space, chains.theta),
            _by_name(space, space.quantiles(chains.theta)),
            _by_name(space, whole.originals(normal)),
            _sizes(model, chains.theta.reshape(-1, len(space.free)), stages),
            float(np.square(residual[: model.events[0].time.size]).sum()),
            stages.calls,
            chains.converged,
        )


def _by_name(space: Space, values: Array) -> dict[str, Array]:
    return {name: values[..., axis] for axis, name in enumerate(space.names)}


def _near(problem: Likelihood, truth: Mapping[str, float], stages: Stages) -> Array:
    """A θ near the true crossing, with a disk that fits it."""
    space, coordinates = problem.space, Coordinates(problem.space)
    guess = {**truth, "p": 0.75, "r_in": isco_radius(truth["a_s"]), "corona": 1e-3}
    if any(
        parameter.cut == Edge(tied=True) for parameter in space.free
    ):  # `start` takes the spin from the same quantile as the edge
        del guess["r_in"]
    start = Coordinates(
        Space(replace(p, start=guess.get(p.key, p.start)) for p in space.parameters)
    ).start()
    near = (
        start + np.linspace(-0.15, 0.15, 601)[:, None]
    )  # a long campaign needs t0 closer than `start` finds it
    for axis in np.flatnonzero(axes_of(space, FIVE)):
        start[axis] = near[
            np.abs(coordinates.theta(near)[:, axis] - truth[space.names[axis]]).argmin(), axis
        ]
    start[coordinates.flag] = PEAK if truth["entering"] else -PEAK
    corona, stiff = axes_of(space, ("corona",)), axes_of(space, (*FIVE, "ripple", "colour"))
    settled = []
    for guessed in [
        start,
        *(np.where(corona, deviate, start) for deviate in _CORONAS if corona.any()),
    ]:
        scales = np.where(
            axes_of(space, ("tau",)), np.linspace(-2.0, 2.0, _SCALES)[:, None], guessed
        )
        sized = scales[np.argmax(log_posterior(problem, coordinates, scales))]
        # While the disk is stiff, ripples cannot stand in for a corona.
        settled.append(descend(problem, sized, 6, stiff))
        settled.append(descend(problem, settled[-1]["z"], 5, axes_of(space, FIVE)))
        stages.count(_SCALES)
    for feature in features_of(space):
        for points in scans_of(space, settled[0]["z"], feature):
            settled.append(
                descend(
                    problem,
                    points[np.argmax(log_posterior(problem, coordinates, points))],
                    8,
                    stiff,
                )
            )
            stages.count(len(points))
    stages.count(sum(mode["calls"] for mode in settled))
    return coordinates.theta(max(settled, key=lambda mode: mode["log_posterior"])["z"])


def _modes(key: str, theta: Array, stages: Stages) -> list[Mode]:
    """The mode near `theta`, the same in the other direction, and those that they lead to, best first."""
    problem: Hypothesis = stages.problems[key]
    circle, flag = problem.coordinates.circle, problem.coordinates.flag
    modes = [descend(problem, z, 14) for z in problem.z_of(theta[None], stages.random("modes"))]
    if modes and flag.any():
        z = modes[0]["z"]
        modes.append(descend(problem, np.where(flag, -z, z + math.pi * circle), 12))
    stages.count(sum(mode["calls"] for mode in modes))
    return distinct(spread(stages, key, "modes", modes), problem.coordinates)


def _sizes(model: JointLikelihood, theta: Array, stages: Stages) -> dict[str, Array]:
    picked = theta[np.linspace(0, len(theta) - 1, _SIZE_DRAWS).astype(int)]
    task = derived.DerivedTask(
        WHOLE, picked, np.zeros(_SIZE_DRAWS, bool), stages.seeds("sizes", 1)[0]
    )
    radii = [found["radius"] for found in derived.derive(stages.problems, task)]
    posterior = sampled_variables(model, picked[None])
    found = columns(posterior.assign(derived_variables(model, posterior, radii)))
    return {name: values.ravel() for name, values in found if name.startswith("half_light_time")}
