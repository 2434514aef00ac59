"""Everything that the paper's method says about one event, and its printed summary."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.reference.problem import NAMES

_CAUTION = (
    "The scatter leaves out the bias of the smoothing, which can be larger. "
    "For intervals, use `bayesdisk fit`."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """The fields of an `Inversion`, whose docstring describes them."""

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
        """The formal accuracy U = I / δI at the tuned λ, with shape (radii, frequencies)."""
        return _ratio(self.intensity, self.intensity_error)

    @property
    def unregularised_accuracy(self) -> Array:
        """The tuned I over the δI of λ = 0. It is large only where the data alone fix a cell."""
        return _ratio(self.intensity, self.unregularised_error)

    @property
    def errors(self) -> dict[str, float]:
        """Each parameter's standard deviation over the realisations, or empty without them.

        It leaves out the bias of the smoothing.
        """
        if not self.realisations:
            return {}
        return {name: float(np.std(self.offsets(name), ddof=1)) for name in NAMES}

    def offsets(self, name: str) -> Array:
        """Return a parameter's values in the realisations, less its estimate.

        Parameters
        ----------
        name
            One of t0, v_c, mu, phi_c and a_s.

        Returns
        -------
        numpy.ndarray
            In the parameter's unit, with shape (realisations,). Those of phi_c are taken the
            shorter way round the circle.
        """
        offsets = self.realisations[name] - self.parameters[name]
        if name == "phi_c":
            return (offsets + math.pi) % math.tau - math.pi
        return offsets


def summary_text(findings: Findings) -> str:
    """Return the estimate as a few lines of text."""
    lines = [
        f"{findings.event.name}: {findings.direction} the caustic",
        f"{'':8}{'value':>12}{'scatter':>10}",
    ]
    errors = findings.errors
    for name, value in findings.parameters.items():
        shown = f"{value:.2f}" if name == "t0" else f"{value:.4g}"
        scatter = f"{errors[name]:.2g}" if errors else "-"
        line = f"{name:8}{shown:>12}{scatter:>10}"
        if name in findings.frozen:
            line += "  frozen at its bound"
        lines.append(line)
    lines.append(
        f"lambda = {findings.lam:.3g}, "
        f"chi2 = {findings.chi2:.1f} for {findings.fitted_flux.size} points, "
        f"{findings.negativity:.1%} of the light negative"
    )
    if errors:
        lines.append(_CAUTION)
    return "\n".join(lines)


def _ratio(values: Array, errors: Array) -> Array:
    return np.divide(values, errors, out=np.zeros_like(values), where=errors > 0)
