"""What a sampler hands back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesdisk._arrays import Array


@dataclass
class Draws:
    """Equally weighted draws with shape (chain, draw, parameters), and how far they can be trusted.

    `cube` holds their prior quantiles. `ess` and `r_hat` have one entry for each parameter; one nested run has no
    R-hat. An evidence is [ln Z, error], followed by its `Evidence.overlap` unless it is dynesty's.
    `evidences` maps each event's name to its evidence under each hypothesis, and `alone` to its draws of its own
    parameters (`Space.of_event`) when fitted by itself, as prior quantiles. `trouble` holds the sampler's own warnings,
    and `nested` the arrays of dynesty's results.
    """

    theta: Array
    cube: Array
    log_likelihood: Array
    ess: Array
    r_hat: Array | None
    converged: bool
    calls: int
    log_evidence: list[float] | None = None
    evidences: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    alone: dict[str, Array] = field(default_factory=dict)
    trouble: list[str] = field(default_factory=list)
    nested: dict[str, Array] = field(default_factory=dict)


def total_evidence(alternatives: Sequence[Sequence[float]]) -> list[float]:
    """The evidence of a model made of equally likely alternatives, with any diagnostic of the likeliest."""
    log_z, error = np.array([one[:2] for one in alternatives]).T
    total = np.logaddexp.reduce(log_z)
    share = np.exp(log_z - total)
    spread = float(np.linalg.norm(share[share > 0] * error[share > 0]))
    return [float(total - math.log(log_z.size)), spread, *alternatives[int(log_z.argmax())][2:]]
