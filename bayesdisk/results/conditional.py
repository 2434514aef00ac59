"""The linear coefficients that the likelihood integrates out, drawn back at a given θ."""

from collections.abc import Sequence

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.marginal import Marginal
from bayesdisk.model.parameters import Values
from bayesdisk.results.truncated import truncated_normal


class Conditional:
    """For each event: its `values`, its `designs` ([A | mean]) and its whitened `systems`.

    `changes` replace parameter values.
    """

    def __init__(self, model: JointLikelihood, theta: Array, changes: Values | None = None) -> None:
        terms = model.terms
        self.values = [model.values(theta, index) | (changes or {}) for index in range(len(terms))]
        built = [term.design(values) for term, values in zip(terms, self.values, strict=True)]
        self.designs = [matrix for matrix, _ in built]
        self.systems = [
            term.whitened(matrix.copy(), scales, values)
            for term, (matrix, scales), values in zip(terms, built, self.values, strict=True)
        ]
        self._parts = [Marginal.of(system) for system in self.systems]
        self.modes = [part.scales.size - term.background_size for part, term in zip(self._parts, terms, strict=True)]
        self._shared = Marginal.sharing(self._parts, self.modes[0]) if model.shared_disk else None

    def disk(self, index: int) -> tuple[Array, Array, Array]:
        """The mean of an event's disk coefficients, a root of their covariance, and their prior widths."""
        marginal, count = self._shared or self._parts[index], self.modes[index]
        return marginal.coefficients()[-count:], marginal.covariance_root(count), marginal.scales[-count:]

    def draw(self, random: np.random.Generator) -> list[Array]:
        """Every coefficient of each event."""
        normal = [random.normal(size=part.scales.size) for part in self._parts]
        if self._shared is None:
            return [part.coefficients(deviates) for part, deviates in zip(self._parts, normal, strict=True)]
        disk = self._shared.coefficients(random.normal(size=self.modes[0]))
        return [part.complete(disk, deviates) for part, deviates in zip(self._parts, normal, strict=True)]

    def draw_positive(self, maps: Sequence[tuple[Array, Array]], random: np.random.Generator) -> list[Array]:
        """Each event's disk coefficients w, given mean + modes @ w ≥ 0 for its (mean, modes) in `maps`."""
        events = range(len(maps))
        found: list[Array] = []
        for group in [list(events)] if self._shared else [[index] for index in events]:
            centre, root, _ = self.disk(group[0])
            mean, modes = (np.concatenate([maps[index][part] for index in group]) for part in (0, 1))
            size = np.abs(modes).max(axis=1)  # the map spans hundreds of decades
            lit = size > 1e-250
            mean, modes = mean[lit] / size[lit], modes[lit] / size[lit, None]
            found += [centre + root @ truncated_normal(modes @ root, mean + modes @ centre, random)] * len(group)
        return found
