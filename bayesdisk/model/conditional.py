"""The posterior, at a given θ, of the linear coefficients that the likelihood integrates out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from bayesdisk._arrays import Array
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.marginal import LinearSystem, Marginal
from bayesdisk.model.parameters import Values
from bayesdisk.model.ties.sharing import Link, joined
from bayesdisk.model.truncated_normal import truncated_normal

_LEAST_PRECISION = 1e-12  # of a point that is left out, over that of its noise; keeps it positive
_LEAST_LIGHT = 1e-250  # a cell of a map whose modes are all smaller sets no constraint


class DiskCoefficients(NamedTuple):
    """The Gaussian posterior of the coefficients of a disk's modes.

    Attributes
    ----------
    mean
        Shape (modes,).
    root
        R such that R Rᵀ is their covariance, with shape (modes, modes).
    scales
        Their prior widths, with shape (modes,).
    """

    mean: Array
    root: Array
    scales: Array


class Conditional:
    """The Gaussian posterior of every linear coefficient, given θ and the data.

    Each attribute is a list with an entry for each event. The methods take an event's `index`.

    Parameters
    ----------
    model
        The likelihood.
    theta
        Shape (free parameters,).
    changes
        Values that replace those of θ, in every event.

    Attributes
    ----------
    values
        The parameters.
    designs
        The matrices [A | mean], with shape (points, coefficients + 1).
    systems
        The whitened linear systems.
    modes
        How many of the coefficients are the disk's. They are the last ones.
    """

    def __init__(self, model: JointLikelihood, theta: Array, changes: Values | None = None) -> None:
        self._terms = model.terms
        self.values: list[Values] = []
        self.designs: list[Array] = []
        self.systems: list[LinearSystem] = []
        self.modes: list[int] = []
        for index, term in enumerate(model.terms):
            values = model.values(theta, index) | (changes or {})
            design, scales = term.design(values)
            self.values.append(values)
            self.designs.append(design)
            self.systems.append(term.whitened(design.copy(), scales, values))
            self.modes.append(scales.size - term.background_size)
        self._marginals = [Marginal.of(system) for system in self.systems]

        self._links: list[Link] = []
        self._common: Marginal | None = None  # of the coefficients that the events share
        if model.shared_disk:
            for index, marginal in enumerate(self._marginals):
                self._links.append(model.link(index, marginal, self.values[index]))
            self._common = joined(self._links)
        self._has_one_disk = model.shared_disk and not model.drifting

    def disk(self, index: int) -> DiskCoefficients:
        """Return the posterior of the coefficients of an event's disk."""
        marginal = self._marginals[index]
        n_modes = self.modes[index]
        scales = marginal.scales[-n_modes:]
        if self._common is None:
            mean = marginal.coefficients()[-n_modes:]
            return DiskCoefficients(mean, marginal.covariance_root(n_modes), scales)

        # A shared disk's coefficients are in units of their prior widths.
        link = self._links[index]
        mean = link.mean(self._common.coefficients())
        root = self._common.covariance_root(n_modes)
        if link.covariance is not None:  # the event drifts from the common disk
            root = link.gain * link.covariance @ root
            root = np.linalg.cholesky(root @ root.T + link.covariance)
        return DiskCoefficients(mean * scales, root * scales[:, None], scales)

    def mean(self, index: int) -> Array:
        """Return the mean of all of an event's coefficients, with shape (coefficients,)."""
        marginal = self._marginals[index]
        return marginal.complete(self.disk(index).mean, np.zeros(marginal.scales.size))

    def covariance_root(self, index: int, rows: Array) -> Array:
        """Return S such that S Sᵀ is the covariance of `rows` @ w, for an event's coefficients w.

        Both `rows` and S have shape (rows, coefficients).
        """
        factor = self._marginals[index].factor[:-1, :-1]
        root = blas.dtrsm(1.0, factor, rows.T, lower=1).T
        if self._common is not None:  # the other events narrow the disk's coefficients
            disk = slice(-self.modes[index], None)
            narrowing = factor[disk, disk].T @ self.disk(index).root
            root[:, disk] = root[:, disk] @ narrowing
        return root

    def leave_one_out(self, index: int) -> tuple[Array, Array]:
        """Predict each of an event's points from all the other points, in any event.

        For data y with mean m and covariance C, these leave-one-out residuals are g / c and their
        variances 1 / c, where g = C⁻¹ (y - m) and c is the diagonal of C⁻¹. By Woodbury's
        identity both follow from the coefficients' conditional mean and covariance.

        Returns
        -------
        residuals : Array
            Each flux less its prediction, with shape (points,).
        variances : Array
            Shape (points,).
        """
        system = self.systems[index]
        columns = np.empty_like(system.matrix)
        columns[:, :-1] = self.covariance_root(index, system.matrix[:, :-1])
        columns[:, -1] = system.residuals(self.mean(index))

        # This also multiplies the columns by the transpose of the whitening matrix.
        noise_precision = self._terms[index].noise.precision(columns, self.values[index])
        root = columns[:, :-1]
        g = columns[:, -1]
        c = noise_precision - np.einsum("ij,ij->i", root, root)
        c = np.maximum(c, _LEAST_PRECISION * noise_precision)
        return g / c, 1.0 / c

    def draw(self, random: np.random.Generator) -> list[Array]:
        """Return one draw of every coefficient, as an array (coefficients,) for each event."""
        deviates = [random.normal(size=marginal.scales.size) for marginal in self._marginals]
        if self._common is None:
            pairs = zip(self._marginals, deviates, strict=True)
            return [marginal.coefficients(normal) for marginal, normal in pairs]

        common = self._common.coefficients(random.normal(size=self.modes[0]))
        draws = []
        for marginal, link, normal in zip(self._marginals, self._links, deviates, strict=True):
            disk = link.draw(common, random) * marginal.scales[-common.size :]
            draws.append(marginal.complete(disk, normal))
        return draws

    def draw_positive(
        self, maps: Sequence[tuple[Array, Array]], random: np.random.Generator
    ) -> list[Array]:
        """Draw the coefficients w of each event's disk, given that it has no negative light.

        Parameters
        ----------
        maps
            For each event, the mean with shape (cells,) and the modes with shape (cells, modes).
            The condition is mean + modes @ w ≥ 0.
        random
            The source of random numbers.

        Returns
        -------
        list of Array
            For each event, shape (modes,).
        """
        if self._has_one_disk:
            return [_positive_draw(self.disk(0), maps, random)] * len(maps)
        return [
            _positive_draw(self.disk(index), [event_map], random)
            for index, event_map in enumerate(maps)
        ]


def _positive_draw(
    posterior: DiskCoefficients, maps: Sequence[tuple[Array, Array]], random: np.random.Generator
) -> Array:
    """Return a draw of one disk's coefficients for which none of the `maps` is negative."""
    mean = np.concatenate([mean for mean, _ in maps])
    modes = np.concatenate([modes for _, modes in maps])

    # A map spans hundreds of decades, so each cell is scaled by its largest mode.
    largest = np.abs(modes).max(axis=1)
    lit = largest > _LEAST_LIGHT
    mean = mean[lit] / largest[lit]
    modes = modes[lit] / largest[lit, None]

    deviates = truncated_normal(modes @ posterior.root, mean + modes @ posterior.mean, random)
    return posterior.mean + posterior.root @ deviates
