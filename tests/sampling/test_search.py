"""The search for modes, and for the weight that lies away from them."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri
from small import FIXED, small_event, small_model

from bayesdisk.model.model import joint_likelihood
from bayesdisk.model.parameters import Parameter, Space
from bayesdisk.model.priors import Uniform
from bayesdisk.physics.ranges import ANY
from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.modes.descent import approximations, descend, log_evidence
from bayesdisk.sampling.modes.neighbours import spread
from bayesdisk.sampling.samplers.chains import Goal, sample_chains
from bayesdisk.sampling.samplers.single import warm_up
from bayesdisk.sampling.stages import Stages


class Dumbbell:
    """A bent tube along the first axis, with a tall end, a neck, and a low end.

    The low end is broad enough to hold a third of the weight. All axes have unit normal priors.
    """

    space = Space([
        Parameter("x", Uniform(0.0, 1.0), ANY, ridge=(0.05, 0.16, 0.31, 0.5, 0.69, 0.84, 0.95)),
        *(Parameter(f"y{number}", Uniform(0.0, 1.0), ANY) for number in range(6)),
    ])  # fmt: skip

    def __init__(self, neck):
        self.neck = neck

    def tube(self, x):
        """Its centre, its width, and the logarithm of the likelihood's integral across it."""
        centre = np.linspace(-0.7, 0.7, 6) * np.sin(1.5 * x)
        width = 0.02 * np.exp(0.5 * np.tanh(2.0 * x))
        ends = np.logaddexp(stats.norm.logpdf(x, -1.0, 0.1), stats.norm.logpdf(x, 1.0, 0.15) - 0.6)
        return centre, width, np.logaddexp(ends, self.neck)

    def parts(self, theta):
        z = ndtri(theta)
        centre, width, height = self.tube(z[0])
        residuals = np.append((z[1:] - centre) / width, np.sqrt(2.0 * (3.0 - height)))
        return [(residuals, 12.0 * np.log(width))]

    def log_likelihood(self, theta):
        [(residual, volume)] = self.parts(theta)
        return -0.5 * (residual @ residual + volume)

    def share_of_the_low_end(self):
        x = np.linspace(-4.0, 4.0, 1601)[:, None]
        centre, width, height = self.tube(x)
        across = stats.norm.pdf(centre, scale=np.hypot(1.0, width)).prod(axis=1, keepdims=True)
        weights = stats.norm.pdf(x) * np.exp(height) * across
        return weights[x > 0.0].sum() / weights.sum()


def spread_from(stages, z):
    return spread(stages, "toy", "search", [descend(stages.problems["toy"], np.array(z), 30)])


def toy_stages(problem, workers):
    return Stages({"toy": problem}, workers, Checkpoint(None, {}), 0)


def test_the_search_follows_a_ridge_through_its_neck():
    problem = Hypothesis(Dumbbell(-3.0))
    with Workers({"toy": problem}, 1) as workers:
        modes = spread_from(toy_stages(problem, workers), [-1.0, *np.zeros(6)])
    far = max((mode for mode in modes if mode["z"][0] > 0.0), key=log_evidence)
    assert far["z"][0] == pytest.approx(1.0, abs=0.1)
    assert far["log_posterior"] < modes[0]["log_posterior"] - 5.0
    assert log_evidence(far) > log_evidence(modes[0]) - 2.0


@pytest.mark.slow
def test_a_low_and_broad_end_of_a_ridge_gets_its_weight_across_a_neck_that_no_chain_passes():
    problem = Hypothesis(Dumbbell(-30.0))
    with Workers({"toy": problem}, 1) as workers:
        stages = toy_stages(problem, workers)
        ends = [descend(problem, np.array([x, *np.zeros(6)]), 30) for x in (-1.0, 1.0)]
        modes = approximations(ends, problem.coordinates)
        chains = sample_chains(
            stages, "chains", "toy", warm_up(stages, "toy", "toy", modes), Goal(300, 200_000)
        )
    share = problem.source.share_of_the_low_end()
    assert 0.25 < share < 0.45 and chains.converged
    assert np.mean(chains.theta[..., 0] > 0.5) == pytest.approx(share, abs=0.08)


def test_a_mode_gets_its_mirror_image():
    priors = FIXED | {"mu": 0.9, "a_s": 0.6}
    del priors["phi_c"]
    model = small_model(small_event(mu=0.9, phi_c=1.5, snr=40, noise=False), priors=priors)
    problem = Hypothesis(joint_likelihood(model).alone(0))
    angle = problem.space.names.index("phi_c")
    with Workers({"toy": problem}, 1) as workers:
        modes = spread_from(toy_stages(problem, workers), 1.5 * np.eye(3)[angle])
    best = max(map(log_evidence, modes))
    good = [mode for mode in modes if log_evidence(mode) > best - 5.0]
    assert {np.sign(np.sin(mode["z"][angle])) for mode in good} == {-1.0, 1.0}
