"""The network against a plain version, and delayed acceptance against known targets."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri
from toys import toy_chains

from bayesdisk.model.parameters import Parameter, Space
from bayesdisk.model.priors import TURN, Uniform
from bayesdisk.physics.ranges import ANY
from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.proposals import network
from bayesdisk.sampling.proposals.blocks import Block
from bayesdisk.sampling.proposals.delayed_acceptance import SurrogateChain, log_density, run_chain
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import jump
from bayesdisk.sampling.proposals.network import (
    CONSTANT,
    COSINE,
    LAYERS,
    LINE,
    OUTPUTS,
    SIGN,
    SINE,
    WIDTH,
)
from bayesdisk.sampling.proposals.surrogate import Surrogate
from bayesdisk.sampling.samplers.chains import Goal
from bayesdisk.sampling.stages import Stages

WITH_ANGLE = [(0, CONSTANT), (0, LINE), (1, LINE), (2, COSINE), (2, SINE)]


def arbitrary(inputs, random):
    """One event's surrogate, which has learnt nothing."""
    size = len(inputs)
    scaling = np.eye(size) + 0.3 * random.normal(size=(1, size, size))
    hidden, head = (
        (random.normal(size=shape) / np.sqrt(WIDTH)).astype(np.float32)
        for shape in ((1, LAYERS, WIDTH + size, WIDTH), (1, WIDTH + size, OUTPUTS))
    )
    return Surrogate(np.array([inputs]), scaling, hidden, head, np.zeros(1), np.full(1, 100.0))


def plain_values(surrogate, z):
    kinds = {CONSTANT: np.ones_like, LINE: np.positive, SIGN: np.sign, COSINE: np.cos, SINE: np.sin}
    pairs = zip(surrogate.inputs, surrogate.scaling, strict=True)
    return np.array(
        [
            np.column_stack([kinds[kind](z[:, axis]) for axis, kind in rows]) @ scaling
            for rows, scaling in pairs
        ]
    )


def plain_outputs(hidden, head, values):
    """Shape (points, events, OUTPUTS), with each event's ln L in the first place."""
    outputs = 0.0
    for layers, last, seen in zip(hidden, head, values, strict=True):
        below = np.zeros((len(seen), WIDTH))
        for layer in layers:
            x = np.hstack([below, seen]) @ layer
            below = x * (1 + x / np.hypot(1, x)) / 2
        outputs = outputs + (np.hstack([below, seen]) @ last).reshape(len(seen), -1, OUTPUTS)
    outputs[:, :, 0] -= 0.5 * np.square(outputs[:, :, 1:]).sum(axis=2)
    return outputs


@pytest.fixture
def two_events():
    """Of unlike sizes. They share axis 0, and each moves the other's outputs."""
    random = np.random.default_rng(1)
    space = Space(
        Parameter(key, Uniform(0.0, 1.0), ANY) for key in ("mu", "t0", "phi_c", "entering")
    )
    z = random.normal(size=(40, 4))
    found = Surrogate.untrained(
        Coordinates(space), [np.array([0, 1, 2]), np.array([0, 3])], z, random
    )
    head = found.head + random.normal(0, 0.05, found.head.shape).astype(np.float32)
    return found._replace(head=head, best=np.full(2, 100.0)), z


def test_a_surrogate_posterior_and_its_gradient_match_a_plain_version(two_events):
    surrogate, z = two_events
    line = np.array([True, True, False, False])

    def heights(z):
        return plain_outputs(surrogate.hidden, surrogate.head, plain_values(surrogate, z))[:, :, 0]

    def expected(z):
        log_likelihood = np.minimum(heights(z), surrogate.best + 4).sum(axis=1)
        return 0.7 * log_likelihood - 0.5 * np.square(z[:, line]).sum(axis=1)

    surrogate.best[1] = np.median(heights(z)[:, 1]) - 4  # so that it is often at its ceiling
    height, gradient = log_density(surrogate.network(line), z, 0.7)
    np.testing.assert_allclose(height, expected(z), rtol=1e-4, atol=1e-4)
    slopes = [(expected(z + nudge) - expected(z - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(gradient, np.transpose(slopes), rtol=1e-3, atol=1e-3)


def test_the_losss_gradient_matches_finite_differences(two_events):
    surrogate, z = two_events
    random = np.random.default_rng(2)
    values, weights = plain_values(surrogate, z), (surrogate.hidden, surrogate.head)
    targets = plain_outputs(*weights, values) + random.uniform(-0.5, 0.5, (len(z), 2, OUTPUTS))
    near = (targets[:, :, 0] > -network.DEEP).all(axis=1)
    values, targets = values[:, near], targets[near]

    def loss(*weights):
        miss = plain_outputs(*weights, values) - targets
        return (
            miss[:, :, 0]
            + np.exp(-miss[:, :, 0])
            + network._RESIDUAL_WEIGHT * np.sqrt(1 + np.square(miss[:, :, 1:]).sum(axis=2))
        ).sum()

    found = network.loss_gradient(
        *weights,
        values.astype(np.float32, "C"),
        targets.reshape(len(targets), -1).astype(np.float32),
    )
    for part in (0, 1):
        nudge = 1e-7 * random.normal(size=weights[part].shape)
        ends = [
            loss(*(w + sign * nudge * 1.0 if i == part else w for i, w in enumerate(weights)))
            for sign in (1, -1)
        ]
        assert np.sum(found[part] * nudge) == pytest.approx((ends[0] - ends[1]) / 2, rel=2e-3)


@pytest.mark.parametrize("kind", ["trajectories", "jumps"])
def test_delayed_acceptance_leaves_a_target_invariant_under_a_poor_surrogate(kind):
    """The target is two unit normals, a von Mises angle, and a direction that is 30% positive."""
    random, count, circle = np.random.default_rng(2), 6000, np.arange(4) == 2
    net = arbitrary([*WITH_ANGLE, (3, SIGN)], random).network(np.arange(4) < 2)
    means = random.normal(size=(4, 4)) * [1, 1, 2, 0] + np.outer([1, -1, 1, -1], [0, 0, 0, 6])
    mixture = Mixture(np.arange(1.0, 5), means, np.array([np.eye(4)] * 4), circle)
    chain = SurrogateChain(
        net,
        np.arange(1),
        (0.6 * np.eye(4) + 0.2 * random.normal(size=(4, 4)))[:3] * [1, 1, 1, 0],
        3,
        4,
    )
    if kind == "jumps":
        chain = chain._replace(jump=jump(Block(np.arange(4), 0, 2, mixture)))
    z = np.where(circle, random.vonmises(0.0, 0.7, (count, 1)), random.normal(size=(count, 4)))
    z[:, 3] += np.where(random.uniform(size=count) < 0.3, 6, -6)
    start = z

    def density(z):
        side = np.log(np.where(z[:, 3] > 0, 0.3, 0.7)) - 0.5 * (abs(z[:, 3]) - 6) ** 2
        return 0.7 * np.cos(z[:, 2]) - 0.5 * np.square(z[:, :2]).sum(axis=1) + side

    assert np.std(log_density(net, z)[0] - density(z)) > 0.7
    for _ in range(8):
        new, ratio = run_chain(chain, 3, z, random)
        accepted = np.log(random.uniform(size=count)) < density(new) - density(z) + ratio
        z = np.where(accepted[:, None], new, z)
    assert np.corrcoef(start[:, 0], z[:, 0])[0, 1] < 0.7
    assert (np.mean(z[:, 3] * start[:, 3] < 0) > 0.1) == (kind != "trajectories")
    assert np.mean(z[:, 3] > 0) == pytest.approx(0.3, abs=0.02)
    laws = (stats.norm, stats.norm, stats.vonmises(0.7))
    for column, law in zip((z[:, 0], z[:, 1], (z[:, 2] + np.pi) % TURN - np.pi), laws, strict=True):
        assert stats.kstest(column, law.cdf).pvalue > 1e-3


class Horn:
    """The other axes follow a curve in the first, in a flaring tube. All priors are unit normal."""

    def __init__(self, size):
        self.space = Space(Parameter(f"x{n}", Uniform(0.0, 1.0), ANY) for n in range(size))
        self.bends = np.linspace(-0.5, 0.5, size - 1)

    def tube(self, x):
        """Its centre and width."""
        return self.bends * np.sin(1.5 * x), 0.1 * np.exp(0.5 * x)

    def parts(self, theta):
        z = ndtri(theta)
        centre, width = self.tube(z[0])
        return [((z[1:] - centre) / width, 2 * self.bends.size * np.log(width))]

    def log_likelihood(self, theta):
        [(residual, volume)] = self.parts(theta)
        return -0.5 * (residual @ residual + volume)

    def law(self):
        """Of the first axis, on a grid."""
        x = np.linspace(-5, 5, 2001)
        centre, width = self.tube(x[:, None])
        weights = stats.norm.pdf(x) * stats.norm.pdf(centre, scale=np.hypot(1, width)).prod(axis=1)
        return x, weights / weights.sum()


def horn_chains(size, folder, min_ess, *, sharp=True):
    """The search knows only the narrow part. If that is `sharp`, many axes get a surrogate."""
    widths = np.full(size, 0.01 if sharp else 0.3)
    chains, _, calls = toy_chains(
        Horn(size), [np.zeros(size)], widths, Goal(min_ess, 600_000), folder=folder
    )
    return chains, calls


@pytest.mark.slow
@pytest.mark.parametrize(("size", "sharp"), [(7, False), (6, True)])
def test_a_horn_gets_its_width_and_its_tails(size, sharp):
    """The mixtures go on learning throughout, and must not bend the chains towards the middle."""
    x, weights = Horn(size).law()
    chains, _ = horn_chains(size, None, 4000, sharp=sharp)
    first = ndtri(chains.theta[..., 0])
    assert chains.converged and chains.heaviest[1]["sharp"] == sharp
    assert first.std() == pytest.approx(np.sqrt(weights @ x**2 - (weights @ x) ** 2), rel=0.04)
    for share in (0.05, 0.5, 0.95):
        below = np.mean(first < np.interp(share, weights.cumsum(), x))
        assert below == pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / 2000))


@pytest.mark.slow
def test_a_run_replays_from_its_checkpoint_and_goes_on_as_an_unbroken_one(tmp_path, monkeypatch):
    # A rough surrogate must replay too.
    for name, value in {"_MOST_ROUNDS": 2, "_TASKS": 2, "_STEPS": 300}.items():
        monkeypatch.setattr(f"bayesdisk.sampling.tuning.training.{name}", value)
    short, calls = horn_chains(6, tmp_path, 50)
    assert "surrogate" in short.heaviest[1]
    with monkeypatch.context() as patch:
        patch.setattr(Workers, "map", lambda *_: pytest.fail("a finished stage ran again"))
        again, calls_again = horn_chains(6, tmp_path, 50)
    np.testing.assert_array_equal(again.theta, short.theta)
    longer, more = horn_chains(6, tmp_path, 500)
    unbroken, _ = horn_chains(6, None, 500)
    np.testing.assert_array_equal(longer.theta, unbroken.theta)
    assert calls_again == calls < more


def test_a_finished_stage_takes_the_place_of_its_parts(tmp_path):
    def compute():
        stages.keep("event part", 1)
        return {"run": run}

    for run in range(2):  # noqa: B007
        stages = Stages({}, None, Checkpoint(tmp_path, {}), 0)
        found = stages.compound("event", compute)
    assert found["run"] == 0 and stages.recall("event part") is None
