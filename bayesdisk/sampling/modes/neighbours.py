"""Spreading from the modes that a search found to the rest of the posterior's weight.

A peak says little about where the weight lies. The posterior is a long, bent ridge, along which the
inclination trades against the crossing's angle and the disk's shape. Its lower reaches are often
broader than its top, and it has mirror images. So the parameters' `ridge` points divide the prior
into cells, and the search spreads from cell to cell for as long as it finds weight. Every cell then
has a Laplace approximation of its own, however low its top is.

The cells of one hypothesis, on one side of the mirror in phi_c, make a family. The search also
starts from the images of the best mode of each family.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesdisk._arrays import Array
from bayesdisk.sampling.coordinates import axes_of, axes_with
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.modes.descent import Descent, DescentPhase, Mode, log_evidence, run_descent
from bayesdisk.sampling.stages import Stages

_RIDGE_DEPTH = 6.0  # nats of evidence below the best cell, within which neighbours are tried
_IMAGE_DEPTH = 10.0  # the same for a family's images
_RETRY_GAIN = 3.0  # nats by which a mode must beat the last that a cell or family was tried from
_MOST_DESCENTS = 60  # a broad posterior has weight in every cell, and its warm-up needs no such map
_BATCH = 6  # descents at once, so that the best cells come first

_RIDGE_STARTS = 4  # points in the next cell, from the best of which its descent starts
_RIDGE_ITERATIONS = 7
_IMAGE_ITERATIONS = 16  # with every axis free
_MIRROR_ITERATIONS = 3  # before those, with a mirror image's angle held
_MIRROR_TIMES = 15  # at which a mirror image is tried
_MIRROR_REACH = 15.0  # standard deviations of the mode's time, that those cover on each side
_DEGENERATE_STARTS = 2  # scattered along the parameters that trade against one another
_DEGENERATE_SCATTER = 0.6  # their sd in z


class Cell(NamedTuple):
    """A region of the prior.

    Attributes
    ----------
    family
        The number of each parameter's case, and the side of the mirror.
    place
        The number of the nearest point on each ridge.
    """

    family: tuple[int, ...]
    place: tuple[int, ...]


def spread(stages: Stages, key: str, stage: str, modes: list[Mode]) -> list[Mode]:
    """Return the `modes` of the `Hypothesis` under `key`, and those that they lead to."""
    planner = _DescentPlanner(key, stages.problems[key], stages.random(f"{key} neighbours"))
    modes = _possible(modes)
    descents = 0
    while modes and descents < _MOST_DESCENTS:
        tasks = planner.next_descents(modes)
        if not tasks:
            break
        modes += _possible(stages.map(f"{stage} neighbours {descents}", run_descent, tasks))
        descents += len(tasks)
    return modes


def _possible(modes: list[Mode]) -> list[Mode]:
    return [mode for mode in modes if math.isfinite(mode["log_posterior"])]


class _DescentPlanner:
    """Chooses the descents, and remembers which cells and families have been tried."""

    def __init__(self, key: str, problem: Hypothesis, random: np.random.Generator) -> None:
        self._key = key
        self._problem = problem
        self._random = random
        free = problem.space.free
        self._ridges = {axis: ndtri(p.ridge) for axis, p in enumerate(free) if p.ridge}
        # The ln Z of the mode from which each was last tried.
        self._tried_cells: dict[Cell, float] = {}
        self._tried_families: dict[tuple[int, ...], float] = {}

    def next_descents(self, modes: list[Mode]) -> list[Descent]:
        """Return the most promising descents that have not been tried."""
        best_in: dict[Cell, Mode] = {}
        for mode in sorted(modes, key=log_evidence, reverse=True):
            best_in.setdefault(self._cell_of(mode["z"]), mode)
        best_log_z = max(map(log_evidence, modes))

        tasks: list[Descent] = []
        for cell, mode in best_in.items():
            log_z = log_evidence(mode)
            if log_z < best_log_z - _IMAGE_DEPTH or len(tasks) >= _BATCH:
                break
            if log_z > self._tried_families.get(cell.family, -math.inf) + _RETRY_GAIN:
                self._tried_families[cell.family] = log_z
                tasks += self._images(mode, is_best=log_z == best_log_z)
            if log_z < best_log_z - _RIDGE_DEPTH:
                continue
            for neighbour in self._neighbours(cell):
                known = log_evidence(best_in[neighbour]) if neighbour in best_in else -math.inf
                tried = self._tried_cells.get(neighbour, -math.inf)
                if log_z > max(known, tried) + _RETRY_GAIN:
                    self._tried_cells[neighbour] = log_z
                    tasks.append(self._along_ridge(mode, cell, neighbour))
        return tasks

    def _cell_of(self, z: Array) -> Cell:
        coordinates = self._problem.coordinates
        cube = coordinates.cube(z)
        cases = []
        for parameter, quantile in zip(self._problem.space.free, cube, strict=True):
            if parameter.cases:
                cases.append(int(np.argmax([case.holds(quantile) for case in parameter.cases])))
        sides = [int(quantile > 0.5) for quantile in cube[coordinates.circle]]
        place = [int(np.abs(points - z[axis]).argmin()) for axis, points in self._ridges.items()]
        return Cell((*cases, *sides), tuple(place))

    def _neighbours(self, cell: Cell) -> Iterator[Cell]:
        """Yield the cells of the same family that are one point away along one ridge."""
        for ridge, points in enumerate(self._ridges.values()):
            for step in (-1, 1):
                place = list(cell.place)
                place[ridge] += step
                if 0 <= place[ridge] < points.size:
                    yield Cell(cell.family, tuple(place))

    def _along_ridge(self, mode: Mode, cell: Cell, neighbour: Cell) -> Descent:
        """Return a descent at the next point of one ridge, with all the ridges' axes held.

        At its start the other axes may follow as far as the mode's covariance says.
        """
        z = mode["z"].copy()
        covariance = mode["covariance"]
        shift = np.zeros(z.size)
        widths = np.full(z.size, np.inf)
        for ridge, (axis, points) in enumerate(self._ridges.items()):
            place = neighbour.place[ridge]
            widths[axis] = 0.5 * np.abs(np.gradient(points)[place])
            if place != cell.place[ridge]:
                regression = covariance[axis] / covariance[axis, axis]
                shift = regression * (points[place] - z[axis])
                z[axis] = points[place]
        held = np.isfinite(widths)
        fractions = np.linspace(0.0, 1.0, _RIDGE_STARTS)
        starts = z + fractions[:, None] * np.where(held, 0.0, shift)
        return Descent(self._key, starts, [DescentPhase(_RIDGE_ITERATIONS, held)], widths)

    def _images(self, mode: Mode, *, is_best: bool) -> list[Descent]:
        """Return free descents from a mode's mirror image and from its other labelling.

        The best mode of all also gets its image in the other axis, each of two folds' own images,
        and neighbours along the parameters that trade against one another.
        """
        z = mode["z"]
        # Every relabelling draws random numbers, so to build only the first would change the
        # draws that a seed gives.
        relabelled = self._problem.relabelled(z, self._random)
        if is_best:
            starts = relabelled + self._degenerate_starts(z)
            mirror_angles = [0.0, math.pi]
        else:
            starts = relabelled[:1]
            mirror_angles = [0.0]

        all_free = DescentPhase(_IMAGE_ITERATIONS, np.zeros(z.size, bool))
        tasks = [Descent(self._key, start, [all_free]) for start in starts]
        circle = self._problem.coordinates.circle
        if circle.any():
            phases = [DescentPhase(_MIRROR_ITERATIONS, circle), all_free]
            for angle in mirror_angles:
                tasks.append(Descent(self._key, self._mirrored(mode, angle), phases))
        return tasks

    def _degenerate_starts(self, z: Array) -> list[Array]:
        """Return points scattered about `z` along the parameters that trade against one another."""
        degenerate = axes_with(self._problem.space, "degenerate")
        if not degenerate.any():
            return []
        scatter = self._random.normal(0.0, _DEGENERATE_SCATTER, (_DEGENERATE_STARTS, z.size))
        return list(z + degenerate * scatter)

    def _mirrored(self, mode: Mode, angle: float) -> Array:
        """Return points like a mode's with phi_c turned to `angle` - phi_c, at a range of times."""
        space = self._problem.space
        time_sd = axes_with(space, "time") * np.sqrt(mode["covariance"].diagonal())
        turned = np.where(axes_of(space, ("phi_c",)), angle - mode["z"], mode["z"])
        offsets = np.linspace(-_MIRROR_REACH, _MIRROR_REACH, _MIRROR_TIMES)
        return turned + offsets[:, None] * time_sd
