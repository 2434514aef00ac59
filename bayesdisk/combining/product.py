"""The product of the events' likelihoods, times the prior once.

The leading coordinates, x, lie on a grid. At each of its points every event is a normal in the
others, y, so they are integrated out in closed form. That is done under each hypothesis of
scatter. An event is left out by subtracting its terms from the sum, and so the whole cost is
linear in the events.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayesdisk._arrays import Array
from bayesdisk.combining.density import Density
from bayesdisk.combining.scatter import Hypotheses
from bayesdisk.results.between_events import scatter_probabilities

_CELLS = (20, 20, 48)  # along each axis, in the successive grids that close in on the product
_TABLE_NODES = 2000  # of the table from which a grid's edges are placed
_SHARE_AT_PRODUCT = 0.55  # of a grid's edges, which go where the product is
_SHARE_AT_EVENTS = 0.25  # go where the events' draws are; the rest are spread evenly
_TAIL_PROBABILITY = 0.01  # the share of an event's posterior that counts as its tails
_LEAVE_ONE_OUT_DRAWS = 2000


class Contribution(NamedTuple):
    """One event's part in a product.

    Attributes
    ----------
    given_all
        Draws of the event's own coordinates, given all the events, with shape (draws, axes). They
        are paired with the product's.
    without
        Draws of the product of the other events, if there are any.
    probabilities_without
        The probability of each hypothesis of scatter, in that product.
    share_in_tails
        The share of the product that lies outside the contour of 99% of the event's posterior.
    """

    given_all: Array
    without: Array | None
    probabilities_without: Array
    share_in_tails: float


class Product(NamedTuple):
    """The posterior of the common coordinates, given all the events.

    Attributes
    ----------
    draws
        Shape (draws, axes).
    hypothesis
        The index of each draw's hypothesis of scatter.
    probabilities
        The probability of each hypothesis.
    contributions
        Each event's part in the product.
    """

    draws: Array
    hypothesis: Array
    probabilities: Array
    contributions: list[Contribution]


class _Grid(NamedTuple):
    """The `centres` and the `sides` of the cells, with shape (cells, leading axes)."""

    centres: Array
    sides: Array

    @classmethod
    def with_edges(cls, edges: Sequence[Array]) -> "_Grid":
        midpoints = [0.5 * (axis_edges[1:] + axis_edges[:-1]) for axis_edges in edges]
        widths = [np.diff(axis_edges) for axis_edges in edges]
        centres = np.array(list(itertools.product(*midpoints)))
        sides = np.array(list(itertools.product(*widths)))
        return cls(centres, sides)

    @property
    def areas(self) -> Array:
        return self.sides.prod(axis=1)


class _Quadratic(NamedTuple):
    """A log likelihood in each cell: constant + linear · y - y · precision · y / 2.

    Attributes
    ----------
    constant
        Shape (hypotheses, cells).
    linear
        Shape (hypotheses, cells, axes of y).
    precision
        Shape (hypotheses, axes of y, axes of y).
    """

    constant: Array
    linear: Array
    precision: Array

    def plus(self, other: "_Quadratic") -> "_Quadratic":
        return _Quadratic(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def minus(self, other: "_Quadratic") -> "_Quadratic":
        return _Quadratic(*(mine - theirs for mine, theirs in zip(self, other, strict=True)))


class _Posterior(NamedTuple):
    """The probability of each hypothesis and cell, and the normal distribution of y in each.

    Attributes
    ----------
    masses
        Shape (hypotheses, cells).
    means
        Shape (hypotheses, cells, axes of y).
    covariances
        Shape (hypotheses, axes of y, axes of y).
    """

    masses: Array
    means: Array
    covariances: Array


def multiply(
    densities: Sequence[Density],
    leading: Array,
    hypotheses: Hypotheses,
    count: int,
    random: np.random.Generator,
) -> Product:
    """Draw from the product of some events.

    Parameters
    ----------
    densities
        Each event's posterior, under a unit normal prior.
    leading
        The events' own draws of the leading coordinates, pooled, with shape (draws, leading axes).
        The product is kept within their range.
    hypotheses
        The hypotheses of the scatter between the events.
    count
        How many draws are wanted.
    random
        The source of the draws.
    """
    grid = _adaptive_grid(densities, leading, hypotheses)
    total = _total_log_likelihood(densities, hypotheses, grid)
    posterior = _posterior(total, hypotheses, grid)
    draws, hypothesis = _draw(posterior, grid, count, random)
    probabilities = posterior.masses.sum(axis=1)

    likeliest = int(probabilities.argmax())
    likeliest_masses = posterior.masses[likeliest] / probabilities[likeliest]
    contributions = []
    for density in densities:
        scattered = density.with_scatter(hypotheses.scatter)
        others = _posterior(total.minus(_log_likelihood(scattered, grid)), hypotheses, grid)
        without = None
        if len(densities) > 1:
            without, _ = _draw(others, grid, _LEAVE_ONE_OUT_DRAWS, random)
        given_all = _draw_event(density, hypotheses.scatter, draws, hypothesis, random)
        share = _share_in_tails(scattered.under_hypothesis(likeliest), likeliest_masses, grid)
        contributions.append(Contribution(given_all, without, others.masses.sum(axis=1), share))
    return Product(draws, hypothesis, probabilities, contributions)


def _adaptive_grid(densities: Sequence[Density], leading: Array, hypotheses: Hypotheses) -> _Grid:
    """Return a grid over the range of the `leading` draws that is finest where the product is."""
    edges = [np.linspace(values.min(), values.max() + 1e-6, _CELLS[0] + 1) for values in leading.T]
    for cells in _CELLS[1:]:
        grid = _Grid.with_edges(edges)
        total = _total_log_likelihood(densities, hypotheses, grid)
        masses = _posterior(total, hypotheses, grid).masses.sum(axis=0)
        masses = masses.reshape([axis_edges.size - 1 for axis_edges in edges])
        refined = []
        for axis, axis_edges in enumerate(edges):
            marginal = np.moveaxis(masses, axis, 0).reshape(axis_edges.size - 1, -1).sum(axis=1)
            refined.append(_refine_edges(axis_edges, marginal, leading[:, axis], cells))
        edges = refined
    return _Grid.with_edges(edges)


def _refine_edges(edges: Array, masses: Array, event_draws: Array, cells: int) -> Array:
    """Return new edges along one axis, which crowd where the last grid had its mass.

    Parameters
    ----------
    edges
        The last grid's edges.
    masses
        The product's marginal mass between each two of those.
    event_draws
        The events' own draws along this axis, pooled.
    cells
        How many cells are wanted.
    """
    # The neighbours get a share, since a narrow product may reach into a cell whose centre it
    # misses.
    weights = np.convolve(np.sqrt(masses), [0.25, 1.0, 0.25], "same")
    product_cdf = np.append(0.0, weights.cumsum()) / weights.sum()
    even_share = 1.0 - _SHARE_AT_PRODUCT - _SHARE_AT_EVENTS

    nodes = np.union1d(np.linspace(edges[0], edges[-1], _TABLE_NODES), edges)
    cdf = _SHARE_AT_PRODUCT * np.interp(nodes, edges, product_cdf)
    cdf += _SHARE_AT_EVENTS * np.searchsorted(np.sort(event_draws), nodes) / len(event_draws)
    cdf += even_share * (nodes - edges[0]) / (edges[-1] - edges[0])
    return np.interp(np.linspace(0.0, cdf[-1], cells + 1), cdf, nodes)


def _total_log_likelihood(
    densities: Sequence[Density], hypotheses: Hypotheses, grid: _Grid
) -> _Quadratic:
    total = _log_likelihood(densities[0].with_scatter(hypotheses.scatter), grid)
    for density in densities[1:]:
        total = total.plus(_log_likelihood(density.with_scatter(hypotheses.scatter), grid))
    return total


def _log_likelihood(density: Density, grid: _Grid) -> _Quadratic:
    """Return ln(posterior / prior) of one event, whose `density` has an axis of hypotheses.

    In each cell, the components are merged into one normal.
    """
    x = grid.centres
    size = x.shape[1]

    # Within each component, y is normal about a linear function of x.
    xy_covariances = density.covariances[..., :size, size:]
    slopes = np.linalg.solve(density.covariances[..., :size, :size], xy_covariances)
    intercepts = density.means[..., None, size:] - density.means[..., None, :size] @ slopes
    y_covariances = density.covariances[..., size:, size:] - xy_covariances.mT @ slopes
    precision = np.linalg.inv(np.einsum("k,hkij->hij", density.weights, y_covariances))

    # The marginal density of x, and each component's share of it.
    log_components = density.log_components(x)
    highest = log_components.max(axis=1)
    components = np.exp(log_components - highest[:, None])
    marginal = components.sum(axis=1)
    responsibilities = components / marginal[:, None]

    # The mean of y in each cell. One matrix product sums over both the components and (1, x).
    design = responsibilities[:, :, None] * np.vstack([np.ones(len(x)), x.T])
    coefficients = np.concatenate([intercepts, slopes], axis=2)
    flat_shape = (len(design), design.shape[1] * design.shape[2], -1)
    means = design.reshape(flat_shape).mT @ coefficients.reshape(flat_shape)

    linear = means @ precision
    log_determinants = np.linalg.slogdet(precision)[1][:, None]
    constant = highest + np.log(marginal) + 0.5 * np.square(x).sum(axis=1)
    constant += 0.5 * (log_determinants - np.einsum("hci,hci->hc", means, linear))
    return _Quadratic(constant, linear, precision - np.eye(precision.shape[-1]))


def _posterior(likelihood: _Quadratic, hypotheses: Hypotheses, grid: _Grid) -> _Posterior:
    """Multiply a likelihood by the prior, integrate y out, and weigh the hypotheses."""
    covariances = np.linalg.inv(likelihood.precision + np.eye(likelihood.precision.shape[-1]))
    means = likelihood.linear @ covariances
    log_determinants = np.linalg.slogdet(covariances)[1][:, None]
    log_integrals = 0.5 * (np.einsum("hci,hci->hc", means, likelihood.linear) + log_determinants)
    log_priors = np.log(grid.areas) - 0.5 * np.square(grid.centres).sum(axis=1)
    log_masses = log_priors + likelihood.constant + log_integrals

    highest = log_masses.max(axis=1)
    masses = np.exp(log_masses - highest[:, None])
    totals = masses.sum(axis=1)
    log_evidences = highest + np.log(totals)
    probabilities = scatter_probabilities(log_evidences, hypotheses.priors)
    return _Posterior(masses * (probabilities / totals)[:, None], means, covariances)


def _draw(
    posterior: _Posterior, grid: _Grid, count: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Return draws of all the coordinates, with shape (count, axes), and each one's hypothesis."""
    cumulative = posterior.masses.cumsum()
    evenly_spaced = (np.arange(count) + 0.5) / count * cumulative[-1]
    indices = random.permutation(np.searchsorted(cumulative, evenly_spaced))
    hypothesis, cell = np.unravel_index(indices, posterior.masses.shape)

    sides = grid.sides[cell]
    x = grid.centres[cell] + sides * random.uniform(-0.5, 0.5, sides.shape)
    cholesky = np.linalg.cholesky(posterior.covariances)
    y = _draw_normals(posterior.means[hypothesis, cell], cholesky[hypothesis], random)
    return np.hstack([x, y]), hypothesis


def _draw_event(
    density: Density, scatter: Array, common: Array, hypothesis: Array, random: np.random.Generator
) -> Array:
    """Draw an event's own coordinates, given each draw of the common ones.

    Parameters
    ----------
    density
        The event's posterior by itself.
    scatter
        Shape (hypotheses, axes).
    common
        The product's draws, with shape (draws, axes).
    hypothesis
        The index of each draw's hypothesis.
    random
        The source of the draws.

    Returns
    -------
    Array
        Shape (draws, axes).
    """
    scattered = density.with_scatter(scatter)
    cholesky = np.linalg.cholesky(density.covariances)
    draws = np.empty_like(common)
    for index in np.unique(hypothesis):
        rows = hypothesis == index
        of_common = scattered.under_hypothesis(index)
        # The Gumbel-max trick picks each component with its probability.
        log_components = of_common.log_components(common[rows])
        component = np.argmax(log_components + random.gumbel(size=log_components.shape), axis=0)

        # Matheron's rule: draw both its own and the common values from the event alone, and then
        # move its own by their regression on the common ones.
        correlation = np.sqrt(1.0 - scatter[index] ** 2)
        alone = _draw_normals(density.means[component], cholesky[component], random)
        noise = scatter[index] * random.normal(size=alone.shape)
        residuals = common[rows] - correlation * alone - noise
        gains = (density.covariances * correlation) @ np.linalg.inv(of_common.covariances)
        draws[rows] = alone + np.einsum("nij,nj->ni", gains[component], residuals)
    return draws


def _draw_normals(means: Array, cholesky: Array, random: np.random.Generator) -> Array:
    """Draw once from each of some normals, given their means and Cholesky factors."""
    return means + np.einsum("nij,nj->ni", cholesky, random.normal(size=means.shape))


def _share_in_tails(density: Density, masses: Array, grid: _Grid) -> float:
    """Return the share of a product's `masses` that lies in the tails of an event's `density`."""
    log_densities = density.log_density(grid.centres)
    lowest_first = np.argsort(log_densities)
    event_masses = softmax(log_densities + np.log(grid.areas))
    in_tails = event_masses[lowest_first].cumsum() < _TAIL_PROBABILITY
    return float(masses[lowest_first[in_tails]].sum())
