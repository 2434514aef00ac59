"""The method of Agol & Krolik (1999), from an event to a saved result."""

import json
import logging
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bayesdisk._inputs import whole_number
from bayesdisk._version import __version__
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.model.disks.paper_grid import PaperGrid
from bayesdisk.physics.ranges import is_entering
from bayesdisk.reference.findings import Findings, summary_text
from bayesdisk.reference.problem import SEARCH_LAMBDA, Baseline, InversionProblem, Method
from bayesdisk.reference.run import run_method
from bayesdisk.reference.storage import FORMAT_VERSION, read_findings, write_findings
from bayesdisk.runtime.folder import claim, write_atomically
from bayesdisk.runtime.threads import one_thread
from bayesdisk.runtime.workers import worker_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

logger = logging.getLogger("bayesdisk")

_ARRAYS_FILE = "inversion.npz"
_SUMMARY_FILE = "summary.json"
_FIGURES = ("light_curves", "map", "profiles", "strips")
_REPORT_FILES = (_SUMMARY_FILE, *(f"{name}.png" for name in _FIGURES))


class Inversion(Findings):
    """What `invert` found.

    The properties `errors`, `accuracy` and `unregularised_accuracy` follow from these attributes.

    Attributes
    ----------
    event
        The data.
    settings
        The arguments of `invert` that decide the result, as plain values.
    parameters
        t0 in days, v_c in r_g a day, mu, phi_c in radians, and a_s.
    direction
        "entering" or "leaving".
    frozen
        The names of the parameters that ended on a bound.
    lam
        The tuned λ.
    search_lambda
        The λ at which the parameters were fitted.
    chi2
        χ² at the tuned λ.
    reached
        Whether that χ² is the number of points.
    negativity
        The negative share of ``Σ r²|I|``.
    minima
        Each minimum that was found, best first, with its χ² at `search_lambda`.
    warnings
        The reasons to doubt the result.
    radii
        The map's radii, in r_g.
    frequencies
        The map's emitted frequencies, in Hz.
    intensity
        K I, in the data's flux unit over r_g^1.5, with shape (radii, frequencies).
    intensity_error
        The formal error δI, with the same unit and shape. It is infinite in cells that no band
        sees.
    unregularised_error
        The same at λ = 0.
    baseline
        The flux outside the caustic, with shape (curves,).
    fitted_flux
        The model's flux at each point of ``event.flux``.
    strip_x
        The positions x of the strip profiles, in r_g.
    strip_profiles
        K P(x) from the map, with shape (curves, x).
    grieger_profiles
        K P(x) from each curve alone, by the method of Grieger et al., with the same shape.
    profiles
        For each parameter, rows of (value, Δχ², negativity).
    realisations
        For each parameter, and for "lambda" and "intensity", an array with one entry for each
        realisation.
    """

    def __repr__(self) -> str:
        return summary_text(self)

    def summary(self) -> dict[str, Any]:
        """Return the contents of summary.json."""
        errors = self.errors
        parameters = {
            name: {"value": value, "sd": errors.get(name), "frozen": name in self.frozen}
            for name, value in self.parameters.items()
        }
        return {
            "format_version": FORMAT_VERSION,
            "kind": "inversion",
            "bayesdisk_version": __version__,
            "event": self.event.name,
            "direction": self.direction,
            "parameters": parameters,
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

    def figure(self, name: str) -> "Figure":
        """Draw one of the inversion's figures.

        Parameters
        ----------
        name
            "light_curves", "map", "profiles" (Δχ² and the realisations, if there are either) or
            "strips" (P(x) by both methods).

        Returns
        -------
        matplotlib.figure.Figure
            A new figure.
        """
        from bayesdisk.reference import figures

        available = self._figure_names()
        if name not in available:
            raise InputError(f"this inversion's figures are {', '.join(available)}, not {name!r}")
        drawing_functions = {
            "light_curves": figures.light_curve_figure,
            "map": figures.map_figure,
            "profiles": figures.profile_figure,
            "strips": figures.strip_figure,
        }
        return drawing_functions[name](self)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write inversion.npz, the figures and, last, summary.json.

        Parameters
        ----------
        folder
            Where to write them. It is created if need be.
        overwrite
            Whether to replace an earlier inversion there.
        """
        text = json.dumps(self.summary(), indent=1, allow_nan=False) + "\n"
        with reserve(folder, overwrite=overwrite) as out:
            write_atomically(out / _ARRAYS_FILE, partial(write_findings, self))
            for stale in _REPORT_FILES:
                (out / stale).unlink(missing_ok=True)
            for name in self._figure_names():
                write_atomically(out / f"{name}.png", partial(self.figure(name).savefig, dpi=100))
            write_atomically(out / _SUMMARY_FILE, lambda path: path.write_text(text, "utf-8"))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read a saved inversion.

        Parameters
        ----------
        folder
            A folder that `save` or ``bayesdisk invert`` wrote.

        Returns
        -------
        Inversion
            The inversion as it was saved.
        """
        return cls(**read_findings(Path(folder) / _ARRAYS_FILE))

    def _figure_names(self) -> list[str]:
        names = list(_FIGURES)
        if not self.profiles and not self.realisations:
            names.remove("profiles")
        return names


@contextmanager
def reserve(folder: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Hold `folder` for an inversion, or raise if saving there would replace anything unasked."""
    with claim(folder) as out:
        if (out / "posterior.nc").exists():
            raise InputError(f"{out} holds a posterior; choose another folder for the inversion")
        existing = [name for name in _REPORT_FILES if (out / name).exists()]
        interrupted = (out / _ARRAYS_FILE).exists() and _SUMMARY_FILE not in existing
        if existing and not (overwrite or interrupted):
            raise InputError(
                f"{out / existing[0]} exists; "
                "choose another folder, or add --overwrite (overwrite=True)"
            )
        yield out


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
    """Find a crossing and map its disk by the regularised inversion of Agol & Krolik (1999).

    Parameters
    ----------
    event
        The light curves of one crossing.
    redshift
        That of the quasar.
    direction
        "entering" or "leaving". By default both are searched.
    baseline
        The flux outside the caustic, as one number (0 if it is already subtracted) or as one for
        each band's name. With neither this nor `outside`, each curve's baseline is a free constant
        of the fit, since a real disk is never wholly outside the caustic.
    outside
        Two times, in days, between which the disk is outside the caustic. The mean flux there is
        the baseline.
    isco
        Whether to allow no light inside the innermost stable orbit, and begin the grid there.
    order
        1 or 2, the order of the radial differences that the smoothing penalises.
    free_outer
        If true, the intensity is not pulled to zero at `r_out`.
    search_lambda
        The λ at which the five parameters are fitted, before λ is tuned.
    n_radii, n_frequencies
        The size of the map's grid.
    r_out
        The last radius of the grid, in r_g.
    realisations
        How many times fresh noise is added to the fitted curves and the search repeated. It must
        be 0, or at least 2.
    profiles
        Whether to trace Δχ² along each parameter.
    seed
        For the noise of the realisations. By default one is drawn, and recorded.
    workers
        The number of processes for the realisations and the profiles; by default one for each
        core. The results do not depend on it.
    progress
        Whether to draw a bar while they run.

    Returns
    -------
    Inversion
        t0, v_c, mu, phi_c and a_s with their scatter, and the map.
    """
    grid = PaperGrid(n_radii=n_radii, n_frequencies=n_frequencies, r_out=r_out)
    method = Method(
        grid=grid, order=order, free_outer=free_outer, isco=isco, search_lambda=search_lambda
    )
    problem = InversionProblem(event, redshift, method, baseline=baseline, outside=outside)
    entering = [False, True] if direction is None else [is_entering(direction)]
    if seed is None:
        seed = secrets.randbits(32)
    seed = whole_number("seed", seed)
    realisations = whole_number("realisations", realisations)
    if realisations == 1:
        raise InputError("one realisation has no scatter; ask for 0, or for at least 2")
    workers = worker_count(workers)

    with one_thread():
        fields = run_method(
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
        "redshift": redshift,
        "direction": direction,
        "outside": None if outside is None else list(outside),
        "baseline": dict(baseline) if isinstance(baseline, Mapping) else baseline,
        "isco": bool(isco),
        "order": order,
        "free_outer": bool(free_outer),
        "search_lambda": search_lambda,
        "n_radii": grid.n_radii,
        "n_frequencies": grid.n_frequencies,
        "r_out": r_out,
        "realisations": realisations,
        "seed": seed,
    }
    plain_settings = json.loads(json.dumps(settings, default=float))  # with no NumPy scalars
    return Inversion(event=event, settings=plain_settings, **fields)
