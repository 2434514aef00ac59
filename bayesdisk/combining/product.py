"""The product of the events' likelihoods, times the prior once.

The leading coordinates lie on a grid. At each of its points every event is a normal in the others, so they are
integrated out in closed form. That is done under each hypothesis of scatter. An event is left out by subtracting its
terms from the sum, and so the whole cost is linear in the events.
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

_CELLS = (20, 20, 48)  # along each axis, in the grids that close in on the product
_NODES = 2000  # of the table from which a grid's edges are placed
_TO_THE_PRODUCT = 0.55  # the share of a grid's edges that go where the product is
_TO_THE_EVENTS = 0.25  # and to where the events' draws are; the rest are spread evenly
_TAIL = 0.01  # of an event's posterior
_DRAWS_WITHOUT = 2000


class Contribution(NamedTuple):
    """One event's part in a product.

    Attributes
    ----------
    own
        Draws of the event's own coordinates, given all the events. They are paired with the product's.
    without
        Draws of the product of the other events, if there are any.
    probabilities_without
        That of each hypothesis of scatter, in that product.
    share_in_tails
        The share of the product that lies outside the contour of 99% of the event's posterior.
    """

    own: Array
    without: Array | None
    probabilities_without: Array
    share_in_tails: float


class Product(NamedTuple):
    """The common coordinates' `draws`, the `hypothesis` of scatter in each, and the `probabilities` of those."""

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
        centres = list(itertools.product(*(0.5 * (own[1:] + own[:-1]) for own in edges)))
        return cls(np.array(centres), np.array(list(itertools.product(*map(np.diff, edges)))))

    @property
    def areas(self) -> Array:
        return self.sides.prod(axis=1)


class _Terms(NamedTuple):
    """A log likelihood of the other coordinates y: `level` + `pull` · y - y · `precision` · y / 2.

    The shapes are (hypotheses, cells), (hypotheses, cells, axes) and (hypotheses, axes, axes).
    """

    level: Array
    pull: Array
    precision: Array

    def plus(self, other: "_Terms") -> "_Terms":
        return _Terms(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def minus(self, other: "_Terms") -> "_Terms":
        return _Terms(*(mine - theirs for mine, theirs in zip(self, other, strict=True)))


class _Posterior(NamedTuple):
    """The `masses` of each hypothesis and cell, and the normal of the other coordinates in each."""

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
        The events' own draws of the leading coordinates, pooled, with shape (draws, leading axes). The product is kept
        within their range.
    hypotheses
        Of the scatter between the events.
    count
        How many draws are wanted.
    """
    edges = [np.linspace(values.min(), values.max() + 1e-6, _CELLS[0] + 1) for values in leading.T]
    for cells in _CELLS[1:]:
        grid = _Grid.with_edges(edges)
        masses = _posterior(_total(densities, hypotheses, grid), hypotheses, grid).masses
        edges = _finer_edges(edges, masses.sum(axis=0), leading, cells)
    grid = _Grid.with_edges(edges)
    total = _total(densities, hypotheses, grid)
    posterior = _posterior(total, hypotheses, grid)
    draws, hypothesis = _draw(posterior, grid, count, random)
    probabilities = posterior.masses.sum(axis=1)

    likeliest = int(probabilities.argmax())
    contributions = []
    for density in densities:
        common = density.with_scatter(hypotheses.scatter)
        rest = _posterior(total.minus(_terms(common, grid)), hypotheses, grid)
        without = _draw(rest, grid, _DRAWS_WITHOUT, random)[0] if len(densities) > 1 else None
        own = _own_draws(density, hypotheses.scatter, draws, hypothesis, random)
        alone = Density(common.weights, common.means[likeliest], common.covariances[likeliest])
        share = _share_in_tails(alone, posterior.masses[likeliest] / probabilities[likeliest], grid)
        contributions.append(Contribution(own, without, rest.masses.sum(axis=1), share))
    return Product(draws, hypothesis, probabilities, contributions)


def _total(densities: Sequence[Density], hypotheses: Hypotheses, grid: _Grid) -> _Terms:
    total = _terms(densities[0].with_scatter(hypotheses.scatter), grid)
    for density in densities[1:]:
        total = total.plus(_terms(density.with_scatter(hypotheses.scatter), grid))
    return total


def _terms(density: Density, grid: _Grid) -> _Terms:
    """Return an event's posterior over the prior. At each cell, its components are merged into one normal."""
    x = grid.centres
    size = x.shape[1]
    across = density.covariances[..., :size, size:]
    slopes = np.linalg.solve(density.covariances[..., :size, :size], across)
    residuals = density.covariances[..., size:, size:] - across.mT @ slopes
    precision = np.linalg.inv(np.einsum("k,hkij->hij", density.weights, residuals))
    intercepts = density.means[..., None, size:] - density.means[..., None, :size] @ slopes

    log_components = density.log_components(x)
    highest = log_components.max(axis=1)
    components = np.exp(log_components - highest[:, None])
    marginal = components.sum(axis=1)
    memberships = components / marginal[:, None]
    design = memberships[:, :, None] * np.vstack([np.ones(len(x)), x.T])
    coefficients = np.concatenate([intercepts, slopes], axis=2)
    rows = design.shape[1] * design.shape[2]
    means = design.reshape(len(design), rows, -1).mT @ coefficients.reshape(len(design), rows, -1)

    pull = means @ precision
    level = highest + np.log(marginal) + 0.5 * np.square(x).sum(axis=1)
    level += 0.5 * (
        np.linalg.slogdet(precision)[1][:, None] - np.einsum("hci,hci->hc", means, pull)
    )
    return _Terms(level, pull, precision - np.eye(precision.shape[-1]))


def _posterior(terms: _Terms, hypotheses: Hypotheses, grid: _Grid) -> _Posterior:
    covariances = np.linalg.inv(terms.precision + np.eye(terms.precision.shape[-1]))
    means = terms.pull @ covariances
    log_priors = np.log(grid.areas) - 0.5 * np.square(grid.centres).sum(axis=1)
    integral = 0.5 * (
        np.einsum("hci,hci->hc", means, terms.pull) + np.linalg.slogdet(covariances)[1][:, None]
    )
    log_masses = log_priors + terms.level + integral
    highest = log_masses.max(axis=1)
    masses = np.exp(log_masses - highest[:, None])
    totals = masses.sum(axis=1)
    probabilities = scatter_probabilities(highest + np.log(totals), hypotheses.priors)
    return _Posterior(masses * (probabilities / totals)[:, None], means, covariances)


def _finer_edges(edges: Sequence[Array], masses: Array, pooled: Array, cells: int) -> list[Array]:
    """Return the edges of so many `cells` along each axis, which crowd where the last grid had its `masses`."""
    masses = masses.reshape([own.size - 1 for own in edges])
    found = []
    for axis, own in enumerate(edges):
        marginal = np.moveaxis(masses, axis, 0).reshape(own.size - 1, -1).sum(axis=1)
        # The neighbours get a share, since a narrow product may reach into a cell whose centre it misses.
        wanted = np.convolve(np.sqrt(marginal), [0.25, 1.0, 0.25], "same")
        nodes = np.union1d(np.linspace(own[0], own[-1], _NODES), own)
        below = _TO_THE_PRODUCT * np.interp(
            nodes, own, np.append(0.0, wanted.cumsum()) / wanted.sum()
        )
        below += _TO_THE_EVENTS * np.searchsorted(np.sort(pooled[:, axis]), nodes) / len(pooled)
        below += (1.0 - _TO_THE_PRODUCT - _TO_THE_EVENTS) * (nodes - own[0]) / (own[-1] - own[0])
        found.append(np.interp(np.linspace(0.0, below[-1], cells + 1), below, nodes))
    return found


def _draw(
    posterior: _Posterior, grid: _Grid, count: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Return draws of all the coordinates, and the hypothesis of each."""
    below = posterior.masses.cumsum()
    places = random.permutation(
        np.searchsorted(below, (np.arange(count) + 0.5) / count * below[-1])
    )
    hypothesis, cell = np.unravel_index(places, posterior.masses.shape)
    x = grid.centres[cell] + grid.sides[cell] * random.uniform(-0.5, 0.5, grid.sides[cell].shape)
    y = _normal_draws(
        posterior.means[hypothesis, cell],
        np.linalg.cholesky(posterior.covariances)[hypothesis],
        random,
    )
    return np.hstack([x, y]), hypothesis


def _own_draws(
    density: Density, scatter: Array, draws: Array, hypothesis: Array, random: np.random.Generator
) -> Array:
    """Draw an event's own coordinates, given each of the `draws` of the common ones."""
    common = density.with_scatter(scatter)
    roots = np.linalg.cholesky(density.covariances)
    found = np.empty_like(draws)
    for number in np.unique(hypothesis):
        rows = hypothesis == number
        under = Density(density.weights, common.means[number], common.covariances[number])
        log_components = under.log_components(draws[rows])
        component = np.argmax(log_components + random.gumbel(size=log_components.shape), axis=0)
        # Draw both from the event alone, and then move its own by the regression on the common ones (Matheron's rule).
        kept = np.sqrt(1.0 - scatter[number] ** 2)
        own = _normal_draws(density.means[component], roots[component], random)
        miss = draws[rows] - kept * own - scatter[number] * random.normal(size=own.shape)
        gains = (density.covariances * kept) @ np.linalg.inv(under.covariances)
        found[rows] = own + np.einsum("nij,nj->ni", gains[component], miss)
    return found


def _normal_draws(means: Array, roots: Array, random: np.random.Generator) -> Array:
    return means + np.einsum("nij,nj->ni", roots, random.normal(size=means.shape))


def _share_in_tails(density: Density, masses: Array, grid: _Grid) -> float:
    """Return the share of a product's `masses` that lies in the tails of an event's `density`."""
    heights = density.log_density(grid.centres)
    rising = np.argsort(heights)
    below = softmax(heights + np.log(grid.areas))[rising].cumsum()
    return float(masses[rising[below < _TAIL]].sum())
