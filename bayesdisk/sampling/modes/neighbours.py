"""From the modes that a search found to the rest of the posterior's weight.

A peak says little about where the weight lies. The posterior is a long, bent ridge, along which the inclination trades
against the crossing's angle and the disk's shape. Its lower reaches are often broader than its top, and it has mirror
images. So the parameters' `ridge` points divide the prior into cells, and the search spreads from cell to cell for as
long as it finds weight. Every cell then has a normal approximation of its own, however low its top is.

The cells of one hypothesis, on one side of the mirror in phi_c, make a family. The best mode of each family is also
tried as its images.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesdisk._arrays import Array
from bayesdisk.sampling.coordinates import axes_of, axes_with
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.modes.descent import Descent, Mode, log_evidence, run_descent
from bayesdisk.sampling.stages import Stages

RIDGE_DEPTH = (
    6.0  # nats of evidence below the best cell, within which a cell's neighbours are tried
)
_IMAGE_DEPTH = 10.0  # the same for a family's images
_BETTER = 3.0  # nats by which a mode must beat the last one that a cell or a family was tried from
_MOST_DESCENTS = 60  # a broad posterior has weight in every cell, and its warm-up needs no such map
_AT_ONCE = 6  # descents, so that the best cells come first


class Cell(NamedTuple):
    """`family` has the number of each parameter's case, and the side of the mirror. `place` has the number of the
    nearest point on each ridge."""

    family: tuple[int, ...]
    place: tuple[int, ...]


def spread(stages: Stages, key: str, stage: str, modes: list[Mode]) -> list[Mode]:
    """Return the `modes` of the `Hypothesis` under `key`, and those of the cells and images that they lead to."""
    explorer = _Explorer(key, stages.problems[key], stages.random(f"{key} neighbours"))
    found = [mode for mode in modes if math.isfinite(mode["log_posterior"])]
    descents = 0
    while found and descents < _MOST_DESCENTS and (tasks := explorer.next_descents(found)):
        results = stages.map(f"{stage} neighbours {descents}", run_descent, tasks)
        found += [mode for mode in results if math.isfinite(mode["log_posterior"])]
        descents += len(tasks)
    return found


class _Explorer:
    """Chooses the descents, and remembers the evidence of the mode from which each cell and family was last tried."""

    def __init__(self, key: str, problem: Hypothesis, random: np.random.Generator) -> None:
        self._key = key
        self._problem = problem
        self._random = random
        self._ridges = {
            axis: ndtri(p.ridge) for axis, p in enumerate(problem.space.free) if p.ridge
        }
        self._tried_cells: dict[Cell, float] = {}
        self._tried_families: dict[tuple[int, ...], float] = {}

    def next_descents(self, modes: list[Mode]) -> list[Descent]:
        """Return the most promising descents that have not been tried."""
        best_in: dict[Cell, Mode] = {}
        for mode in sorted(modes, key=log_evidence, reverse=True):
            best_in.setdefault(self._cell_of(mode["z"]), mode)
        top = max(map(log_evidence, modes))
        tasks: list[Descent] = []
        for cell, mode in best_in.items():
            log_z = log_evidence(mode)
            if log_z < top - _IMAGE_DEPTH or len(tasks) >= _AT_ONCE:
                break
            if log_z > self._tried_families.get(cell.family, -math.inf) + _BETTER:
                self._tried_families[cell.family] = log_z
                tasks += self._images(mode, is_best=log_z == top)
            if log_z < top - RIDGE_DEPTH:
                continue
            for neighbour in self._neighbours(cell):
                known = log_evidence(best_in[neighbour]) if neighbour in best_in else -math.inf
                if log_z > max(known, self._tried_cells.get(neighbour, -math.inf)) + _BETTER:
                    self._tried_cells[neighbour] = log_z
                    tasks.append(self._step(mode, cell, neighbour))
        return tasks

    def _cell_of(self, z: Array) -> Cell:
        coordinates = self._problem.coordinates
        cube = coordinates.cube(z)
        cases = [
            int(np.argmax([case.holds(cube[axis]) for case in parameter.cases]))
            for axis, parameter in enumerate(self._problem.space.free)
            if parameter.cases
        ]
        sides = [int(quantile > 0.5) for quantile in cube[coordinates.circle]]
        place = [int(np.abs(points - z[axis]).argmin()) for axis, points in self._ridges.items()]
        return Cell((*cases, *sides), tuple(place))

    def _neighbours(self, cell: Cell) -> Iterator[Cell]:
        for number, points in enumerate(self._ridges.values()):
            for other in (cell.place[number] - 1, cell.place[number] + 1):
                if 0 <= other < points.size:
                    yield Cell(
                        cell.family, (*cell.place[:number], other, *cell.place[number + 1 :])
                    )

    def _step(self, mode: Mode, cell: Cell, neighbour: Cell) -> Descent:
        """From a mode to the next point on one ridge. The other axes may follow as far as its covariance says."""
        z = mode["z"].copy()
        shift = np.zeros(z.size)
        widths = np.full(z.size, np.inf)
        for (axis, points), old, new in zip(
            self._ridges.items(), cell.place, neighbour.place, strict=True
        ):
            widths[axis] = 0.5 * np.abs(np.gradient(points)[new])
            if new != old:
                shift = (
                    mode["covariance"][axis]
                    / mode["covariance"][axis, axis]
                    * (points[new] - z[axis])
                )
                z[axis] = points[new]
        held = np.isfinite(widths)
        starts = z + np.linspace(0.0, 1.0, 4)[:, None] * np.where(held, 0.0, shift)
        return Descent(self._key, starts, [(7, held)], widths)

    def _images(self, mode: Mode, *, is_best: bool) -> list[Descent]:
        """Free descents from a mode's mirror image and from its other labelling. The best mode of all also gets its
        image in the other axis, each of two folds' own images, and two neighbours along the parameters that trade
        against one another."""
        problem, z = self._problem, mode["z"]
        circle = problem.coordinates.circle
        free = (16, np.zeros(z.size, bool))
        starts = problem.relabelled(z, self._random)
        if not is_best:
            starts = starts[:1]
        if is_best and (degenerate := axes_with(problem.space, "degenerate")).any():
            starts += [z + degenerate * self._random.normal(0.0, 0.6, z.size) for _ in range(2)]
        tasks = [Descent(self._key, start, [free]) for start in starts]
        if circle.any():
            for angle in (0.0, math.pi) if is_best else (0.0,):
                tasks.append(Descent(self._key, self._mirrored(mode, angle), [(3, circle), free]))
        return tasks

    def _mirrored(self, mode: Mode, angle: float) -> Array:
        """Points like a mode's with phi_c turned to `angle` - phi_c, at times up to 15 standard deviations away."""
        space = self._problem.space
        time_sd = axes_with(space, "time") * np.sqrt(mode["covariance"].diagonal())
        turned = np.where(axes_of(space, ("phi_c",)), angle - mode["z"], mode["z"])
        return turned + np.linspace(-15.0, 15.0, 15)[:, None] * time_sd
