"""A surrogate's examples. Most cost nothing, since the warm-up and the chains take the likelihood there anyway."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.surrogate import Encoding, encodings_at, target_of
from bayesdisk.sampling.stages import Record

PILOT = 120  # points whose residuals decide what a surrogate is to predict
_MOST = 16_000  # examples
_NEAREST, _FURTHEST = 0.1, 0.6  # times a mode's widths


def near(modes: Mixture, count: int, random: np.random.Generator) -> Array:
    """Return points close to the `modes`. Further out, a normal approximation leaves the posterior's bent sheet."""
    component = random.choice(modes.weights.size, count, p=modes.weights)
    white = random.uniform(_NEAREST, _FURTHEST, (count, 1)) * random.normal(
        size=(count, modes.circle.size)
    )
    return modes.place(component, white)[0]


def find_encodings(problems: dict[str, Hypothesis], task: tuple[str, Array]) -> Record:
    key, z = task
    found = encodings_at(problems[key], z)
    return {"encodings": [tuple(one) for one in found], "calls": len(z) * len(found)}


class Recorder:
    """Stands in for the `problem` of one event, and keeps every point at which it is evaluated."""

    def __init__(self, problem: Hypothesis, encodings: list[Any]) -> None:
        self._problem = problem
        self._encodings = [Encoding(*one) for one in encodings]
        self._z: list[Array] = []
        self._targets: list[Array] = []

    def evaluate(self, z: Array) -> Array:
        found, parts = self._problem.evaluate_with_parts(z)
        self._z.append(z.astype(np.float32))
        self._targets += [target_of(own, self._encodings) for own in parts]
        return found

    def examples(self) -> Record:
        """Return the points as 'z', and their 'targets'."""
        return {"z": np.concatenate(self._z), "targets": np.array(self._targets)}


def joined(examples: Sequence[Record]) -> Record:
    """Return several sets of examples as one. Of very many, the oldest are dropped."""
    return {
        part: np.concatenate([one[part] for one in examples], dtype=np.float32)[-_MOST:]
        for part in ("z", "targets")
    }
