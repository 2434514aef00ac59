"""What follows from each posterior draw: predicted fluxes, residuals and half-light radii."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.conditional import Conditional
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.likelihood import IMPOSSIBLE
from bayesdisk.physics.departures import FIRST_TERMS, TERMS
from bayesdisk.results.adequacy import departure_share
from bayesdisk.sampling.problems import WHOLE

# The quantities that `derive` adds up over the draws, and those that it keeps for each draw.
SUMS = ("fitted", "whole", "residual", "variance")
_BY_DRAW = (
    "radius",
    "negative",
    "chi2",
    "departure",
    "fold_departure",
    "replica",
    "pointwise",
    "left_out",
)


class DerivedTask(NamedTuple):
    """One worker's share of the draws.

    Attributes
    ----------
    key
        The model's key among the workers' problems.
    theta
        The draws, with shape (draws, parameters).
    predict
        Whether each draw needs replicated data and leave-one-out densities, with shape (draws,).
    seed
        The seed of the task's random numbers.
    """

    key: str
    theta: Array
    predict: Array
    seed: int


def derive(problems: dict[str, Any], task: DerivedTask) -> list[dict[str, Array]]:
    """Draw the linear coefficients at each θ of a task, and return what follows from them.

    Returns
    -------
    list of dict
        For each event, these arrays by name. Those in `SUMS` are sums over the draws, with shape
        (points,). The others have a row for each draw, and the last three only for the draws that
        `task.predict` marks.

        fitted, whole
            The model's flux, without its random walk and with it.
        residual
            The whitened residuals.
        variance
            The variance of the white noise.
        radius
            Each curve's half-light radius, in r_g; in days for a disk without relativity.
        negative
            The share of the disk's light that is negative.
        chi2
            χ² under the fitted noise.
        departure, fold_departure
            `adequacy.departure_share` of all the lens's terms, and of the first fold's alone.
        replica
            Replicated data.
        pointwise
            Each point's log density given all the other points.
        left_out
            Each point replicated from all the other points.
    """
    model: JointLikelihood = problems[task.key]
    random = np.random.default_rng(task.seed)
    collectors = [_EventCollector(model, index) for index in range(len(model.events))]
    for theta, predict in zip(task.theta, task.predict, strict=True):
        given = Conditional(model, theta)
        for collector, coefficients in zip(collectors, given.draw(random), strict=True):
            fitted = collector.add_draw(given, coefficients)
            if predict:
                collector.add_predictions(given, fitted, random)
    return [collector.arrays() for collector in collectors]


class _EventCollector:
    """One event's derived quantities, gathered draw by draw."""

    def __init__(self, model: JointLikelihood, index: int) -> None:
        self._index = index
        self._event = model.events[index]
        self._flux = self._event.flux
        self._disk = model.disks[index]
        self._noise = model.terms[index].noise
        self._lens_columns = model.terms[index].lens
        self._rows: dict[str, list[Any]] = {name: [] for name in _BY_DRAW}
        self._sums = {name: np.zeros(self._event.time.size) for name in SUMS}

    def add_draw(self, given: Conditional, coefficients: Array) -> Array:
        """Record one draw of the event's linear coefficients, and return its fitted flux."""
        values = given.values[self._index]
        design = given.designs[self._index]
        fitted = design @ np.append(coefficients, 1.0)
        residual = given.systems[self._index].matrix @ np.append(-coefficients, 1.0)

        disk_coefficients = coefficients[-given.modes[self._index] :]
        radii, negative = self._disk.sizes(values, disk_coefficients)
        self._rows["radius"].append(radii)
        self._rows["negative"].append(negative)
        self._rows["chi2"].append(residual @ residual)

        lens_terms = design[:, self._lens_columns] * coefficients[self._lens_columns]
        fold_terms = lens_terms[:, : FIRST_TERMS + TERMS]
        for name, terms in (("departure", lens_terms), ("fold_departure", fold_terms)):
            self._rows[name].append(departure_share(self._event, fitted, terms.sum(axis=1)))

        # `precision` turns its argument, in place, into the data less the model with its walk, over
        # the white noise's variance.
        white_variance = self._noise.white_variance(values)
        weighted_residual = residual[:, None].copy()
        self._noise.precision(weighted_residual, values)
        self._sums["whole"] += self._flux - white_variance * weighted_residual[:, 0]
        self._sums["fitted"] += fitted
        self._sums["residual"] += residual
        self._sums["variance"] += white_variance
        return fitted

    def add_predictions(
        self, given: Conditional, fitted: Array, random: np.random.Generator
    ) -> None:
        """Record replicated data, and each point's leave-one-out density and replica."""
        replica = fitted + self._noise.draw(given.values[self._index], random)
        offset, variance = given.leave_one_out(self._index)
        log_density = -0.5 * (np.log(math.tau * variance) + offset**2 / variance)
        left_out = random.normal(self._flux - offset, np.sqrt(variance))
        self._rows["replica"].append(replica.astype(np.float32))
        self._rows["pointwise"].append(log_density.astype(np.float32))
        self._rows["left_out"].append(left_out.astype(np.float32))

    def arrays(self) -> dict[str, Array]:
        """Return all that has been recorded, as `derive` describes it."""
        return {name: np.array(rows) for name, rows in self._rows.items()} | self._sums


def prior_radii(problems: dict[str, Any], task: tuple[Array, list[int]]) -> list[dict[str, Array]]:
    """Return each event's half-light radii at draws of the prior, with the disk's modes all zero.

    Parameters
    ----------
    problems
        What the workers share.
    task
        The draws, with shape (draws, parameters), and how many modes each event's disk has.

    Returns
    -------
    list of dict
        For each event, its `radius` with shape (draws, curves), in the units that `derive` gives.
        It is NaN for a draw that has no light curve.
    """
    model: JointLikelihood = problems[WHOLE]
    draws, mode_counts = task
    radii = [np.full((len(draws), len(event.curves)), np.nan) for event in model.events]
    for row, theta in enumerate(draws):
        for index, count in enumerate(mode_counts):
            with suppress(*IMPOSSIBLE):
                values = model.values(theta, index)
                radii[index][row], _ = model.disks[index].sizes(values, np.zeros(count))
    return [{"radius": radius} for radius in radii]
