"""The likelihood of a campaign's summaries, learnt from simulations.

A neural network condenses the summaries to an estimate of each parameter. It may be wrong in any
way, for only the next step makes a probability: a Gaussian mixture is fitted to the truths and the
estimates together, on maps that the network never saw. Conditioned on one campaign's estimates, the
mixture is its posterior under the simulations' prior.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import multivariate_normal

from bayesdisk._arrays import Array
from bayesdisk.sizing.simulations import CALIBRATION, TESTING, TRAINING, Simulations, role_of

_HIDDEN_LAYERS = (256, 128, 64)
_BATCH = 256  # simulations in each step of the training
_WEIGHT_DECAY = 0.5  # with less, the network learns the training maps by heart
_PASSES = 16  # through the training simulations
_AVERAGED_PASSES = 8  # the last ones, whose mean weights are less noisy than any single one's
_CLIP = 6.0  # standard deviations, within which the network's inputs are held
_COMPONENTS = 16  # of the mixture
_SIMULATIONS_PER_COMPONENT = 300  # the least; with few simulations the mixture has fewer
_EDGE = 1e-4  # keeps the deviates of a prior's ends finite
_EXAMPLES = 60  # simulations that a result keeps for its figure
_TAIL = 0.001  # of each summary, beyond each end of its range
_FALSE_ALARMS = 0.002  # the share of sound campaigns that are declined

Results = Sequence[Mapping[str, Array]]  # what each task of some `Simulations` has returned


def quantiles(truths: Array, limits: Array) -> Array:
    """Return where `Truths` lie in the simulations' prior, from 0 to 1.

    The last axis of `truths` has the radius, the speed, the slope and the stellar fraction, and
    `limits` has their ranges, with shape (4, 2).
    """
    low, high = _uniform_coordinates(limits.T)
    return (_uniform_coordinates(truths) - low) / (high - low)


def _uniform_coordinates(truths: Array) -> Array:
    radius, speed, slope, fraction = np.moveaxis(truths, -1, 0)
    return np.stack([np.log(radius), np.log(speed), slope, np.log(fraction)], axis=-1)


def _deviates(truths: Array, limits: Array) -> Array:
    """Return coordinates in which the simulations' prior is a unit normal."""
    return ndtri(np.clip(quantiles(truths, limits), _EDGE, 1.0 - _EDGE))


class Estimator:
    """A network that estimates ln (radius / speed), ln speed, the slope and ln stellar fraction.

    The first is the time to cross the source, which light curves measure best.

    Parameters
    ----------
    truths, summaries
        Of the training simulations, with shapes (simulations, 4) and (simulations, summaries).
    """

    def __init__(self, truths: Array, summaries: Array, seed: int) -> None:
        from sklearn.neural_network import MLPRegressor

        self._centre = summaries.mean(axis=0)
        self._spread = summaries.std(axis=0) + 1e-6
        targets = _uniform_coordinates(truths)
        targets[:, 0] -= targets[:, 1]
        targets -= targets.mean(axis=0)
        targets[:, 1:] /= targets[:, 1:].std(axis=0)

        self._network = MLPRegressor(
            hidden_layer_sizes=_HIDDEN_LAYERS,
            alpha=_WEIGHT_DECAY,
            batch_size=min(_BATCH, len(truths)),
            random_state=np.random.RandomState(seed),
        )
        inputs = self._standardised(summaries)
        history = []
        for _ in range(_PASSES):
            self._network.partial_fit(inputs, targets.astype(np.float32))
            history.append(copy.deepcopy(self._network.coefs_ + self._network.intercepts_))
        means = [np.mean(layer, axis=0) for layer in zip(*history[-_AVERAGED_PASSES:], strict=True)]
        layers = len(self._network.coefs_)
        self._network.coefs_, self._network.intercepts_ = means[:layers], means[layers:]

    def __call__(self, summaries: Array) -> Array:
        """Return the estimates, with shape (campaigns, 4), in units of the network's own."""
        return np.asarray(self._network.predict(self._standardised(summaries)), float)

    def _standardised(self, summaries: Array) -> Array:
        scores = (summaries - self._centre) / self._spread
        return np.clip(scores, -_CLIP, _CLIP).astype(np.float32)


class LearntLikelihood(NamedTuple):
    """A Gaussian mixture over eight numbers: the deviates of the four truths, and their estimates.

    `limits` are the ranges of the truths in the simulations, with shape (4, 2).
    """

    weights: Array
    means: Array
    covariances: Array
    limits: Array

    @classmethod
    def fit(cls, truths: Array, estimates: Array, limits: Array, seed: int) -> "LearntLikelihood":
        """Fit it to simulations, whose `truths` and `estimates` have shape (simulations, 4)."""
        from sklearn.mixture import GaussianMixture

        components = np.clip(len(truths) // _SIMULATIONS_PER_COMPONENT, 1, _COMPONENTS)
        mixture = GaussianMixture(int(components), max_iter=300, reg_covar=1e-4, random_state=seed)
        mixture.fit(np.column_stack([_deviates(truths, limits), estimates]))
        return cls(mixture.weights_, mixture.means_, mixture.covariances_, limits)

    def log_likelihoods(self, truths: Array, estimates: Array) -> Array:
        """Return ln L, up to a constant for each campaign, with shape (campaigns, truths).

        It is the posterior over the simulations' prior, and holds only within that prior.

        Parameters
        ----------
        truths
            The values at which it is wanted, with shape (truths, 4).
        estimates
            Of each campaign, with shape (campaigns, 4).
        """
        deviates = _deviates(truths, self.limits)
        total = np.full((len(estimates), len(truths)), -np.inf, np.float32)
        for weight, mean, covariance in zip(
            self.weights, self.means, self.covariances, strict=True
        ):
            gain = np.linalg.solve(covariance[4:, 4:], covariance[4:, :4])
            centres = mean[:4] + (estimates - mean[4:]) @ gain
            root = np.linalg.cholesky(covariance[:4, :4] - covariance[:4, 4:] @ gain)
            white_truths = np.linalg.solve(root, deviates.T).T
            white_centres = np.linalg.solve(root, centres.T).T
            of_campaign = np.log(weight) - np.log(np.diag(root)).sum()
            of_campaign += multivariate_normal(mean[4:], covariance[4:, 4:]).logpdf(estimates)
            of_campaign -= 0.5 * (white_centres**2).sum(axis=1)
            of_truth = -0.5 * (white_truths**2).sum(axis=1)
            term = white_centres @ white_truths.T + of_campaign[:, None] + of_truth
            np.logaddexp(total, term.astype(np.float32), out=total)
        total += 0.5 * (deviates**2).sum(axis=1)
        return total


class Learnt(NamedTuple):
    """All that a posterior needs, whatever its priors.

    Attributes
    ----------
    estimate
        The network's, for the real campaign, with shape (4,).
    test_truths, test_estimates
        Of the simulations that were kept for testing, with shape (simulations, 4).
    example_truths, example_curves
        Of a few of those that the real campaign resembles. The grey curves have shape
        (examples, curves, bins).
    outside
        The summaries in which the real campaign lies outside the simulations, the worst first.
    """

    likelihood: LearntLikelihood
    estimate: Array
    test_truths: Array
    test_estimates: Array
    example_truths: Array
    example_curves: Array
    outside: list[str]


def train(simulations: Simulations, results: Results) -> tuple[Estimator, LearntLikelihood]:
    """Train the network, and fit the mixture to what it makes of other maps."""
    seed = simulations.seed % 2**32
    estimator = Estimator(
        _gathered(results, TRAINING, "truths"), _gathered(results, TRAINING, "summaries"), seed
    )
    truths = _gathered(results, CALIBRATION, "truths")
    estimates = estimator(_gathered(results, CALIBRATION, "summaries"))
    return estimator, LearntLikelihood.fit(truths, estimates, simulations.limits, seed)


def learn(simulations: Simulations, results: Results) -> Learnt:
    """Learn from the simulations, and apply that to the real campaign and to the tests."""
    estimator, likelihood = train(simulations, results)
    real = simulations.summaries(simulations.campaign.brightness[None])
    estimate = estimator(real)
    tests = _gathered(results, TESTING, "summaries")
    test_truths = _gathered(results, TESTING, "truths")

    [log_weights] = likelihood.log_likelihoods(test_truths, estimate)
    noise = np.random.default_rng(simulations.seed).gumbel(size=log_weights.size)
    examples = np.argsort(-(log_weights + noise))[:_EXAMPLES]  # a weighted choice with no repeats
    excess = SimulatedRange(results).excess(real)[0]
    extreme = np.argsort(-excess)[: np.count_nonzero(excess > 0.0)]
    return Learnt(
        likelihood,
        estimate[0],
        test_truths,
        estimator(tests),
        test_truths[examples],
        _gathered(results, TESTING, "curves")[examples].astype(np.float32),
        [simulations.summaries.names[index] for index in extreme],
    )


def _gathered(results: Results, role: str, key: str) -> Array:
    return np.concatenate([own[key] for task, own in enumerate(results) if role_of(task) == role])


class SimulatedRange:
    """The range of each summary in the simulations, widened so that few sound ones leave it."""

    def __init__(self, results: Results) -> None:
        training = _gathered(results, TRAINING, "summaries")
        self._low, self._high = np.quantile(training, [_TAIL, 1.0 - _TAIL], axis=0)
        self._margin = 0.0
        worst = self.excess(_gathered(results, TESTING, "summaries")).max(axis=1)
        self._margin = np.quantile(worst, 1.0 - _FALSE_ALARMS)

    def excess(self, summaries: Array) -> Array:
        """Return how far each summary lies beyond its range, over that range. Within, it is < 0."""
        beyond = np.maximum(self._low - summaries, summaries - self._high)
        return beyond / (self._high - self._low + 1e-9) - self._margin
