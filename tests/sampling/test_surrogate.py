"""The network against a plain version, and delayed acceptance against targets whose law is known."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

from bayesdisk.model.parameters import Parameter, Space
from bayesdisk.model.priors import TURN, Uniform
from bayesdisk.physics.ranges import ANY
from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.proposals import network
from bayesdisk.sampling.proposals.delayed_acceptance import SurrogateChain, SurrogatePosterior, run_chain
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import Block, jump
from bayesdisk.sampling.proposals.network import CONSTANT, COSINE, LINE, SIGN, SINE, WIDTH
from bayesdisk.sampling.proposals.surrogate import Surrogate, untrained
from bayesdisk.sampling.proposals.training import Trainer, new_surrogate
from bayesdisk.sampling.samplers.ensembles import Ensembles
from bayesdisk.sampling.stages import Stages

WITH_ANGLE = [(0, CONSTANT), (0, LINE), (1, LINE), (2, COSINE), (2, SINE)]
WITH_DIRECTION = [(0, CONSTANT), (0, LINE), (1, SIGN)]


def arbitrary(inputs, random, best=100.0):
    """A surrogate that has learnt nothing, and has seen a best point of this height."""
    scaling = np.eye(len(inputs)) + 0.3 * random.normal(size=(len(inputs), len(inputs)))
    weights = network.untrained(len(inputs), random)
    weights[-1] *= 8
    return Surrogate(np.array(inputs), scaling, weights, np.empty((1, 0)), np.full((1, WIDTH), best))


def plainly(surrogate, z):
    kinds = {CONSTANT: np.ones_like, LINE: np.positive, SIGN: np.sign, COSINE: np.cos, SINE: np.sin}
    values = np.column_stack([kinds[kind](z[:, axis]) for axis, kind in surrogate.inputs]) @ surrogate.scaling
    hidden = np.zeros((len(z), WIDTH))
    for layer in surrogate.weights:
        x = np.hstack([hidden, values]) @ layer
        hidden = x * (1 + x / np.hypot(1, x)) / 2
    return np.minimum(x[:, 0] - 0.5 * np.square(x[:, 1:]).sum(axis=1), surrogate.targets[:, 0].max() + 4)


def test_a_surrogate_posterior_and_its_gradient_match_a_plain_version():
    """Two events of unlike sizes share axis 0, and one is often at its ceiling."""
    random, line = np.random.default_rng(1), np.array([True, True, False, False])
    events = [
        (np.array([0, 1, 2]), arbitrary(WITH_ANGLE, random)),
        (np.array([0, 3]), arbitrary(WITH_DIRECTION, random)),
    ]
    z, power = random.normal(size=(40, 4)), random.uniform(0.5, 1.0, 40)
    events[1][1].targets[:] = np.median(plainly(events[1][1], z[:, [0, 3]])) - 4

    def expected(z):
        return power * sum(plainly(one, z[:, axes]) for axes, one in events) - 0.5 * np.square(z[:, line]).sum(axis=1)

    height, gradient = SurrogatePosterior.of(line, events)(z, power)
    np.testing.assert_allclose(height, expected(z), rtol=1e-4, atol=1e-4)
    slopes = [(expected(z + nudge) - expected(z - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(gradient, np.transpose(slopes), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("jumping", [False, True])
def test_delayed_acceptance_leaves_a_target_invariant_under_a_poor_surrogate(jumping):
    """The target is two unit normals and a von Mises angle."""
    random, count, circle = np.random.default_rng(2), 6000, np.array([False, False, True])
    posterior = SurrogatePosterior.of(~circle, [(np.arange(3), arbitrary(WITH_ANGLE, random))])
    mixture = Mixture(np.ones(2), random.normal(size=(2, 3)), np.array([np.eye(3)] * 2), circle)
    metric = 0.6 * np.eye(3) + 0.2 * random.normal(size=(3, 3))
    chain = SurrogateChain(posterior, metric, 3, 4, jump(Block(np.arange(3), 0, mixture)) if jumping else None)
    z = start = np.where(circle, random.vonmises(0.0, 0.7, (count, 1)), random.normal(size=(count, 3)))

    def density(z):
        return 0.7 * np.cos(z[:, 2]) - 0.5 * np.square(z[:, :2]).sum(axis=1)

    assert np.std(posterior(z, np.ones(count))[0] - density(z)) > 0.7
    for _ in range(8):
        new, ratio = run_chain(chain, z, random)
        z = np.where((np.log(random.uniform(size=count)) < density(new) - density(z) + ratio)[:, None], new, z)
    assert np.corrcoef(start[:, 0], z[:, 0])[0, 1] < 0.6
    laws = (stats.norm, stats.norm, stats.vonmises(0.7))
    for column, law in zip((z[:, 0], z[:, 1], (z[:, 2] + np.pi) % TURN - np.pi), laws, strict=True):
        assert stats.kstest(column, law.cdf).pvalue > 1e-3


class Horn:
    """Nine axes follow a curve in the first, in a tube that flares as it goes. All have unit normal priors."""

    space = Space(Parameter(f"x{n}", Uniform(0.0, 1.0), ANY) for n in range(10))
    bends = np.linspace(-0.5, 0.5, 9)

    def tube(self, x):
        """Its centre and width."""
        return self.bends * np.sin(1.5 * x), 0.1 * np.exp(0.5 * x)

    def residuals(self, theta):
        x, *rest = ndtri(theta)
        centre, width = self.tube(x)
        return (rest - centre) / width, 18 * np.log(width)

    def log_likelihood(self, theta):
        residual, volume = self.residuals(theta)
        return -0.5 * (residual @ residual + volume)


def horn_chains(checkpoint, min_ess, call_limit):
    """The walkers, and all that the mixture knows, start in the narrow part."""
    problems = {"horn": Horn()}
    guess = Mixture(np.ones(1), np.zeros((1, 10)), 0.01 * np.eye(10)[None], np.zeros(10, bool))
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, checkpoint, 3)
        start = guess.draw(stages.random("start"), 32)[0].reshape(4, 8, 10)
        ensembles = Ensembles(stages, "horn", "horn", [Block(np.arange(10), 0, guess)], start)
        ensembles.warm_up(64)
        trainer = Trainer(stages, "horn", [new_surrogate(stages, "horn", ensembles.draws())])
        trainer.train_on(ensembles.blocks, ensembles.draws())
        ensembles.use_surrogates(trainer)
        return ensembles.sample(min_ess, call_limit), stages.calls


@pytest.mark.slow
def test_delayed_acceptance_gives_a_flaring_tail_its_weight_and_replays_from_a_checkpoint(tmp_path, monkeypatch):
    x = np.linspace(-5, 5, 2001)
    centre, width = Horn().tube(x[:, None])
    weights = stats.norm.pdf(x) * stats.norm.pdf(centre, scale=np.hypot(1, width)).prod(axis=1)
    chains, calls = horn_chains(Checkpoint(tmp_path, {}), 1000, 60_000)
    assert chains.converged
    for edge in (0.0, 1.3, 2.0):
        share = weights[x > edge].sum() / weights.sum()
        assert np.mean(chains.z[..., 0] > edge) == pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / 1000))
    # The neck is a known limit: some seeds give it only half its weight. The mixture alone gives it none.
    assert 0.3 < np.mean(chains.z[..., 0] < -1.3) * weights.sum() / weights[x < -1.3].sum() < 1.4

    monkeypatch.setattr(Workers, "map", lambda *_: pytest.fail("a finished stage ran again"))
    again, calls_again = horn_chains(Checkpoint(tmp_path, {}), 1000, 60_000)
    np.testing.assert_array_equal(again.z, chains.z)
    assert calls_again == calls


def test_a_surrogate_shown_only_poor_points_still_gives_a_curvature():
    """As when other events hold this one far from its own posterior."""
    random, problem = np.random.default_rng(4), Horn()
    encoding, surrogate = untrained(problem, 0.05 * random.normal(size=(200, 10)), random)
    far = 3.0 + random.normal(size=(100, 10))
    targets = encoding.targets(problem, far)
    assert (targets[:, 0] < -network.DEEP).all()
    assert np.isfinite(surrogate.with_points(far, targets).curvature(Coordinates(problem.space).line)).all()
