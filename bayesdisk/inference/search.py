"""Finding a posterior's modes from a cold start, by Levenberg-Marquardt descents from many draws of the prior."""

import math
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.inference.coordinates import PEAK, Coordinates, log_posterior, wrapped
from bayesdisk.inference.mixture import Mixture
from bayesdisk.inference.stages import Stages
from bayesdisk.model.likelihood import Likelihood

_DRAWS = 80  # from the prior, for each direction and quadrant of phi_c
_STARTS = 2  # the best of those draws
_NUDGE = 1e-3
_WORTH_REFINING = 60.0  # nats below the best
_WORTH_MIRRORING = 12.0

Mode = dict[str, Any]  # z, covariance, log_posterior and calls


def descend(problem: Likelihood, z: Array, iterations: int) -> Mode:
    """Climb the posterior from `z`, and take its Gauss-Newton curvature there."""
    coordinates, calls = Coordinates(problem.space), 0
    moving = np.flatnonzero(~coordinates.flag)
    z = np.where(coordinates.flag, np.copysign(PEAK, z), z)

    def evaluate(points: Array) -> list[tuple[Array, float, float]]:
        nonlocal calls
        calls += len(points)
        found = [problem.residuals(theta) or (np.zeros(1), math.inf) for theta in coordinates.theta(points)]
        priors = coordinates.log_prior(points)
        return [(r, v, prior - 0.5 * (r @ r + v)) for (r, v), prior in zip(found, priors, strict=True)]

    [(residual, volume, height)] = evaluate(z[None])
    curvature, damping, stalls = np.eye(coordinates.size), 1.0, 0
    for _ in range(iterations if math.isfinite(height) else 0):
        jacobian, gradient = np.zeros((coordinates.size, residual.size)), z * coordinates.line
        for axis, (r, v, _) in zip(moving, evaluate(z + _NUDGE * np.eye(z.size)[moving]), strict=True):
            if math.isfinite(v):
                jacobian[axis] = (r - residual) / _NUDGE
                gradient[axis] += jacobian[axis] @ residual + 0.5 * (v - volume) / _NUDGE
        curvature, before = jacobian @ jacobian.T + np.eye(z.size), height
        for _ in range(6):
            step = np.linalg.solve(curvature + damping * np.eye(z.size), -gradient)
            step /= max(1.0, np.abs(step).max())
            [trial] = evaluate((z + step)[None])
            if trial[2] > height:
                z, (residual, volume, height), damping = z + step, trial, damping / 4.0
                break
            damping = max(6.0 * damping, 1.0)
        stalls = stalls + 1 if height - before < 0.05 else 0
        if stalls == 2:
            break
    return {"z": z, "covariance": np.linalg.inv(curvature), "log_posterior": height, "calls": calls}


def _from_prior(problems: dict[str, Likelihood], task: tuple[str, Array]) -> dict[str, Any]:
    problem, draws = problems[task[0]], task[1]
    best = draws[np.argsort(-log_posterior(problem, Coordinates(problem.space), draws))[:_STARTS]]
    modes = [descend(problem, z, 12) for z in best]
    return {"modes": modes, "calls": len(draws) + sum(mode["calls"] for mode in modes)}


def _from_point(problems: dict[str, Likelihood], task: tuple[str, Array]) -> Mode:
    return descend(problems[task[0]], task[1], 25)


def find_modes(stages: Stages, key: str) -> tuple[Mixture, Array]:
    """Normal approximations at the modes of problem `key`, equally weighted, and the log evidence of each."""
    coordinates, random = Coordinates(stages.problems[key].space), stages.random(f"{key} search")
    tasks = []
    for side in (-PEAK, PEAK)[: 1 + coordinates.flag.any()]:
        for quadrant in range(4):
            draws = coordinates.draw(random, _DRAWS)
            draws[:, coordinates.flag] = side
            draws[:, coordinates.circle] = draws[:, coordinates.circle] / 4.0 + quadrant * math.pi / 2.0
            tasks.append((key, draws))
    modes = [mode for found in stages.map(f"{key} search", _from_prior, tasks) for mode in found["modes"]]
    if not any(math.isfinite(mode["log_posterior"]) for mode in modes):
        raise InputError("the likelihood is zero wherever the priors reach; check the priors and fixed values")

    starts = [mode["z"] for mode in _distinct(modes, coordinates, _WORTH_REFINING)[:8]]
    modes += stages.map(f"{key} refine", _from_point, [(key, z) for z in starts])
    if coordinates.circle.any():
        # A disk looks much the same from its mirror images, so each good mode hints at up to three more.
        starts = [
            np.where(coordinates.circle, turn + sign * mode["z"], mode["z"])
            for mode in _distinct(modes, coordinates, _WORTH_MIRRORING)[:2]
            for turn, sign in ((0.0, -1.0), (math.pi, -1.0), (math.pi, 1.0))
        ]
        modes += stages.map(f"{key} mirror", _from_point, [(key, z) for z in starts])

    modes = _distinct(modes, coordinates, math.inf)
    covariances = np.array([mode["covariance"] for mode in modes])
    volume = 0.5 * np.linalg.slogdet(2.0 * math.pi * covariances)[1]
    mixture = Mixture(np.ones(len(modes)), np.array([mode["z"] for mode in modes]), covariances, coordinates.circle)
    return mixture, volume + [mode["log_posterior"] for mode in modes]


def _distinct(modes: list[Mode], coordinates: Coordinates, depth: float) -> list[Mode]:
    """The modes within `depth` of the best, best first, without those that lie inside a better one."""
    ranked = sorted(modes, key=lambda mode: -mode["log_posterior"])
    kept: list[Mode] = []
    for mode in ranked:
        if not mode["log_posterior"] > ranked[0]["log_posterior"] - depth:
            break
        offsets = [wrapped(mode["z"] - better["z"], coordinates.circle) for better in kept]
        if all(d @ np.linalg.solve(better["covariance"], d) > 9.0 for d, better in zip(offsets, kept, strict=True)):
            kept.append(mode)
    return kept
