"""The linear coefficients that the likelihood integrates out, drawn back at a given θ."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas

from bayesdisk._arrays import Array
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.marginal import Marginal
from bayesdisk.model.parameters import Values
from bayesdisk.model.ties.sharing import joined
from bayesdisk.model.truncated import truncated_normal


class Conditional:
    """The Gaussian posterior of every linear coefficient, given θ and the data. `changes` replace values of θ.

    For each event it holds the parameters' `values`, the `designs` [A | mean], the whitened `systems`, and how many of
    the coefficients, the last ones, are the disk's `modes`.
    """

    def __init__(self, model: JointLikelihood, theta: Array, changes: Values | None = None) -> None:
        terms = self._terms = model.terms
        self.values = [model.values(theta, index) | (changes or {}) for index in range(len(terms))]
        built = [term.design(values) for term, values in zip(terms, self.values, strict=True)]
        self.designs = [matrix for matrix, _ in built]
        self.systems = [
            term.whitened(matrix.copy(), scales, values)
            for term, (matrix, scales), values in zip(terms, built, self.values, strict=True)
        ]
        self._parts = [Marginal.of(system) for system in self.systems]
        self.modes = [
            part.scales.size - term.background_size
            for part, term in zip(self._parts, terms, strict=True)
        ]
        self._links = [
            model.link(i, part, self.values[i])
            for i, part in enumerate(self._parts)
            if model.shared_disk
        ]
        self._shared = joined(self._links) if self._links else None
        self._one_disk = model.shared_disk and not model.drifting

    def disk(self, index: int) -> tuple[Array, Array, Array]:
        """Return the mean of an event's disk coefficients, a root of their covariance, and their prior widths."""
        own, count = self._parts[index], self.modes[index]
        scales = own.scales[-count:]
        if self._shared is None:
            return own.coefficients()[-count:], own.covariance_root(count), scales
        link, root = self._links[index], self._shared.covariance_root(count)
        if link.covariance is not None:
            root = link.gain * link.covariance @ root
            root = np.linalg.cholesky(root @ root.T + link.covariance)
        return link.mean(self._shared.coefficients()) * scales, root * scales[:, None], scales

    def mean(self, index: int) -> Array:
        """Return the mean of all of an event's coefficients."""
        own = self._parts[index]
        return own.complete(self.disk(index)[0], np.zeros(own.scales.size))

    def spread(self, index: int, rows: Array) -> Array:
        """Return S such that S Sᵀ is the covariance of `rows` @ w, where w are an event's coefficients."""
        own, count = self._parts[index], self.modes[index]
        found = blas.dtrsm(1.0, own.factor[:-1, :-1], rows.T, lower=1).T
        if self._shared is not None:  # the other events narrow the disk's coefficients
            found[:, -count:] = found[:, -count:] @ (
                own.factor[-count - 1 : -1, -count - 1 : -1].T @ self.disk(index)[1]
            )
        return found

    def given_the_others(self, index: int) -> tuple[Array, Array]:
        """Return each of an event's points less its mean given all other points, in any event; and that variance.

        For data y with mean m and covariance C they are g / c and 1 / c, where g = C⁻¹ (y - m) and c is the diagonal
        of C⁻¹. By Woodbury's identity both follow from the coefficients' conditional mean and covariance.
        """
        matrix = self.systems[index].matrix
        columns = np.empty_like(matrix)
        columns[:, :-1], columns[:, -1] = (
            self.spread(index, matrix[:, :-1]),
            matrix @ np.append(-self.mean(index), 1.0),
        )
        precision = self._terms[index].noise.precision(columns, self.values[index])
        c = np.maximum(
            precision - np.einsum("ij,ij->i", columns[:, :-1], columns[:, :-1]), 1e-12 * precision
        )
        return columns[:, -1] / c, 1.0 / c

    def draw(self, random: np.random.Generator) -> list[Array]:
        """Return one draw of every coefficient, as an array for each event."""
        normal = [random.normal(size=part.scales.size) for part in self._parts]
        if self._shared is None:
            return [
                part.coefficients(deviates)
                for part, deviates in zip(self._parts, normal, strict=True)
            ]
        common = self._shared.coefficients(random.normal(size=self.modes[0]))
        return [
            part.complete(link.draw(common, random) * part.scales[-common.size :], deviates)
            for part, link, deviates in zip(self._parts, self._links, normal, strict=True)
        ]

    def draw_positive(
        self, maps: Sequence[tuple[Array, Array]], random: np.random.Generator
    ) -> list[Array]:
        """Draw each event's disk coefficients w, given mean + modes @ w ≥ 0 for its (mean, modes) in `maps`."""
        events = range(len(maps))
        found: list[Array] = []
        for group in [list(events)] if self._one_disk else [[index] for index in events]:
            centre, root, _ = self.disk(group[0])
            mean, modes = (
                np.concatenate([maps[index][part] for index in group]) for part in (0, 1)
            )
            size = np.abs(modes).max(axis=1)  # the map spans hundreds of decades
            lit = size > 1e-250
            mean, modes = mean[lit] / size[lit], modes[lit] / size[lit, None]
            found += [
                centre + root @ truncated_normal(modes @ root, mean + modes @ centre, random)
            ] * len(group)
        return found
