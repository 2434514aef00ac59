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

SUMS = ("fitted", "whole", "residual", "variance")
_LISTED = (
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
    key: str  # of the model
    theta: Array
    predict: (
        Array  # which of the draws need replicated data, and each point's leave-one-out density
    )
    seed: int


def derive(problems: dict[str, Any], task: DerivedTask) -> list[dict[str, Array]]:
    """For each event, arrays over the task's draws; but the `SUMS` are sums over them."""
    model: JointLikelihood = problems[task.key]
    random, fluxes = np.random.default_rng(task.seed), [event.flux for event in model.events]
    lists: list[dict[str, list[Any]]] = [{name: [] for name in _LISTED} for _ in model.events]
    sums = [{name: np.zeros(event.time.size) for name in SUMS} for event in model.events]
    for theta, predict in zip(task.theta, task.predict, strict=True):
        given = Conditional(model, theta)
        for index, coefficients in enumerate(given.draw(random)):
            values, noise = given.values[index], model.terms[index].noise
            fitted = given.designs[index] @ np.append(coefficients, 1.0)
            residual = given.systems[index].matrix @ np.append(-coefficients, 1.0)
            radii, negative = model.disks[index].sizes(values, coefficients[-given.modes[index] :])
            lists[index]["radius"].append(radii)
            lists[index]["negative"].append(negative)
            lists[index]["chi2"].append(residual @ residual)
            lens = model.terms[index].lens
            terms = given.designs[index][:, lens] * coefficients[lens]
            for name, own in (
                ("departure", terms),
                ("fold_departure", terms[:, : FIRST_TERMS + TERMS]),
            ):
                lists[index][name].append(
                    departure_share(model.events[index], fitted, own.sum(axis=1))
                )
            if predict:
                lists[index]["replica"].append(
                    (fitted + noise.draw(values, random)).astype(np.float32)
                )
                offset, variance = given.given_the_others(index)
                lists[index]["pointwise"].append(
                    np.float32(-0.5 * (np.log(math.tau * variance) + offset**2 / variance))
                )
                lists[index]["left_out"].append(
                    np.float32(random.normal(fluxes[index] - offset, np.sqrt(variance)))
                )
            white, pull = noise.white_variance(values), residual[:, None].copy()
            noise.precision(
                pull, values
            )  # the data less the model with its walk, over the white noise's variance
            sums[index]["whole"] += fluxes[index] - white * pull[:, 0]
            sums[index]["fitted"] += fitted
            sums[index]["residual"] += residual
            sums[index]["variance"] += white
    return [
        {name: np.array(rows) for name, rows in found.items()} | summed
        for found, summed in zip(lists, sums, strict=True)
    ]


def prior_radii(problems: dict[str, Any], task: tuple[Array, list[int]]) -> list[dict[str, Array]]:
    """Return each event's half-light radii at draws of the prior, for disks with so many modes, all of them zero."""
    model: JointLikelihood = problems[WHOLE]
    theta, modes = task
    found = [np.full((len(theta), len(event.curves)), np.nan) for event in model.events]
    for row, index in np.ndindex(len(theta), len(found)):
        with suppress(*IMPOSSIBLE):
            found[index][row] = model.disks[index].sizes(
                model.values(theta[row], index), np.zeros(modes[index])
            )[0]
    return [{"radius": radii} for radii in found]
