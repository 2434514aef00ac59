"""Finding a posterior's modes from a cold start.

A flexible disk can half fit a crossing at almost any time: a descent from a plain draw of the prior is apt to centre
the hole on the Doppler hot spot, or on one side of a ring. So the search is a multi-start with successive halving. It
starts from a grid of times and angles with the time held, the disk stiff and the errors widened; frees the best; and
then tries their mirror images and neighbours, and the other fold of two as the first. If the best is far from its
envelope, as a ringed disk is, the stiff disk may have favoured the wrong places, and the multi-start is repeated with a
flexible one.
"""

import math
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.interface import Problem
from bayesdisk.model.parameters import Space
from bayesdisk.sampling.coordinates import PEAK, Coordinates, axes_of, axes_with, log_posterior, wrapped
from bayesdisk.sampling.modes.descent import Mode, descend
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.stages import Stages

NOWHERE = "the likelihood is zero wherever the priors reach; check the priors and fixed values"

_EPOCHS = 7
_ANGLES = 4
_SCANNED, _WITH_FEATURE = 6, 4
_REFINED = 16
_POLISHED, _FINISHED = 9, 5
_FLEXIBLE = 0.8  # of a parameter whose role is flexibility
_WORTH_FINISHING, _WORTH_MIRRORING = 40.0, 12.0  # nats below the best
_NEW_LEADER = 3.0  # nats above it

Task = tuple[str, Array, int, Array]  # the problem's key, points to pick the start from, steps, and the axes to hold
Modes = tuple[Mixture, Array]  # normal approximations, equally weighted, and the log evidence of each


def _descend(problems: dict[str, Problem], task: Task) -> Mode:
    key, points, steps, held = task
    problem, points = problems[key], np.atleast_2d(points)
    if len(points) == 1:
        return descend(problem, points[0], steps, held)
    mode = descend(problem, points[np.argmax(log_posterior(problem, Coordinates(problem.space), points))], steps, held)
    return mode | {"calls": mode["calls"] + len(points)}


def _telling_times(problem: Any, axis: int, random: np.random.Generator) -> Array:
    """Deviates of the time's prior, half of them spread evenly and half where the light curves change."""
    z = ndtri((np.arange(40) + 0.5) / 40)
    times = Coordinates(problem.space).theta(np.repeat(z[:, None], len(problem.space.free), axis=1))[:, axis]
    change = np.full(z.size, 1e-300)
    for curve in problem.source.event.curves:
        smooth = gaussian_filter1d(np.interp(times, curve.time, curve.flux), 1.0)
        change += (np.gradient(smooth) / np.median(curve.flux_err)) ** 2
    start, span = problem.source.event.time.min(), np.ptp(problem.source.event.time)
    even = 0.02 + (np.abs(times - start - 0.5 * span) < 0.6 * span)
    share = np.cumsum(np.sqrt(change) / np.sqrt(change).sum() + even / even.sum()) / 2.0
    return np.interp(
        (np.arange(_EPOCHS)[:, None] + random.uniform(size=(_EPOCHS, _ANGLES))) / _EPOCHS, share - share[0] / 2, z
    )


def _best_starts(modes: list[Mode], coordinates: Coordinates, count: int) -> list[Array]:
    """The best `count`, and always the best of each direction, for the evidence against it."""
    ranked = [mode["z"] for mode in distinct(modes, coordinates, math.inf)]
    if not ranked:
        raise InputError(NOWHERE)
    other = [z for z in ranked if (z[coordinates.flag] != ranked[0][coordinates.flag]).any()][:1]
    return other + [z for z in ranked if not any(z is kept for kept in other)][: count - len(other)]


def features_of(space: Space) -> list[Array]:
    """Return, for each feature that can be scanned for, which axes describe it."""
    names = dict.fromkeys(parameter.feature for parameter in space.free if parameter.scan)
    return [np.array([parameter.feature == name for parameter in space.free]) for name in names]


def scans_of(space: Space, z: Array, feature: Array) -> list[Array]:
    """Return points like `z` over a `feature`'s scans, in a set for each place in the last, as those lie far apart."""
    axes = [axis for axis in np.flatnonzero(feature) if space.free[axis].scan]
    grid = np.stack(np.meshgrid(*(ndtri(space.free[axis].scan) for axis in axes), indexing="ij"), axis=-1)
    points = np.tile(z, (*grid.shape[:-1], 1))
    points[..., axes] = grid
    return list(points.reshape(-1, *points.shape[-2:]).swapaxes(0, 1)) if len(axes) > 1 else [points]


def _images(space: Space, mode: Mode, angle: float) -> Array:
    """Points like a mode's with phi_c turned to `angle` - phi_c, at times up to 15 standard deviations away."""
    shifts = np.linspace(-15.0, 15.0, 15)[:, None] * axes_with(space, "time") * np.sqrt(mode["covariance"].diagonal())
    return np.where(axes_of(space, ("phi_c",)), angle - mode["z"], mode["z"]) + shifts


def find_modes(stages: Stages, key: str, stage: str) -> Modes:
    """Of the `Hypothesis` under `key`, in stages whose names start with `stage`."""
    problem, random = stages.problems[key], stages.random(f"{key} search")
    space, coordinates = problem.space, Coordinates(problem.space)
    time, degenerate, circle = axes_with(space, "time"), axes_with(space, "degenerate"), coordinates.circle
    stiff = np.array([parameter.start is not None for parameter in space.free])
    features = features_of(space)
    start, nothing = coordinates.start(), np.zeros_like(stiff)

    def optimise(name: str, starts: list[Array], steps: int, held: Array) -> list[Mode]:
        return stages.map(f"{stage} {name}", _descend, [(key, z, steps, held) for z in starts])

    def multistart(label: str, held: Array, centre: Array) -> list[Mode]:
        grid = []
        for side in (-PEAK, PEAK)[: 1 + coordinates.flag.any()]:
            times = _telling_times(problem, int(np.argmax(time)), random) if time.any() else np.zeros((2, _ANGLES))
            for (epoch, angle), deviate in np.ndenumerate(times[:, : _ANGLES if circle.any() else 1]):
                draws = np.where(stiff, held, random.normal(0.0, 0.5, (8, start.size)) + centre)
                draws[:, coordinates.flag], draws[:, time] = side, deviate
                draws[:, circle] = (angle + 0.25 + 0.5 * (epoch % 2)) * 2.0 * math.pi / _ANGLES
                grid.append(draws)
        found = optimise(f"{label}grid", grid, 3, stiff | time)
        found = optimise(f"{label}refine", _best_starts(found, coordinates, _REFINED), 5, stiff)
        starts = _best_starts(found, coordinates, _POLISHED - _WITH_FEATURE // 2 * len(features))
        leaders = _best_starts(found, coordinates, _SCANNED)
        for number, feature in enumerate(features):
            scans = [points for z in leaders for points in scans_of(space, z, feature)]
            found = optimise(f"{label}scan {number}", scans, 6, stiff & ~feature)
            starts += _best_starts(found, coordinates, _WITH_FEATURE)
        found = distinct(optimise(f"{label}polish", starts, 6, nothing), coordinates, math.inf)
        hopeful = distinct(found, coordinates, _WORTH_FINISHING)[:_FINISHED]
        return optimise(f"{label}finish", [mode["z"] for mode in hopeful], 12, nothing) + found[len(hopeful) :]

    mu, flexibility = axes_of(space, ("mu",)), axes_with(space, "flexibility")
    modes = multistart("", start, 0.3 * mu)
    leader = max(modes, key=lambda mode: mode["log_posterior"])["z"]
    if (coordinates.theta(leader)[flexibility] > _FLEXIBLE).any():
        modes += multistart("flexible ", np.where(flexibility, leader, start), leader * mu)

    twins = [
        z for mode in distinct(modes, coordinates, _WORTH_FINISHING)[:2] for z in problem.relabelled(mode["z"], random)
    ]
    modes += optimise("relabelled", twins, 16, nothing)
    if circle.any():
        best = distinct(modes, coordinates, _WORTH_MIRRORING)
        turns = [(mode, 0.0) for mode in best[:2]] + [(best[0], math.pi)]
        starts = [_images(space, mode, angle) for mode, angle in turns]
        starts = [mode["z"] for mode in optimise("images", starts, 3, circle)]
        starts += [best[0]["z"] + degenerate * random.normal(0.0, 0.6, start.size) for _ in range(3)]
        modes += optimise("neighbours", starts, 16, nothing)
        # A new leader has no mirror image yet, and the chains seldom find one that the search has not.
        leading = max(modes, key=lambda mode: mode["log_posterior"])
        if leading["log_posterior"] > best[0]["log_posterior"] + _NEW_LEADER:
            [image] = optimise("leader's images", [_images(space, leading, 0.0)], 3, circle)
            modes += optimise("leader's neighbours", [image["z"]], 16, nothing)

    return approximations(distinct(modes, coordinates, math.inf), coordinates)


def approximations(modes: list[Mode], coordinates: Coordinates) -> Modes:
    covariances = np.array([mode["covariance"] for mode in modes])
    volume = 0.5 * np.linalg.slogdet(2.0 * math.pi * covariances)[1]
    mixture = Mixture(np.ones(len(modes)), np.array([mode["z"] for mode in modes]), covariances, coordinates.circle)
    return mixture, volume + [mode["log_posterior"] for mode in modes]


def distinct(modes: list[Mode], coordinates: Coordinates, depth: float) -> list[Mode]:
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
