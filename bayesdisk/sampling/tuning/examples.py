"""The examples that a surrogate is trained on.

Most cost nothing, since the warm-up and the chains evaluate the likelihood there anyway. A set of
examples is a record of "z", with shape (points, axes), and "targets", with shape (points, events,
outputs).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.surrogate import Encoding, encodings_at, target_of
from bayesdisk.sampling.stages import Record

PILOT_POINTS = 120  # whose residuals decide what a surrogate is to predict

_MOST_EXAMPLES = 16_000
_LEAST_SCATTER = 0.1  # of points near a mode, times its widths
_MOST_SCATTER = 0.6  # further out, a Laplace approximation leaves the posterior's bent sheet


def points_near(modes: Mixture, count: int, random: np.random.Generator) -> Array:
    """Return points close to the modes, with shape (count, axes)."""
    components = random.choice(modes.weights.size, count, p=modes.weights)
    scatter = random.uniform(_LEAST_SCATTER, _MOST_SCATTER, (count, 1))
    white = scatter * random.normal(size=(count, modes.circle.size))
    z, _ = modes.unwhitened(components, white)
    return z


def find_encodings(problems: dict[str, Hypothesis], task: tuple[str, Array]) -> Record:
    """Find each event's `Encoding`, as a task of a problem's key and some pilot points."""
    key, z = task
    encodings = [tuple(encoding) for encoding in encodings_at(problems[key], z)]
    return {"encodings": encodings, "calls": len(z) * len(encodings)}


class Recorder:
    """Stands in for the problem of one event, and keeps every point at which it is evaluated."""

    def __init__(self, problem: Hypothesis, encodings: list[Any]) -> None:
        self._problem = problem
        self._encodings = [Encoding(*fields) for fields in encodings]
        self._z: list[Array] = []
        self._targets: list[Array] = []

    def evaluate(self, z: Array) -> Array:
        """Return what `Hypothesis.evaluate` does."""
        rows, all_parts = self._problem.evaluate_with_parts(z)
        self._z.append(z.astype(np.float32))
        self._targets += [target_of(parts, self._encodings) for parts in all_parts]
        return rows

    def examples(self) -> Record:
        """Return the points so far, as a set of examples."""
        return {"z": np.concatenate(self._z), "targets": np.array(self._targets)}


def joined(sets: Sequence[Record]) -> Record:
    """Return several sets of examples as one. Of very many examples, the oldest are dropped."""
    z = np.concatenate([examples["z"] for examples in sets], dtype=np.float32)
    targets = np.concatenate([examples["targets"] for examples in sets], dtype=np.float32)
    return {"z": z[-_MOST_EXAMPLES:], "targets": targets[-_MOST_EXAMPLES:]}
