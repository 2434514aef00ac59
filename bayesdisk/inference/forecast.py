"""The posterior that a campaign can expect, from a noise-free event at a fraction of a fit's cost.

Knowing the answer saves a fit's search, and a width needs fewer draws than an interval does. So walkers start in the
mode at the truth, its mirror images and its neighbours, and follow the curved ridges that a Fisher matrix misses.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.inference import derived
from bayesdisk.inference.checks import UNINFORMED, angle_modes, information
from bayesdisk.inference.convergence import unwrapped
from bayesdisk.inference.coordinates import PEAK, Coordinates, axes_of, log_posterior
from bayesdisk.inference.descent import Mode, descend
from bayesdisk.inference.ensembles import ENSEMBLES, WALKERS, Ensembles
from bayesdisk.inference.mixture import Mixture
from bayesdisk.inference.moves import Block
from bayesdisk.inference.problems import WHOLE, Whole, event_key
from bayesdisk.inference.ridge import ridge
from bayesdisk.inference.search import TRADED, distinct
from bayesdisk.inference.stages import Stages
from bayesdisk.inference.summary import claimed_direction
from bayesdisk.inference.variables import columns, derived_variables, sampled_variables
from bayesdisk.model.likelihood import IMPOSSIBLE, Likelihood
from bayesdisk.model.marginal import Marginal
from bayesdisk.model.model import Model
from bayesdisk.model.parameters import Space
from bayesdisk.model.priors import TURN
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers

FIVE = ("t0", "v_c", "mu", "phi_c", "a_s")
_STEPS = 160  # of each walker, at an effort of 1
_BURN_IN = 0.4
_KEPT = 64  # states of each walker
_LIVE = 9.0  # nats of evidence below the best mode within which a mode gets walkers
_SIZE_DRAWS = 200

# Where a forecast stops being sure of a width.
_UNSETTLED = 0.15  # its own relative error
_BIASED = 2.0  # standard deviations from the truth
_FACE_ON = 0.95  # the 95% point of mu
_WEAK = 20.0  # the whole crossing's signal-to-noise ratio
_EDGE = 0.04  # of the prior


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
        return system.matrix, marginal, marginal.log_volume - system.scales.size + float(np.square(left).sum())


class Expectation(NamedTuple):
    """Draws have shape (ensembles, walkers, steps); `cube` holds their prior quantiles, by free parameter."""

    draws: dict[str, Array]
    cube: dict[str, Array]
    fisher: dict[str, Array]  # draws of the normal approximation at the best mode
    sizes: dict[str, Array]  # fewer draws of 'half_light_time[band]'
    misfit: float  # the χ² that the best disk leaves of the noise-free data
    calls: int


Doubt = tuple[list[str], str]  # the widths that are rough, and why


class _ShortRun(Ensembles):
    def states(self, steps: int) -> Array:
        self.explore_modes()
        self.warm_up(steps)
        return self._history(_BURN_IN * self._steps, _KEPT)[0]


def forecast_widths(model: Model, truth: Mapping[str, float], *, effort: float, seed: int) -> dict[str, Any]:
    """A campaign's entry in forecast.json. `model` has one noise-free event, of the five parameters and `entering`."""
    found, event = _expect(model, truth, effort, seed), model.events[0]
    free = {parameter.name: parameter for parameter in model._space.free}
    at_prior = {name for name, cube in found.cube.items() if information(cube, free[name]) < UNINFORMED}
    draws = {name: found.draws[name] for name in FIVE if name in free} | found.sizes
    at_prior |= set(found.sizes) if "tau" in at_prior else set()
    measured = [name for name in draws if name not in at_prior]
    doubts = [*_doubts_of_data(model, found, measured), *_doubts_of_shape(model._space, found, truth, measured)]
    parameters = {
        name: {
            "sd": float(on_scale(name, values).std()),
            "fisher_sd": float(on_scale(name, found.fisher[name]).std()) if name in FIVE else None,
            "at_prior": name in at_prior,
            "rough": name in measured and any(name in names for names, _ in doubts),
        }
        for name, values in draws.items()
    }
    return {
        "parameters": parameters,
        "warnings": [text for _, text in doubts],
        "bands": {curve.band: curve.passband.wavelength for curve in event.curves},
        "epochs": int(np.unique(event.time).size),
        "likelihood_calls": found.calls,
    }


def _expect(model: Model, truth: Mapping[str, float], effort: float, seed: int) -> Expectation:
    key, space = event_key(0), model._space
    problem, coordinates = ExpectedLikelihood(model._terms[0], space), Coordinates(space)
    problems = {key: problem, WHOLE: Whole(model)}
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(None, {}), seed)
        modes = _modes(problem, truth, stages)
        if not modes:
            raise InputError(
                "the fit's priors allow no event like this one; check the disk, the crossing and the priors"
            )
        z = _walkers(stages, key, modes, ridge(stages, key, modes[:1])).states(round(_STEPS * effort))
        theta, best = coordinates.theta(z), modes[0]
        normal = stages.random("fisher").multivariate_normal(best["z"], best["covariance"], 4000)
        residual = problem.residuals(coordinates.theta(best["z"])) or (np.zeros(0), 0.0)
        return Expectation(
            _by_name(space, theta),
            _by_name(space, coordinates.cube(z)),
            _by_name(space, coordinates.theta(normal)),
            _sizes(model, theta.reshape(-1, coordinates.size), stages),
            float(np.square(residual[0][: model.events[0].time.size]).sum()),
            stages.calls,
        )


def on_scale(name: str, values: Array) -> Array:
    """The scale on which a width is quoted: ln for a speed or a time span, and an angle about its circular mean."""
    if name == "phi_c":
        return unwrapped(values)
    return np.log(values) if name.startswith(("v_c", "half_light_time")) else values


def _by_name(space: Space, values: Array) -> dict[str, Array]:
    return {name: values[..., axis] for axis, name in enumerate(space.names)}


def _modes(problem: Likelihood, truth: Mapping[str, float], stages: Stages) -> list[Mode]:
    """The mode at the truth and those that its symmetries and trades lead to, best first."""
    space, random = problem.space, stages.random("modes")
    coordinates = Coordinates(space)
    circle, flag = coordinates.circle, coordinates.flag
    guess = {**truth, "p": 0.75, "r_in": isco_radius(truth["a_s"]), "corona": 1e-3}
    start = Coordinates(Space(replace(p, start=guess.get(p.key, p.start)) for p in space.parameters)).start()
    near = start + np.linspace(-0.15, 0.15, 601)[:, None]  # a long campaign needs t0 closer than `start` finds it
    for axis in np.flatnonzero(axes_of(space, FIVE)):
        start[axis] = near[np.abs(coordinates.theta(near)[:, axis] - truth[space.names[axis]]).argmin(), axis]
    start[flag] = PEAK if truth["entering"] else -PEAK
    scales = np.where(axes_of(space, ("tau",)), np.linspace(-2.0, 2.0, 17)[:, None], start)
    sized = scales[np.argmax(log_posterior(problem, coordinates, scales))]
    coronas = [sized, np.where(corona, 1.0, sized)] if (corona := axes_of(space, ("corona",))).any() else [sized]
    settled = [descend(problem, start, 8, axes_of(space, FIVE)) for start in coronas]
    modes = [descend(problem, max(settled, key=lambda mode: mode["log_posterior"])["z"], 14)]

    z = modes[0]["z"]
    starts = [np.where(circle, angle, z) for angle in (-z, math.pi - z)] if circle.any() else []
    starts += [np.where(flag, -z, z + math.pi * circle)] if flag.any() else []
    starts += [z + traded * random.normal(0.0, 0.6, z.size)] if (traded := axes_of(space, TRADED)).any() else []
    modes += [descend(problem, start, 12) for start in starts]
    stages.count(len(scales) + sum(mode["calls"] for mode in (*settled, *modes)))
    return distinct(modes, coordinates, math.inf)


def _walkers(stages: Stages, key: str, modes: list[Mode], along: list[Mode]) -> _ShortRun:
    """The best mode shares its walkers with its ridge, and minor modes get more than their due."""
    circle = Coordinates(stages.problems[key].space).circle
    means, covariances, heights = (
        np.array([mode[part] for mode in (*along, *modes)]) for part in ("z", "covariance", "log_posterior")
    )
    evidence = 0.5 * np.linalg.slogdet(covariances)[1] + heights
    share = np.exp((evidence - evidence.max()) / 2.0)
    share[: len(along) + 1] *= share[: len(along) + 1].max() / share[: len(along) + 1].sum()
    keep = evidence > evidence.max() - _LIVE
    live = Mixture(share[keep], means[keep], covariances[keep], circle)
    total = ENSEMBLES * WALKERS
    component = np.searchsorted(np.cumsum(live.weights), (np.arange(total) + 0.5) / total)
    z = live.place(component, 0.5 * stages.random("start").normal(size=(total, circle.size)))[0]
    z = z.reshape(WALKERS, ENSEMBLES, -1).swapaxes(0, 1)
    return _ShortRun(stages, key, "forecast", [Block(np.arange(circle.size), 0, live)], z)


def _sizes(model: Model, theta: Array, stages: Stages) -> dict[str, Array]:
    picked = theta[np.linspace(0, len(theta) - 1, _SIZE_DRAWS).astype(int)]
    task = derived.Task(picked, np.zeros(_SIZE_DRAWS, bool), stages.seeds("sizes", 1)[0])
    radii = [found["radius"] for found in derived.derive(stages.problems, task)]
    posterior = sampled_variables(model, picked[None])
    found = columns(posterior.assign(derived_variables(model, posterior, radii)))
    return {name: values.ravel() for name, values in found if name.startswith("half_light_time")}


def _doubts_of_data(model: Model, found: Expectation, measured: list[str]) -> Iterator[Doubt]:
    event = model.events[0]
    signal = math.sqrt(sum(np.square((c.flux - c.flux.mean()) / c.flux_err).sum() for c in event.curves))
    if signal < _WEAK:
        yield measured, (
            f"The crossing is weak (signal-to-noise {signal:.0f} in all): noise will decide the widths, and a fit may "
            "not show a fold at all."
        )  # fmt: skip
    if "entering" in found.draws and claimed_direction(float(np.mean(found.draws["entering"] > 0.5))) == "undecided":
        yield measured, "The direction stays undecided, and noise will decide how the widths mix the two."
    if found.misfit > math.sqrt(2.0 * event.time.size):
        yield measured, (
            f"The disk prior cannot follow these light curves (it leaves χ² = {found.misfit:.0f} without any noise), "
            "so a fit would add scatter and give wider intervals."
        )  # fmt: skip


def _doubts_of_shape(
    space: Space, found: Expectation, truth: Mapping[str, float], measured: list[str]
) -> Iterator[Doubt]:
    main = {name: on_scale(name, found.draws[name]) for name in FIVE if name in measured}
    modes = [angle for angle, _ in angle_modes(found.draws["phi_c"].ravel())] if "phi_c" in main else []
    if len(modes) > 1:
        distance = np.abs((main["phi_c"].ravel()[:, None] - modes + math.pi) % TURN - math.pi)
        within = math.sqrt(np.square(distance[distance.argmin(axis=1) == 0, 0]).mean())
        yield ["t0", "phi_c"], (
            f"phi_c has separate modes, near {' and '.join(f'{angle:.2f}' for angle in modes)}, and the widths of "
            f"phi_c and t0 span them. If the noise favours the first, that of phi_c falls to {within:.2g}."
        )  # fmt: skip
    if "mu" in main and np.quantile(main["mu"], 0.95) > _FACE_ON:
        yield ["v_c", "mu"], (
            "The disk may be nearly face-on, where the widths of v_c and mu depend much on the noise."
        )  # fmt: skip
    ends = {"low": lambda u: u < _EDGE, "high": lambda u: u > 1.0 - _EDGE}
    cut = [
        p.name
        for p in space.free
        if p.name in main and any(ends[end](found.cube[p.name]).mean() > _EDGE for end in p.open_edges)
    ]
    if cut:
        yield cut, f"The edge of the prior, and not the data, bounds {', '.join(cut)} on one side."
    if off := [name for name, values in main.items() if _distance(name, values, truth[name]) > _BIASED]:
        yield off, (
            f"Even without noise the fit misses the true {', '.join(off)} by over {_BIASED:g} sd: the prior does not "
            "suit this disk or crossing, and the width understates the error."
        )  # fmt: skip
    split = ("t0", "phi_c") if len(modes) > 1 else ()
    if loose := [name for name, values in main.items() if name not in split and _relative_error(values) > _UNSETTLED]:
        yield loose, f"The walkers disagree on the width of {', '.join(loose)}; raise --effort."


def _distance(name: str, values: Array, truth: float) -> float:
    """From the mean of `values`, which are `on_scale`, to the truth, in standard deviations."""
    offset = values.mean() - (math.log(truth) if name == "v_c" else truth)
    return float(abs(math.remainder(offset, TURN) if name == "phi_c" else offset) / values.std())


def _relative_error(values: Array) -> float:
    """Of the standard deviation: from its spread over ensembles, or from its drift if that is larger."""
    square = np.square(values - values.mean())
    early, late = (half.mean() for half in np.array_split(square, 2, axis=2))
    spread = square.mean(axis=(1, 2)).std(ddof=1) / math.sqrt(len(square))
    return float(0.5 * max(spread, 0.5 * abs(late - early)) / square.mean())
