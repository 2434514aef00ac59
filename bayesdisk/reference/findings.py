"""Everything that the paper's method says about one event."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.errors import RunError
from bayesdisk.physics.ranges import DIRECTIONS
from bayesdisk.reference.estimate import Estimate, estimate
from bayesdisk.reference.grieger import grieger_inversion
from bayesdisk.reference.problem import NAMES, InversionProblem, Zeta
from bayesdisk.reference.profiles import chi2_profile
from bayesdisk.reference.search import coarse_starts
from bayesdisk.runtime.batch import run_batch

_REALISATION_STARTS = 6  # the fitted curves are smooth, so their realisations need fewer
_MUCH_NEGATIVE = 0.1
_RIVAL = 9.0  # another minimum within this χ² of the best is worth a warning


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """The fields of an `Inversion`, which describes them."""

    event: Event
    settings: dict[str, Any]
    parameters: dict[str, float]
    direction: str
    frozen: list[str]
    lam: float
    search_lambda: float
    chi2: float
    reached: bool
    negativity: float
    minima: list[dict[str, Any]]
    warnings: list[str]
    radii: Array
    frequencies: Array
    intensity: Array
    intensity_error: Array
    unregularised_error: Array
    baseline: Array
    fitted_flux: Array
    strip_x: Array
    strip_profiles: Array
    grieger_profiles: Array
    profiles: dict[str, Array]
    realisations: dict[str, Array]

    @property
    def accuracy(self) -> Array:
        """The formal accuracy U = I / δI at the tuned λ."""
        return _ratio(self.intensity, self.intensity_error)

    @property
    def unregularised_accuracy(self) -> Array:
        """The tuned I over the δI of λ = 0: large only where the data alone fix a cell."""
        return _ratio(self.intensity, self.unregularised_error)

    @property
    def errors(self) -> dict[str, float]:
        """Each parameter's standard deviation over the realisations; empty without them."""
        if not self.realisations:
            return {}
        return {name: float(np.std(self.offsets(name), ddof=1)) for name in NAMES}

    def offsets(self, name: str) -> Array:
        """The realisations' values less the estimate; for phi_c, the shorter way round."""
        offsets = self.realisations[name] - self.parameters[name]
        return (offsets + math.pi) % math.tau - math.pi if name == "phi_c" else offsets


def _ratio(values: Array, errors: Array) -> Array:
    return np.divide(values, errors, out=np.zeros_like(values), where=errors > 0)


def find(
    problem: InversionProblem, entering: list[bool], *, realisations: int, profiles: bool, seed: int, workers: int | None,
    progress: bool,
) -> dict[str, Any]:  # fmt: skip
    """Run the whole method. Returns the fields of `Findings`, except `event` and `settings`."""
    flux = problem.event.flux
    best = estimate(problem, flux, coarse_starts(problem, problem.data(flux)[None], entering)[0])
    fields: dict[str, Any] = _describe(problem, best) | _maps(problem, best)

    tasks: dict[str, Callable[[], Any]] = {}
    if realisations:
        fluxes = np.random.default_rng(seed).normal(
            fields["fitted_flux"], problem.sigma, (realisations, flux.size)
        )
        starts = coarse_starts(
            problem, np.array([problem.data(row) for row in fluxes]), [best.zeta.entering]
        )
        tasks |= {
            f"realisation {i}": partial(_realise, problem, fluxes[i], starts[i])
            for i in range(realisations)
        }
    if profiles:
        minima = [
            point.zeta for point in best.minima[:3] if point.zeta.entering == best.zeta.entering
        ]
        along = partial(
            chi2_profile,
            problem,
            problem.data(flux),
            best.lam if fields["reached"] else best.search_lambda,
        )
        tasks |= {name: partial(along, minima, index) for index, name in enumerate(NAMES)}
    batch = run_batch(_call, tasks, workers=workers, progress=progress)
    if batch.failures:
        raise RunError("{} failed: {}".format(*next(iter(batch.failures.items()))))

    done = [row for name, row in batch.results.items() if name not in NAMES and row is not None]
    if len(done) < realisations:
        fields["warnings"].append(
            f"no crossing fits {realisations - len(done)} of {realisations} realisations"
        )
    return fields | {
        "profiles": {name: _from_lowest(batch.results[name]) for name in NAMES if profiles},
        "realisations": {key: np.array([row[key] for row in done]) for key in done[0]}
        if len(done) > 1
        else {},
    }


def _call(task: Callable[[], Any]) -> Any:
    return task()


def _realise(problem: InversionProblem, flux: Array, starts: list[Zeta]) -> dict[str, Any] | None:
    try:
        found = estimate(problem, flux, starts[:_REALISATION_STARTS])
    except RunError:
        return None
    intensity = found.intensity.reshape(problem.grid.n_radii, -1)
    return _named(found.zeta) | {"lambda": found.lam, "intensity": intensity}


def _from_lowest(profile: Array) -> Array:
    return np.asarray(profile - [0.0, np.nan_to_num(np.fmin.reduce(profile[:, 1])), 0.0])


def _named(zeta: Zeta) -> dict[str, float]:
    return {name: float(value) for name, value in zip(NAMES, zeta[:5], strict=True)}


def _describe(problem: InversionProblem, best: Estimate) -> dict[str, Any]:
    minima = [
        _named(point.zeta)
        | {
            "direction": DIRECTIONS[point.zeta.entering],
            "chi2": point.chi2,
            "negativity": point.solution.negativity,
        }
        for point in best.minima
    ]
    return {
        "parameters": _named(best.zeta),
        "direction": DIRECTIONS[best.zeta.entering],
        "frozen": best.frozen,
        "lam": best.lam,
        "search_lambda": best.search_lambda,
        "chi2": best.solution.chi2,
        "reached": best.tuning == "reached",
        "negativity": best.solution.negativity,
        "minima": minima,
        "warnings": _warnings(problem, best, minima),
    }


def _warnings(problem: InversionProblem, best: Estimate, minima: list[dict[str, Any]]) -> list[str]:
    count, chi2, warnings = problem.sigma.size, best.solution.chi2, []
    if best.tuning == "too high":
        warnings.append(
            f"no lambda brings chi2 down to {count}, the number of points: the best is {chi2:.1f}, with a map that is "
            "all but unsmoothed; the errors may be too small, or the model may not suit the event"
        )
    if best.tuning == "too low":
        warnings.append(
            f"no lambda raises chi2 ({chi2:.1f}) to {count}, the number of points: within their errors these data "
            "need no crossing, so the parameters mean nothing"
        )
    if best.solution.negativity > _MUCH_NEGATIVE:
        warnings.append(
            f"{best.solution.negativity:.0%} of the map's light is negative; suspect a false minimum or baseline"
        )
    if len(minima) > 1 and (gap := minima[1]["chi2"] - minima[0]["chi2"]) < _RIVAL:
        where = ", ".join(
            f"{name} = {minima[1][name]:.{7 if name == 't0' else 3}g}" for name in NAMES
        )
        warnings.append(
            f"another minimum differs by only {gap:.1f} in chi2: {where}, {minima[1]['direction']}"
        )
    if edges := [name for name in best.frozen if name in ("t0", "v_c")]:
        warnings.append(
            f"{' and '.join(edges)} ran to the edge of the search; the window may not hold the crossing"
        )
    if len(problem.event.bands) < 5:
        warnings.append(
            "with fewer than five bands, v_c, mu, phi_c and a_s are set mostly by the smoothing"
        )
    return warnings


def _maps(problem: InversionProblem, best: Estimate) -> dict[str, Array]:
    point, event, zeta = best.minima[0], problem.event, best.zeta
    grid = problem.grid_at(zeta.a_s)
    signal = problem.response(zeta, point.strips) @ best.intensity
    baseline = problem.baseline(event.flux, signal)
    x, grieger = grieger_inversion(
        event, baseline, t0=zeta.t0, v_c=zeta.v_c, entering=zeta.entering
    )
    strips = problem.strips(zeta, (241, 96))
    unseen = np.where(point.system.matrix.any(axis=0), 0.0, np.inf)
    maps = {
        "intensity": best.intensity,
        "intensity_error": point.system.formal_error(best.solution) / grid.weights + unseen,
        "unregularised_error": point.system.unregularised_error() / grid.weights + unseen,
    }
    return {name: values.reshape(grid.n_radii, -1) for name, values in maps.items()} | {
        "radii": grid.radii,
        "frequencies": grid.frequencies,
        "baseline": baseline,
        "fitted_flux": signal + baseline[event.curve_index],
        "strip_x": x,
        "strip_profiles": np.array(
            [np.interp(x, strips.x, row) for row in strips.profiles @ best.intensity]
        ),
        "grieger_profiles": grieger,
    }
