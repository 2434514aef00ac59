"""The method of Agol & Krolik (1999), from an event to a saved result."""

import json
import logging
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bayesdisk._version import __version__
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.model.disks.paper_grid import PaperGrid
from bayesdisk.physics.ranges import is_entering
from bayesdisk.reference.findings import Findings, find
from bayesdisk.reference.problem import SEARCH_LAMBDA, Baseline, InversionProblem, Method
from bayesdisk.reference.storage import FORMAT_VERSION, read_findings, write_findings
from bayesdisk.runtime.folder import claim, write_atomically
from bayesdisk.runtime.threads import one_thread
from bayesdisk.runtime.workers import worker_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

logger = logging.getLogger("bayesdisk")

_ARRAYS, _SUMMARY = "inversion.npz", "summary.json"
_FIGURES = ("light_curves", "map", "profiles", "strips")
_OTHER_FILES = (_SUMMARY, *(f"{name}.png" for name in _FIGURES))


class Inversion(Findings):
    """What `invert` found. Maps have shape (radii, frequencies).

    parameters, direction: t0, v_c, mu, phi_c and a_s; `frozen` names those that ended on a bound.
    errors: their scatter over the realisations. It leaves out the bias of the smoothing.
    lam, chi2, reached: the tuned λ, its χ², and whether that is the number of points. ζ was fitted at `search_lambda`.
    negativity: the negative share of Σ r²|I|. `minima` lists each minimum found, with its χ² at `search_lambda`.
    radii, frequencies, intensity: K I in the data's flux unit over r_g^1.5, at r_g and emitted Hz.
    intensity_error, accuracy: the formal δI (infinite in cells that no band sees) and U = I / δI.
    unregularised_error, unregularised_accuracy: the same at λ = 0.
    baseline, fitted_flux: one for each curve, and one for each point of `event.flux`.
    strip_x, strip_profiles, grieger_profiles: K P(x) of each curve, from the map and by Grieger et al.'s method.
    profiles: for each parameter, rows of (value, Δχ², negativity).
    realisations: for each parameter, and for "lambda" and "intensity", an array with one entry a realisation.
    """

    def __repr__(self) -> str:
        from bayesdisk.reference.text import summary_text

        return summary_text(self)

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        errors = self.errors
        return {
            "format_version": FORMAT_VERSION,
            "kind": "inversion",
            "bayesdisk_version": __version__,
            "event": self.event.name,
            "direction": self.direction,
            "parameters": {
                name: {"value": value, "sd": errors.get(name), "frozen": name in self.frozen}
                for name, value in self.parameters.items()
            },
            "lambda": self.lam,
            "chi2": self.chi2,
            "n_data": self.fitted_flux.size,
            "reached": self.reached,
            "search_lambda": self.search_lambda,
            "negativity": self.negativity,
            "minima": self.minima,
            "warnings": self.warnings,
            "notes": list(self.event.notes),
            "settings": self.settings,
        }

    @property
    def _figures(self) -> list[str]:
        return [
            name for name in _FIGURES if name != "profiles" or self.profiles or self.realisations
        ]

    def figure(self, name: str) -> "Figure":
        """Draw "light_curves", "map", "profiles" (Δχ² and the realisations) or "strips" (P(x) by both methods)."""
        from bayesdisk.reference import figures as report

        if name not in self._figures:
            raise InputError(
                f"this inversion's figures are {', '.join(self._figures)}, not {name!r}"
            )
        drawers = (
            report.light_curve_figure,
            report.map_figure,
            report.profile_figure,
            report.strip_figure,
        )
        return drawers[_FIGURES.index(name)](self)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write inversion.npz, the figures and, last, summary.json. An earlier result stays unless `overwrite`."""
        text = json.dumps(self.summary(), indent=1, allow_nan=False) + "\n"
        with reserve(folder, overwrite=overwrite) as place:
            write_atomically(place / _ARRAYS, partial(write_findings, self))
            for stale in _OTHER_FILES:
                (place / stale).unlink(missing_ok=True)
            for name in self._figures:
                write_atomically(place / f"{name}.png", partial(self.figure(name).savefig, dpi=100))
            write_atomically(place / _SUMMARY, lambda path: path.write_text(text, encoding="utf-8"))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read the folder that `save` or `bayesdisk invert` wrote."""
        return cls(**read_findings(Path(folder) / _ARRAYS))


@contextmanager
def reserve(folder: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Hold `folder` for an inversion, or raise if saving one there would replace anything unasked."""
    with claim(folder) as place:
        if (place / "posterior.nc").exists():
            raise InputError(f"{place} holds a posterior; choose another folder for the inversion")
        taken = [name for name in _OTHER_FILES if (place / name).exists()]
        interrupted = (place / _ARRAYS).exists() and _SUMMARY not in taken
        if taken and not (overwrite or interrupted):
            raise InputError(
                f"{place / taken[0]} exists; choose another folder, or add --overwrite (overwrite=True)"
            )
        yield place


def invert(
    event: Event,
    *,
    redshift: float,
    direction: str | None = None,
    baseline: Baseline = None,
    outside: tuple[float, float] | None = None,
    isco: bool = False,
    order: int = 1,
    free_outer: bool = False,
    search_lambda: float = SEARCH_LAMBDA,
    n_radii: int = 15,
    n_frequencies: int = 10,
    r_out: float = 500.0,
    realisations: int = 20,
    profiles: bool = True,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Inversion:
    """Find t0, v_c, mu, phi_c, a_s and a map of the disk by the regularised inversion of Agol & Krolik (1999).

    Args:
        direction: "entering" or "leaving"; by default both are searched.
        baseline: the flux outside the caustic, as one number (0 if it is already subtracted) or one for each band name.
        outside: two times in days between which the disk is outside the caustic; the mean flux there is the baseline.
            With neither, each curve's baseline is a free constant of the fit.
        isco: allow no light inside the ISCO, and begin the grid there.
        order: 1 or 2, the radial differences that the smoothing penalises.
        free_outer: do not pull the intensity to zero at `r_out`.
        search_lambda: the λ at which the five parameters are fitted, before λ is tuned.
        n_radii, n_frequencies, r_out: the grid, out to `r_out` r_g.
        realisations: how many times fresh noise is added to the fitted curves and the search repeated; 0, or at least
            2.
        profiles: whether to trace Δχ² along each parameter.
        seed, workers, progress: for the realisations. Results do not depend on `workers` (default: one a core).
    """
    grid = PaperGrid(n_radii=n_radii, n_frequencies=n_frequencies, r_out=r_out)
    method = Method(
        grid=grid, order=order, free_outer=free_outer, isco=isco, search_lambda=search_lambda
    )
    problem = InversionProblem(event, redshift, method, baseline=baseline, outside=outside)
    entering = [False, True] if direction is None else [is_entering(direction)]
    seed, realisations = (
        _count("seed", secrets.randbits(32) if seed is None else seed),
        _count("realisations", realisations),
    )
    if realisations == 1:
        raise InputError("one realisation has no scatter; ask for 0, or for at least 2")
    workers = worker_count(workers)

    with one_thread():
        fields = find(
            problem,
            entering,
            realisations=realisations,
            profiles=profiles,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    for warning in fields["warnings"]:
        logger.warning("%s", warning)
    settings = {
        "redshift": redshift, "direction": direction, "outside": None if outside is None else list(outside),
        "baseline": dict(baseline) if isinstance(baseline, Mapping) else baseline, "isco": bool(isco), "order": order,
        "free_outer": bool(free_outer), "search_lambda": search_lambda, "n_radii": grid.n_radii,
        "n_frequencies": grid.n_frequencies, "r_out": r_out, "realisations": realisations, "seed": seed,
    }  # fmt: skip
    return Inversion(
        event=event, settings=json.loads(json.dumps(settings, default=float)), **fields
    )


def _count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{name} must be a whole number, 0 or more, got {value!r}")
    return int(value)
