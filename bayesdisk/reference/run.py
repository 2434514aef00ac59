"""The whole of the paper's method: the estimate, its maps, its χ² profiles and its scatter."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import RunError
from bayesdisk.physics.ranges import DIRECTIONS
from bayesdisk.reference.descent import Point
from bayesdisk.reference.estimate import Estimate, estimate
from bayesdisk.reference.grieger import grieger_inversion
from bayesdisk.reference.problem import NAMES, InversionProblem, Zeta
from bayesdisk.reference.profiles import chi2_profile
from bayesdisk.reference.search import coarse_starts
from bayesdisk.runtime.batch import run_batch

_REALISATION_STARTS = 6  # the fitted curves are smooth, so their realisations need fewer starts
_PROFILE_MINIMA = 3  # the χ² profiles may start from this many of the best minima
_STRIP_RAYS = (241, 96)  # rows, and rays in a row, for the strip profiles that are reported
_WARNING_NEGATIVITY = 0.1  # a larger negative share of the light brings a warning
_WARNING_CHI2_GAP = 9.0  # so does another minimum within this χ² of the best
_WARNING_BANDS = 5  # and so do fewer bands than this

Tasks = dict[str, Callable[[], Any]]


def run_method(
    problem: InversionProblem,
    entering: list[bool],
    *,
    realisations: int,
    profiles: bool,
    seed: int,
    workers: int | None,
    progress: bool,
) -> dict[str, Any]:
    """Run the method, and return the fields of `Findings` other than `event` and `settings`.

    `entering` lists the directions to search. The other arguments are those of `invert`.
    """
    flux = problem.event.flux
    [starts] = coarse_starts(problem, problem.data(flux)[None], entering)
    best = estimate(problem, flux, starts)
    fields = _summary_fields(problem, best) | _array_fields(problem, best)

    realisation_tasks: Tasks = {}
    if realisations:
        random = np.random.default_rng(seed)
        fluxes = random.normal(fields["fitted_flux"], problem.sigma, (realisations, flux.size))
        realisation_tasks = _realisation_tasks(problem, fluxes, best.zeta.entering)
    profile_tasks = _profile_tasks(problem, best) if profiles else {}
    tasks = realisation_tasks | profile_tasks
    batch = run_batch(operator.call, tasks, workers=workers, progress=progress)
    if batch.failures:
        name, reason = next(iter(batch.failures.items()))
        raise RunError(f"{name} failed: {reason}")

    attempts = [batch.results[name] for name in realisation_tasks]
    fits = [fit for fit in attempts if fit is not None]
    if len(fits) < realisations:
        fields["warnings"].append(
            f"no crossing fits {realisations - len(fits)} of {realisations} realisations"
        )
    fields["profiles"] = {name: _with_delta_chi2(batch.results[name]) for name in profile_tasks}
    fields["realisations"] = _stacked(fits)
    return fields


def _realisation_tasks(problem: InversionProblem, fluxes: Array, entering: bool) -> Tasks:
    """Return a task for each row of `fluxes`, which has shape (realisations, points)."""
    data = np.array([problem.data(flux) for flux in fluxes])
    tasks: Tasks = {}
    for index, starts in enumerate(coarse_starts(problem, data, [entering])):
        tasks[f"realisation {index}"] = partial(_fit_realisation, problem, fluxes[index], starts)
    return tasks


def _fit_realisation(
    problem: InversionProblem, flux: Array, starts: list[Zeta]
) -> dict[str, Any] | None:
    """Return the parameters, λ and map that fit `flux`, or None if no crossing does."""
    try:
        fit = estimate(problem, flux, starts[:_REALISATION_STARTS])
    except RunError:
        return None
    intensity = fit.intensity.reshape(problem.grid.n_radii, -1)
    return {**fit.zeta.by_name(), "lambda": fit.lam, "intensity": intensity}


def _stacked(fits: list[dict[str, Any]]) -> dict[str, Array]:
    """Return an array over the realisations for each key, or nothing if they have no scatter."""
    if len(fits) < 2:
        return {}
    return {key: np.array([fit[key] for fit in fits]) for key in fits[0]}


def _profile_tasks(problem: InversionProblem, best: Estimate) -> Tasks:
    """Return a task for the χ² profile of each parameter, by its name."""
    candidates = [point.zeta for point in best.minima[:_PROFILE_MINIMA]]
    minima = [zeta for zeta in candidates if zeta.entering == best.zeta.entering]
    data = problem.data(problem.event.flux)
    lam = best.lam if best.tuning == "reached" else best.search_lambda
    return {
        name: partial(chi2_profile, problem, data, lam, minima, index)
        for index, name in enumerate(NAMES)
    }


def _with_delta_chi2(profile: Array) -> Array:
    """Return rows of (value, χ², negativity) with the lowest χ² subtracted."""
    lowest = np.nan_to_num(np.fmin.reduce(profile[:, 1]))
    return np.asarray(profile - [0.0, lowest, 0.0])


def _summary_fields(problem: InversionProblem, best: Estimate) -> dict[str, Any]:
    return {
        "parameters": best.zeta.by_name(),
        "direction": DIRECTIONS[best.zeta.entering],
        "frozen": best.frozen,
        "lam": best.lam,
        "search_lambda": best.search_lambda,
        "chi2": best.solution.chi2,
        "reached": best.tuning == "reached",
        "negativity": best.solution.negativity,
        "minima": [_describe_minimum(point) for point in best.minima],
        "warnings": _warnings(problem, best),
    }


def _describe_minimum(point: Point) -> dict[str, Any]:
    return {
        **point.zeta.by_name(),
        "direction": DIRECTIONS[point.zeta.entering],
        "chi2": point.chi2,
        "negativity": point.solution.negativity,
    }


def _warnings(problem: InversionProblem, best: Estimate) -> list[str]:
    n_data = problem.sigma.size
    chi2 = best.solution.chi2
    warnings = []
    if best.tuning == "too high":
        warnings.append(
            f"no lambda brings chi2 down to {n_data}, the number of points: the best is "
            f"{chi2:.1f}, with a map that is all but unsmoothed; the errors may be too small, or "
            "the model may not suit the event"
        )
    if best.tuning == "too low":
        warnings.append(
            f"no lambda raises chi2 ({chi2:.1f}) to {n_data}, the number of points: within their "
            "errors these data need no crossing, so the parameters mean nothing"
        )
    if best.solution.negativity > _WARNING_NEGATIVITY:
        warnings.append(
            f"{best.solution.negativity:.0%} of the map's light is negative; "
            "suspect a false minimum or baseline"
        )
    if len(best.minima) > 1:
        first, second = best.minima[:2]
        gap = second.chi2 - first.chi2
        if gap < _WARNING_CHI2_GAP:
            warnings.append(
                f"another minimum differs by only {gap:.1f} in chi2: {_zeta_text(second.zeta)}"
            )
    at_edge = [name for name in best.frozen if name in ("t0", "v_c")]
    if at_edge:
        warnings.append(
            f"{' and '.join(at_edge)} ran to the edge of the search; "
            "the window may not hold the crossing"
        )
    if len(problem.event.bands) < _WARNING_BANDS:
        warnings.append(
            "with fewer than five bands, v_c, mu, phi_c and a_s are set mostly by the smoothing"
        )
    return warnings


def _zeta_text(zeta: Zeta) -> str:
    parts = []
    for name, value in zeta.by_name().items():
        digits = 7 if name == "t0" else 3
        parts.append(f"{name} = {value:.{digits}g}")
    return ", ".join([*parts, DIRECTIONS[zeta.entering]])


def _array_fields(problem: InversionProblem, best: Estimate) -> dict[str, Any]:
    """Return the map with its errors, the fitted light curves and the strip profiles."""
    event = problem.event
    point = best.minima[0]
    zeta = point.zeta
    grid = problem.grid_at(zeta.a_s)

    signal = problem.response(zeta, point.strips) @ best.intensity
    baseline = problem.baseline(event.flux, signal)

    x, grieger_profiles = grieger_inversion(
        event, baseline, t0=zeta.t0, v_c=zeta.v_c, entering=zeta.entering
    )
    strips = problem.strips(zeta, _STRIP_RAYS)
    strip_profiles = [np.interp(x, strips.x, row) for row in strips.profiles @ best.intensity]

    seen = point.system.matrix.any(axis=0)
    error = np.where(seen, point.system.formal_error(best.solution) / grid.weights, np.inf)
    unregularised_error = np.where(seen, point.system.unregularised_error() / grid.weights, np.inf)

    map_shape = (grid.n_radii, -1)
    return {
        "intensity": best.intensity.reshape(map_shape),
        "intensity_error": error.reshape(map_shape),
        "unregularised_error": unregularised_error.reshape(map_shape),
        "radii": grid.radii,
        "frequencies": grid.frequencies,
        "baseline": baseline,
        "fitted_flux": signal + baseline[event.curve_index],
        "strip_x": x,
        "strip_profiles": np.array(strip_profiles),
        "grieger_profiles": grieger_profiles,
    }
