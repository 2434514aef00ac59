"""What a sampler hands back."""

from dataclasses import dataclass, field
from typing import Any

from bayesdisk._arrays import Array
from bayesdisk.sampling.evidence import Evidence, Weight
from bayesdisk.sampling.grids import is_resolved

OTHER_SAMPLER = "other"  # in a result's settings, for draws that a user's own sampler made


@dataclass
class Draws:
    """Equally weighted draws of a posterior, and how far they can be trusted.

    Attributes
    ----------
    theta
        The draws, with shape (chains, draws, parameters).
    cube
        Their prior quantiles, with the same shape.
    log_likelihood
        Their ln L, with shape (chains, draws).
    ess, r_hat
        Each has shape (parameters,). One nested run has no R-hat.
    mixed
        Whether `ess` and `r_hat` meet the goal.
    calls
        The number of likelihood calls.
    resolution
        The check of the grids, which every result has.
    log_evidence
        The evidence of the whole model, if it is known.
    evidences
        By event, and then by direction or rival: the evidence of that event fitted by itself.
    weights
        By event, and then by hypothesis: its weight in the fit of that event by itself.
    apart
        Each event's own draws side by side, if `theta` was put together from them and their
        product. `theta` is then no draw of the joint likelihood, so everything that needs the
        likelihood follows from these.
    trouble
        The sampler's own warnings.
    nested
        The arrays of dynesty's results.
    """

    theta: Array
    cube: Array
    log_likelihood: Array
    ess: Array
    r_hat: Array | None
    mixed: bool
    calls: int
    resolution: dict[str, Any] | None = None
    log_evidence: Evidence | None = None
    evidences: dict[str, dict[str, Evidence]] = field(default_factory=dict)
    weights: dict[str, dict[str, Weight]] = field(default_factory=dict)
    apart: Array | None = None
    trouble: list[str] = field(default_factory=list)
    nested: dict[str, Array] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        """Whether the draws have mixed, on grids that are not known to be too coarse."""
        return self.mixed and (self.resolution is None or is_resolved(self.resolution))
