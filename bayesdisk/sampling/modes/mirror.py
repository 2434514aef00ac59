"""Mirror images in phi_c. The light is off centre, so the crossing's time must move with the angle."""

from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import EventProblem
from bayesdisk.model.parameters import Space
from bayesdisk.sampling.coordinates import Coordinates, axes_of, axes_with, log_posterior
from bayesdisk.sampling.modes.descent import descend
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.stages import Stages

_SHIFT = 15.0  # standard deviations of t0, either way
_COMPONENTS = 8  # the heaviest
_DEPTH = 10.0  # nats below its original at which an image is of no use


def images(space: Space, z: Array, covariance: Array, angle: float = 0.0) -> Array:
    """Points like `z` with phi_c turned to `angle` - phi_c, over a range of t0."""
    shifts = np.linspace(-_SHIFT, _SHIFT, 15)[:, None] * axes_of(space, ("t0",)) * np.sqrt(covariance.diagonal())
    return np.where(axes_of(space, ("phi_c",)), angle - z, z) + shifts


def _reflect(problems: dict[str, EventProblem], task: tuple[str, Array, Array]) -> dict[str, Any]:
    key, z, covariance = task
    problem = problems[key]
    held = ~(axes_with(problem.space, "time", "scale") | axes_of(problem.space, ("phi_c",)))
    points = images(problem.space, z, covariance)
    here = descend(problem, z, 2, held)
    there = descend(problem, points[np.argmax(log_posterior(problem, Coordinates(problem.space), points))], 3, held)
    return {
        "z": there["z"],
        "gain": np.nan_to_num(there["log_posterior"] - here["log_posterior"], nan=-np.inf),
        "calls": len(points) + here["calls"] + there["calls"],
    }


def reflected(stages: Stages, key: str, name: str, mixture: Mixture) -> Mixture | None:
    """The images of a mixture's components that are worth a jump, if any are.

    Walkers find parts of a mode that the search did not. Unless its mirror mode gains the same parts, it loses weight.
    """
    heaviest = mixture.select(np.argsort(-mixture.weights)[:_COMPONENTS])
    tasks = [(key, *component) for component in zip(heaviest.means, heaviest.covariances, strict=True)]
    found = stages.map(name, _reflect, tasks)
    gain, mirror = np.array([one["gain"] for one in found]), heaviest.mirror()
    if not (keep := gain > -_DEPTH).any():
        return None
    weights = heaviest.weights * np.exp(np.minimum(gain, 0.0) / 2.0)
    return Mixture(weights[keep], np.array([one["z"] for one in found])[keep], mirror.covariances[keep], mirror.circle)
