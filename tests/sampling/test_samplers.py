"""Seeded statistical tests of the samplers, against closed forms and plain quadrature."""

from types import SimpleNamespace

import emcee
import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from small import FIXED, TRUTH, small_event, small_model
from tqdm import tqdm

import bayesdisk as bd
from bayesdisk.model.model import joint_likelihood
from bayesdisk.model.parameters import Parameter, Space
from bayesdisk.model.priors import TURN, Uniform
from bayesdisk.physics.ranges import ANY
from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.convergence import mixing
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.modes.descent import descend
from bayesdisk.sampling.problems import WHOLE
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import GLOBAL, Block, Sweep, propose
from bayesdisk.sampling.samplers.chains import Goal, Start, sample_chains
from bayesdisk.sampling.samplers.evidence import bridge, direction_evidences
from bayesdisk.sampling.samplers.nested import run_dynesty
from bayesdisk.sampling.samplers.warm_up import WarmUp
from bayesdisk.sampling.stages import Stages
from bayesdisk.workflows.run import Run, Settings


def poor_mixture(random, size, circle=None):
    roots = np.eye(size) + 0.25 * random.normal(size=(3, size, size))
    circle = np.zeros(size, bool) if circle is None else circle
    return Mixture(np.array([3.0, 2, 1]), 0.5 * random.normal(size=(3, size)), roots @ roots.transpose(0, 2, 1), circle)


def assert_standard_normal(z):
    assert np.abs(z.mean(axis=0)).max() < 4.5 / np.sqrt(len(z))
    assert np.abs(np.cov(z.T) - np.eye(z.shape[1])).max() < 6.5 / np.sqrt(len(z))


@pytest.mark.parametrize("move", GLOBAL)
@pytest.mark.parametrize("held", [0, 2])
def test_each_move_leaves_a_target_invariant_under_a_poor_mixture(move, held):
    """The target is a unit normal, but for one angle with a von Mises law that straddles the wrap."""
    random, circle = np.random.default_rng(1), np.arange(8) == 3
    mixture, count = poor_mixture(random, 8, circle), 12_000
    z = np.where(circle, random.vonmises(0.0, 0.7, (count, 1)) % TURN, random.normal(size=(count, 8)))
    start = z.copy()

    def density(z):
        return 0.7 * np.cos(z[:, 3]) - 0.5 * np.square(z[:, ~circle]).sum(axis=1)

    for _ in range(10):
        new, ratio = propose(mixture, z, held, [move], random)
        z = np.where((np.log(random.uniform(size=count)) < density(new) - density(z) + ratio)[:, None], new, z)
    assert (np.abs(z - start) > 1e-6).any(axis=1).mean() > 0.3
    np.testing.assert_array_equal(z[:, :held], start[:, :held])
    assert_standard_normal(z[:, ~circle])
    assert stats.kstest(np.angle(np.exp(1j * z[:, 3])), stats.vonmises(0.7).cdf).pvalue > 1e-4


def test_the_joint_sweep_leaves_a_target_invariant():
    random = np.random.default_rng(2)
    blocks = [Block(np.arange(2), 0, poor_mixture(random, 2))]
    blocks += [Block(np.array(axes), 2, poor_mixture(random, 4)) for axes in ([0, 1, 2, 3], [0, 1, 4, 5])]
    start = random.normal(size=(12_000, 6))
    sampler = emcee.EnsembleSampler(
        *start.shape, lambda z: -0.5 * (z * z).sum(axis=1), moves=Sweep(blocks, GLOBAL, random), vectorize=True
    )
    end = sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(2).get_state()), 12).coords
    assert np.corrcoef(start[:, 0], end[:, 0])[0, 1] < 0.5
    assert_standard_normal(end)


class TwoModes:
    """Weights 0.8 and 0.2: one leaving across the wrap of phi_c, one entering and five times narrower. Z = 1."""

    space = Space([
        Parameter("t0", Uniform(-10.0, 10.0), ANY),
        Parameter("phi_c", Uniform(0.0, TURN), ANY),
        Parameter("entering", Uniform(0.0, 1.0), ANY),
    ])  # fmt: skip

    def log_likelihood(self, theta):
        t0, phi_c, entering = theta
        weight, centre, angle, width = (0.2, 3.0, 3.0, 0.06) if entering > 0.5 else (0.8, -1.0, 0.0, 0.3)
        turn = (phi_c - angle + np.pi) % TURN - np.pi
        return np.log(40 * weight / width**2) - 0.5 * ((t0 - centre - turn) ** 2 + turn**2) / width**2


def test_modes_get_their_weights_and_the_evidence_is_right():
    problems = {"toy": TwoModes()}
    coordinates = Coordinates(TwoModes.space)
    means = np.array([[stats.norm.ppf(0.45), 0.0, -6.0], [stats.norm.ppf(0.65), 3.0, 6.0]])
    guess = Mixture(np.ones(2), means, np.array([np.diag([1e-3, 1e-2, 1.0])] * 2), coordinates.circle)
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(None, {}), 3, tqdm(disable=True))
        warm = WarmUp(stages, "toy", [Block(np.arange(3), 0, guess)], np.tile(means, (4, 4, 1)))
        warm.explore_modes()
        warm.run(100)
        chains = sample_chains(stages, "toy", "toy", Start(warm.mixtures, warm.draws()), Goal(2000, 1e6))
        evidences = direction_evidences(stages, "toy", warm.mixtures.blocks[0].mixture, guess, *chains[:2])
    t0, phi_c, entering = coordinates.theta(chains.z).reshape(-1, 3).T
    assert chains.converged
    assert np.mean(entering > 0.5) == pytest.approx(0.2, abs=0.03)
    assert stats.circstd(phi_c[entering < 0.5]) == pytest.approx(0.3, rel=0.07)
    assert t0[entering > 0.5].std() == pytest.approx(0.06 * np.sqrt(2), rel=0.12)
    for way, weight in (("leaving", 0.8), ("entering", 0.2)):
        assert abs(evidences[way].log_z - np.log(2 * weight)) < 4 * evidences[way].error < 0.3


def test_the_bridges_error_is_borne_out_where_importance_sampling_has_no_variance():
    """The proposal is too narrow and off centre in twelve dimensions, and the chains are correlated. Z = 1."""
    random, found = np.random.default_rng(6), []

    def log_ratio(z):
        return (stats.norm.logpdf(z) - stats.norm.logpdf(z, 0.3, 0.65)).sum(axis=-1)

    for _ in range(150):
        chains = lfilter([0.6], [1, -0.8], random.normal(size=(4, 330, 12)), axis=1)[:, 30:]
        found.append(bridge(log_ratio(random.normal(0.3, 0.65, (1000, 12))), log_ratio(chains)))
    log_z, error, overlap = np.transpose(found)
    assert abs(np.mean(log_z / error)) < 0.3 and 0.8 < np.std(log_z / error) < 1.25 and overlap.min() > 10


class Mirrored:
    """A model of two bent modes in eight dimensions, mirrored in phi_c, with weights 0.75 and 0.25. Z = 1."""

    events = (SimpleNamespace(name="toy"),)
    space = Space([*TwoModes.space.parameters, *(Parameter(f"x{n}", Uniform(-5.0, 5.0), ANY) for n in range(5))])

    def log_likelihood(self, theta):
        t0, phi_c, entering, *x = theta
        offsets = np.array([t0 - x[0] ** 2, abs(phi_c - np.pi) - 1.5, *x]) / (widths := [0.3, 0.05, 0.7, *[0.4] * 4])
        peak = (0.75 if phi_c < np.pi else 0.25) * 2 * 20 * TURN * 1e5 / np.prod(widths) / TURN**3.5
        return np.log(peak) - 0.5 * offsets @ offsets - 30.0 * (entering > 0.5)


@pytest.mark.slow
def test_dynesty_keeps_a_mirror_mode_and_finds_the_evidence():
    problems = {WHOLE: Mirrored()}
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(None, {}), 3)
        draws = run_dynesty(Mirrored(), stages, live_points=250, max_calls=10**6, options={})
    t0, phi_c, entering, x, *_ = draws.theta[0].T
    assert draws.converged
    assert (entering < 0.5).all()
    assert np.mean(phi_c > np.pi) == pytest.approx(0.25, abs=0.07)
    assert np.std(t0 - x**2) == pytest.approx(0.3, rel=0.1)
    assert abs(draws.log_evidence[0]) < 3 * draws.log_evidence[1] < 1.0
    assert [found[2:] for found in draws.evidences["toy"].values()] == [[], [0.0]]  # the loser's is marked as a bound


def test_pruning_keeps_the_only_component_of_a_minor_mode():
    random = np.random.default_rng(5)
    z = np.concatenate([random.normal(size=(980, 4)), 15.0 + random.normal(size=(20, 4))])
    means = np.array([0.1, -0.1, 15.0, -40.0])[:, None] * np.ones(4)
    mixture = Mixture(np.array([4.0, 4.0, 0.1, 2.0]), means, np.array([np.eye(4)] * 4), np.zeros(4, bool))
    assert np.abs(mixture.pruned(z, 2).means[:, 0]).tolist() == [0.1, 15.0]


def test_a_walker_in_another_mode_or_stuck_or_a_drift_is_not_convergence():
    random = np.random.default_rng(4)
    theta = np.stack([random.normal(size=(4, 512)), random.vonmises(0, 20, (4, 512)) % TURN, np.zeros((4, 512))], -1)
    assert mixing(theta, TwoModes.space).is_converged(400)
    for walker in (theta[0] + [0, 3.0, 0], theta[0] + [0, 0, 1.0], 0 * theta[0]):
        assert not mixing(np.stack([walker, *theta[1:]]), TwoModes.space).is_converged(400)
    theta[..., 0] += np.linspace(0, 2, 512)
    assert not mixing(theta, TwoModes.space).is_converged(10)


def draws_of(model, options=None, **settings):
    run = Run(model, Settings(seed=5, **settings), options=options)
    with run.stages(1, False) as stages:
        return run.draws(stages)


@pytest.fixture(scope="module")
def plane():
    """A model of t0 and mu alone, and its posterior on a grid."""
    priors = FIXED | {"a_s": 0.6, "tau": 7.1, "t0": stats.uniform(-4, 12), "mu": stats.uniform(0.45, 0.5)}
    model = small_model(priors=priors)
    centres = (np.arange(60) + 0.5) / 60
    grid = model.prior_transform(np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2))
    heights = np.array([model.log_likelihood(theta) for theta in grid])
    weights = np.exp(heights - np.logaddexp.reduce(heights))
    mean = weights @ grid
    return model, mean, np.sqrt(weights @ (grid - mean) ** 2), np.logaddexp.reduce(heights) - np.log(len(grid))


@pytest.mark.parametrize(
    "settings",
    [
        {"sampler": "emcee"},
        {"sampler": "emcee", "options": {"nwalkers": 6, "moves": [(emcee.moves.DEMove(), 1.0)]}, "min_ess": 300},
        {"sampler": "dynesty", "live_points": 100, "compare": False},
        {"sampler": "dynesty", "live_points": 100, "compare": False, "options": {"sample": "unif", "bound": "multi"}},
    ],
)
@pytest.mark.slow
def test_both_samplers_match_quadrature(plane, settings):
    model, mean, sd, log_z = plane
    draws = draws_of(model, **settings)
    theta = draws.theta.reshape(-1, 2)
    assert draws.converged
    assert (np.abs(theta.mean(axis=0) - mean) < 0.2 * sd).all()
    np.testing.assert_allclose(theta.std(axis=0), sd, rtol=0.15)
    assert abs(draws.log_evidence[0] - log_z) < 4 * draws.log_evidence[1] < 1.2


@pytest.mark.parametrize(
    ("shared_disk", "sampler", "with_surrogate"),
    [(False, "emcee", False), (None, "emcee", True), (True, "emcee", False), (False, "dynesty", False)],
)
@pytest.mark.slow
def test_a_joint_fit_matches_quadrature(shared_disk, sampler, with_surrogate, monkeypatch):
    """Given mu the events are independent unless they share a disk, so sum over all three axes."""
    if not with_surrogate:  # as when the budget ran out before an event's training
        monkeypatch.setattr("bayesdisk.sampling.samplers.single._FEWEST_FOR_SURROGATE", np.inf)
    priors = (
        FIXED | {"a_s": 0.6} | {True: {"size": 3.3}, False: {"tau": 7.1}, None: {"tau": 7.1, "drift": 0.1}}[shared_disk]
    )
    priors |= {"t0": stats.uniform(-2, 8), "mu": stats.uniform(0.55, 0.35)}
    model = small_model([small_event(1, "one"), small_event(2, "two")], priors=priors, shared_disk=shared_disk)
    centres = (np.arange(24) + 0.5) / 24
    grid = model.prior_transform(np.stack(np.meshgrid(*[centres] * 3, indexing="ij"), axis=-1).reshape(-1, 3))
    weights = np.exp(
        (heights := np.array([model.log_likelihood(theta) for theta in grid])) - np.logaddexp.reduce(heights)
    )
    mean = weights @ grid
    sd = np.sqrt(weights @ (grid - mean) ** 2)
    draws = draws_of(model, sampler=sampler, live_points=100, min_ess=300, compare=False)
    theta = draws.theta.reshape(-1, 3)
    assert list(draws.alone) == ["one", "two"]
    assert (np.abs(theta.mean(axis=0) - mean) < 0.25 * sd).all()
    np.testing.assert_allclose(theta.std(axis=0), sd, rtol=0.18)


@pytest.mark.slow
def test_a_mirror_mode_that_no_walker_started_in_gets_its_weight():
    """The two modes lie days apart in t0. Their weights come from a grid."""
    priors = FIXED | {"mu": 0.9, "a_s": 0.6, "tau": 8.3, "t0": stats.uniform(-10, 20)}
    del priors["phi_c"]
    model = small_model(small_event(mu=0.9, phi_c=1.5, snr=40, noise=False), priors=priors)
    centres = (np.arange(70) + 0.5) / 70
    grid = model.prior_transform(np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2))
    heights = np.array([model.log_likelihood(theta) for theta in grid])
    mirror = np.exp(heights - np.logaddexp.reduce(heights)) @ (grid[:, 1] > np.pi)

    problems, coordinates = {"one": joint_likelihood(model).alone(0)}, Coordinates(joint_likelihood(model).space)
    top = descend(problems["one"], np.array([0.25, 1.5]), 10)
    guess = Mixture(np.ones(1), top["z"][None], top["covariance"][None], coordinates.circle)
    with Workers(problems, 1) as workers:
        stages, start = Stages(problems, workers, Checkpoint(None, {}), 3), np.tile(top["z"], (4, 8, 1))
        warm = WarmUp(stages, "one", [Block(np.arange(2), 0, guess)], start)
        warm.explore_modes()
        warm.run(190, mirror=True)
        chains = sample_chains(stages, "one", "one", Start(warm.mixtures, warm.draws()), Goal(500, 30_000))
    phi_c = coordinates.theta(chains.z)[..., 1]
    assert 0.1 < mirror < 0.9
    assert np.mean(phi_c > np.pi) == pytest.approx(mirror, abs=0.06)


@pytest.mark.slow
def test_a_cold_start_finds_the_crossing_and_its_direction():
    truth = TRUTH | {"t0": -20.0, "phi_c": 3.6}
    event = small_event(7, direction="entering", t0=-20.0, phi_c=3.6)
    model = small_model(event, direction=None, priors={})
    draws = draws_of(model, min_ess=100)
    theta = dict(zip(model.parameter_names, draws.theta.reshape(-1, len(model.parameter_names)).T, strict=True))
    assert (theta["entering"] > 0.5).all()
    for name, value in truth.items():
        assert abs(theta[name].mean() - value) < 3.5 * theta[name].std()
    assert theta["t0"].std() < 3
    evidence = draws.evidences["small"]
    assert evidence["entering"][0] > max(evidence[rival][0] for rival in ("leaving", "smooth_peak", "no_event")) + 5


@pytest.mark.parametrize("bad", [{"sampler": "mcmc"}, {"seed": -1}, {"seed": 1.5}, {"min_ess": 0}, {"workers": 0}])
def test_bad_options_are_named(bad):
    with pytest.raises(bd.InputError, match=next(iter(bad))):
        bd.sample(small_model(), progress=False, **bad)


@pytest.mark.parametrize(
    ("sampler", "options", "cause"),
    [
        ("emcee", {"pool": None}, "use workers"),
        ("emcee", {"moves": "DE"}, "emcee move"),
        ("emcee", {"moves": emcee.moves.DEMove(), "nwalkers": 3}, "8 or more"),
        ("dynesty", {"nwalkers": 3}, "it takes bound"),
        ("dynesty", {"sample": "nonsense"}, "dynesty refused"),
    ],
)
def test_bad_sampler_options_are_named(sampler, options, cause):
    with pytest.raises(bd.InputError, match=cause):
        bd.sample(small_model(), sampler, progress=False, workers=1, sampler_options=options)
