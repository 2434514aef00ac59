"""A quick, smooth surrogate for one event's log likelihood. It shapes proposals, and never the answer."""

from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import EventProblem
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.proposals import network
from bayesdisk.sampling.proposals.network import WIDTH

PILOT = 150  # likelihood calls that go into a new surrogate
_COMPONENTS = 24  # of the residuals
_STEPS = (1000, 4000)  # of training: the fewest and the most
_WRONG = 2.0  # nats
_MOST_POINTS = 20_000  # the latest are kept
_TYPICAL = 10.0  # nats below zero, within which a point fits well
_KNOWN = (0.001, 0.999)  # the quantiles of such points between which an axis is known
_LATEST = 1500  # points, which set the curvature
_STEEPEST = 3.0  # times the median: a steeper gradient counts as this steep
_HEADROOM = 4.0  # nats above the best point seen. Far from all of them, a network may say anything


class Encoding(NamedTuple):
    """A network's targets at a point: ln L - `zero`, and the residuals' offset from `centre` along `basis`."""

    zero: float
    centre: Array
    basis: Array

    def targets(self, problem: EventProblem, z: Array) -> Array:
        found = np.zeros((len(z), WIDTH), np.float32)
        found[:, 0] = -2.0 * network.DEEP
        for row, theta in zip(found, Coordinates(problem.space).theta(z), strict=True):
            if fit := problem.residuals(theta):
                height = -0.5 * (fit[0] @ fit[0] + fit[1]) - self.zero
                if height > -network.DEEP:
                    row[: 1 + len(self.basis)] = height, *self.basis @ (fit[0] - self.centre)
        return found


class Validation(NamedTuple):
    """Shares of new points: those whose ln L was predicted `wrong`, and good ones `beyond` an axis's known range."""

    wrong: float
    beyond: float


class Surrogate(NamedTuple):
    """A network, and the points `z` and `targets` of its training set. It sees its `inputs` times `scaling`."""

    inputs: Array
    scaling: Array
    weights: Array
    z: Array
    targets: Array

    def with_points(self, z: Array, targets: Array) -> "Surrogate":
        return self._replace(
            z=np.concatenate([self.z, z])[-_MOST_POINTS:],
            targets=np.concatenate([self.targets, targets])[-_MOST_POINTS:],
        )

    def trained_weights(self, random: np.random.Generator) -> Array:
        values = (network.input_values(self.inputs, self.z) @ self.scaling).astype(np.float32)
        return network.trained(self.weights, values, self.targets, int(np.clip(0.6 * len(values), *_STEPS)), random)

    def laid_out(self, axes: Array, size: int) -> tuple[Array, Array, float]:
        """For `network.predict`, with `size` inputs that are taken unscaled from `axes` of a longer vector."""
        weights = np.zeros((len(self.weights), WIDTH + size, WIDTH), np.float32)
        weights[:, :WIDTH] = self.weights[:, :WIDTH]
        weights[:, WIDTH : WIDTH + len(self.inputs)] = self.scaling @ self.weights[:, WIDTH:]
        inputs = np.full((size, 2), (0, network.CONSTANT))
        inputs[: len(self.inputs)] = np.column_stack([axes[self.inputs[:, 0]], self.inputs[:, 1]])
        return weights, inputs, float(self.targets[:, 0].max()) + _HEADROOM

    def _predict(self, z: Array, line: Array) -> tuple[Array, Array]:
        alone = (np.array([part]) for part in self.laid_out(np.arange(line.size), len(self.inputs)))
        return network.predict(*alone, line, z, np.ones(len(z)))

    def _typical(self) -> Array:
        """Which points fit well, or at least best: other events may hold this one far from its own posterior."""
        return self.targets[:, 0] >= min(-_TYPICAL, np.quantile(self.targets[:, 0], 0.95))

    def validate(self, z: Array, targets: Array) -> Validation:
        """At points outside its training set."""
        if not len(self.z):
            return Validation(1.0, 1.0)
        heights = self._predict(z, np.zeros(z.shape[1], bool))[0]
        errors = np.maximum(heights, -network.DEEP) - np.maximum(targets[:, 0], -network.DEEP)
        axes = self.inputs[self.inputs[:, 1] == network.LINE, 0]
        low, high = np.quantile(self.z[self._typical()][:, axes], _KNOWN, axis=0)
        beyond = ((z[:, axes] < low) | (z[:, axes] > high)) & (targets[:, :1] > -_TYPICAL)
        return Validation(float(np.mean(np.abs(errors) > _WRONG)), float(beyond.mean(axis=0).max()))

    def curvature(self, line: Array) -> Array:
        """The mean of minus the Hessian of ln L, over the latest points that fit well.

        Over a posterior, that of its logarithm equals the gradient's covariance. Unlike the covariance of the points
        themselves, this does not mistake two modes for one wide one.
        """
        z = self.z[self._typical()][-_LATEST:]
        gradient = self._predict(z, line)[1]
        size = np.linalg.norm(gradient / (np.median(np.abs(gradient), axis=0) + 1.0), axis=1)
        gradient /= np.maximum(size / (_STEEPEST * np.median(size)), 1.0)[:, None]
        return gradient.T @ gradient / len(z) - np.diag(line)


def untrained(problem: EventProblem, z: Array, random: np.random.Generator) -> tuple[Encoding, Surrogate]:
    """For a posterior with draws `z`."""
    coordinates = Coordinates(problem.space)
    fits = [fit for theta in coordinates.theta(random.choice(z, PILOT)) if (fit := problem.residuals(theta))]
    residuals, volumes = np.array([r for r, _ in fits]), np.array([v for _, v in fits])
    zero, centre = float(np.median(-0.5 * (np.square(residuals).sum(axis=1) + volumes))), residuals.mean(axis=0)
    encoding = Encoding(zero, centre, np.linalg.svd(residuals - centre, full_matrices=False)[2][:_COMPONENTS])

    kinds = {network.LINE: coordinates.line, network.SIGN: coordinates.flag}
    kinds |= dict.fromkeys((network.COSINE, network.SINE), coordinates.circle)
    inputs = np.array(
        [(0, network.CONSTANT), *((axis, kind) for kind in kinds for axis in np.flatnonzero(kinds[kind]))]
    )
    values = network.input_values(inputs, z)[:, 1:].astype(float)
    floor = np.where(inputs[1:, 1] == network.SIGN, 1.0, 1e-8)  # the draws may all have one direction
    variances, axes = np.linalg.eigh(np.cov(values.T) + np.diag(floor))
    scaling = np.eye(len(inputs))
    scaling[1:, 1:] = axes / np.cbrt(variances)  # short of whitening, since the narrow axes act almost linearly
    scaling[0, 1:] = -values.mean(axis=0) @ scaling[1:, 1:]
    return encoding, Surrogate(
        inputs, scaling, network.untrained(len(inputs), random), z[:0], np.empty((0, WIDTH), np.float32)
    )
