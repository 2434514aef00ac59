"""What follows from each posterior draw: predicted fluxes, residuals and half-light radii."""

from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.signal import Light
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.sky import row_widths
from bayesdisk.results.adequacy import departure_share
from bayesdisk.results.conditional import Conditional
from bayesdisk.sampling.problems import WHOLE

_RINGS = 160


class Task(NamedTuple):
    theta: Array
    predict: Array  # which of the draws need replicated data
    seed: int
    score: Array | None = None  # which need each point's leave-one-out density


def ray_flux(light: Light) -> Array:
    """Each ray's share of each curve's unlensed flux."""
    return light.rays * np.repeat(row_widths(light.sky.x), light.sky.r.size // light.sky.x.size)


def half_light_radii(r: Array, flux: Array) -> Array:
    """For each row of `flux`, the radius in the disk's plane inside which half of the observed light is emitted."""
    ln_r = np.log(r, dtype=float)
    step = np.ptp(ln_r) / (_RINGS - 2)
    return np.exp(ln_r.min() + step * _half_places((ln_r - ln_r.min()) / step, flux))


@kernel
def _half_places(place: Array, flux: Array) -> Array:
    """Each ray is shared between the two rings about its `place`. Negative light could make the curve of growth fall;
    the first crossing of a half counts."""
    found, rings = np.empty(len(flux)), np.empty(_RINGS)
    for curve in range(len(flux)):
        rings[:] = 0.0
        for ray in range(place.size):
            ring = int(place[ray])
            outer = (place[ray] - ring) * flux[curve, ray]
            rings[ring] += flux[curve, ray] - outer
            rings[ring + 1] += outer
        growth = np.cumsum(rings) / rings.sum()
        ring = int(np.argmax(growth >= 0.5))
        found[curve] = ring + 0.5 - ((growth[ring] - 0.5) / (growth[ring] - growth[ring - 1]) if ring else 0.0)
    return found


def derive(problems: dict[str, Any], task: Task) -> list[dict[str, Array]]:
    """For each event, arrays over the task's draws; but 'fitted', 'residual' and 'variance' are sums over them."""
    model: JointLikelihood = problems[WHOLE]
    random = np.random.default_rng(task.seed)
    lists: list[dict[str, list[Any]]] = [
        {name: [] for name in ("radius", "negative", "chi2", "departure", "replica", "pointwise")} for _ in model.events
    ]
    sums = [{name: np.zeros(event.time.size) for name in ("fitted", "residual", "variance")} for event in model.events]
    for number, (theta, predict) in enumerate(zip(task.theta, task.predict, strict=True)):
        given = Conditional(model, theta)
        for index, coefficients in enumerate(given.draw(random)):
            values, noise = given.values[index], model.terms[index].noise
            fitted = given.designs[index] @ np.append(coefficients, 1.0)
            residual = given.systems[index].matrix @ np.append(-coefficients, 1.0)
            light = model.disks[index].light(values, coefficients[-given.modes[index] :])
            flux = ray_flux(light)
            lists[index]["radius"].append(half_light_radii(light.sky.r, flux))
            lists[index]["negative"].append(np.mean(0.5 - 0.5 * flux.sum(axis=1) / np.abs(flux).sum(axis=1)))
            lists[index]["chi2"].append(residual @ residual)
            lens = model.terms[index].lens
            departures = given.designs[index][:, lens] @ coefficients[lens]
            lists[index]["departure"].append(departure_share(model.events[index], fitted, departures))
            if predict:
                lists[index]["replica"].append((fitted + noise.draw(values, random)).astype(np.float32))
            if task.score is not None and task.score[number]:
                lists[index]["pointwise"].append(given.leave_one_out(index).astype(np.float32))
            sums[index]["fitted"] += fitted
            sums[index]["residual"] += residual
            sums[index]["variance"] += noise.white_variance(values)
    return [
        {name: np.array(rows) for name, rows in found.items()} | summed
        for found, summed in zip(lists, sums, strict=True)
    ]
