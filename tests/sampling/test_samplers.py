"""Seeded statistical tests of the samplers, against closed forms and plain quadrature."""

from dataclasses import replace
from types import SimpleNamespace

import emcee
import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.special import softmax
from small import FIXED, TRUTH, small_event, small_model
from toys import toy_chains

import bayesdisk as bd
from bayesdisk.fitting.run import Run
from bayesdisk.model.model import joint_likelihood
from bayesdisk.model.parameters import Case, Parameter, Space
from bayesdisk.model.priors import TURN, Uniform
from bayesdisk.physics.ranges import ANY
from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.convergence import mixing
from bayesdisk.sampling.evidence import Evidence, bridge, total_evidence, weights_of
from bayesdisk.sampling.problems import WHOLE
from bayesdisk.sampling.proposals.blocks import Block
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import MOVES, proposals, propose
from bayesdisk.sampling.samplers import joint
from bayesdisk.sampling.samplers.chains import Goal
from bayesdisk.sampling.samplers.nested import nested_run
from bayesdisk.sampling.settings import Settings
from bayesdisk.sampling.stages import Stages

WAYS = (
    Case("leaving", ((0.0, 0.5),), ("entering",)),
    Case("entering", ((0.5, 1.0),), ("entering",)),
)


def poor_mixture(random, size, circle=None):
    roots = np.eye(size) + 0.25 * random.normal(size=(3, size, size))
    circle = np.zeros(size, bool) if circle is None else circle
    return Mixture(
        np.array([3.0, 2, 1]),
        0.5 * random.normal(size=(3, size)),
        roots @ roots.transpose(0, 2, 1),
        circle,
    )


def assert_standard_normal(z):
    assert np.abs(z.mean(axis=0)).max() < 4.5 / np.sqrt(len(z))
    assert np.abs(np.cov(z.T) - np.eye(z.shape[1])).max() < 6.5 / np.sqrt(len(z))


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("held", [0, 2])
def test_each_move_leaves_a_target_invariant_under_a_poor_mixture(move, held):
    """The target is a unit normal, but for one von Mises angle that straddles the wrap."""
    random, circle = np.random.default_rng(1), np.arange(8) == 3
    mixture, count = poor_mixture(random, 8, circle), 12_000
    z = np.where(
        circle, random.vonmises(0.0, 0.7, (count, 1)) % TURN, random.normal(size=(count, 8))
    )
    start = z.copy()

    def density(z):
        return 0.7 * np.cos(z[:, 3]) - 0.5 * np.square(z[:, ~circle]).sum(axis=1)

    for _ in range(10):
        new, ratio = propose(Block(np.arange(8), held, 5, mixture), [move], z, random)
        accepted = np.log(random.uniform(size=count)) < density(new) - density(z) + ratio
        z = np.where(accepted[:, None], new, z)
    assert (np.abs(z - start) > 1e-6).any(axis=1).mean() > 0.3
    np.testing.assert_array_equal(z[:, :held], start[:, :held])
    assert_standard_normal(z[:, ~circle])
    assert stats.kstest(np.angle(np.exp(1j * z[:, 3])), stats.vonmises(0.7).cdf).pvalue > 1e-4


def test_a_move_of_the_later_axes_keeps_the_very_bits_of_the_leading_ones():
    random = np.random.default_rng(1)
    block, z = Block(np.arange(8), 0, 5, poor_mixture(random, 8)), random.normal(size=(200, 8))
    for move in [move for move in MOVES if not move.leading and not move.switch]:
        new, _ = propose(block, [move], z, random)
        assert (new[:, :5] == z[:, :5]).all() and (new[:, 5:] != z[:, 5:]).any(axis=1).all()


def test_the_joint_sweep_leaves_a_target_invariant():
    """Axes 0 and 1 are shared. The events' first own axes are tied, and so move with them."""
    random = np.random.default_rng(2)
    blocks = [Block(np.array([0, 1, 2, 4]), 0, 2, poor_mixture(random, 4))]
    blocks += [
        Block(np.array(axes), 3, 4, poor_mixture(random, 4))
        for axes in ([0, 1, 2, 3], [0, 1, 4, 5])
    ]
    z = start = random.normal(size=(12_000, 6))
    for proposal in proposals(blocks) * 24:
        new, ratio = proposal(z, random)
        gain = 0.5 * (z * z - new * new).sum(axis=1) + ratio
        z = np.where((np.log(random.uniform(size=len(z))) < gain)[:, None], new, z)
    assert np.diag(np.corrcoef(start.T, z.T), 6).max() < 0.5
    assert_standard_normal(z)


def test_a_mixture_keeps_the_prior_where_its_draws_say_nothing_and_learns_the_rest():
    random = np.random.default_rng(3)
    z = random.normal(size=(60, 20))
    z[:, 1] = 0.9 * z[:, 0] + 0.05 * z[:, 1]
    prior = Mixture.of_unit_components(np.zeros((1, 20)), np.zeros(20, bool))
    fitted = prior.em_steps(z, 60, 3)
    fresh = random.normal(size=(4000, 20))
    fresh[:, 1] = 0.9 * fresh[:, 0] + 0.05 * fresh[:, 1]
    truth = stats.norm.logpdf(np.delete(fresh, 1, axis=1)).sum(axis=1)
    truth += stats.norm(0.9 * fresh[:, 0], 0.05).logpdf(fresh[:, 1])
    plain = stats.multivariate_normal(z.mean(axis=0), np.cov(z.T)).logpdf(fresh)
    assert np.mean(truth - fitted.log_density(fresh)) < 0.6 * np.mean(truth - plain)


class TwoModes:
    """Two modes with weights 0.8 and 0.2, and Z = 1.

    One is leaving, across the wrap of phi_c. The other is entering, and five times narrower.
    """

    space = Space([
        Parameter("t0", Uniform(-10.0, 10.0), ANY),
        Parameter("phi_c", Uniform(0.0, TURN), ANY),
        Parameter("entering", Uniform(0.0, 1.0), ANY, cases=WAYS),
    ])  # fmt: skip

    def log_likelihood(self, theta):
        t0, phi_c, entering = theta
        weight, centre, angle, width = (
            (0.2, 3.0, 3.0, 0.06) if entering > 0.5 else (0.8, -1.0, 0.0, 0.3)
        )
        turn = (phi_c - angle + np.pi) % TURN - np.pi
        return (
            np.log(40 * weight / width**2) - 0.5 * ((t0 - centre - turn) ** 2 + turn**2) / width**2
        )


def test_hypotheses_get_their_weights_and_the_evidence_is_right():
    means = [[stats.norm.ppf(0.45), 0.0, -6.0], [stats.norm.ppf(0.65), 3.0, 6.0]]
    chains, weights, _ = toy_chains(TwoModes(), means, [0.03, 0.1, 1.0], Goal(2000, 1e6))
    t0, phi_c, entering = chains.theta.reshape(-1, 3).T
    assert chains.converged and len(chains.theta) == 4
    assert np.mean(entering > 0.5) == pytest.approx(weights["entering"].posterior, abs=1e-3)
    assert stats.circstd(phi_c[entering < 0.5]) == pytest.approx(0.3, rel=0.07)
    assert t0[entering > 0.5].std() == pytest.approx(0.06 * np.sqrt(2), rel=0.12)
    for way, share in (("leaving", 0.8), ("entering", 0.2)):
        assert (
            abs(weights[way].evidence.log_z - np.log(2 * share))
            < 4 * weights[way].evidence.error
            < 0.3
        )
        assert abs(weights[way].posterior - share) < 4 * weights[way].error
    # Convergence covers the weights, which are known as well as from so many independent draws.
    assert weights["entering"].error ** 2 <= 0.25 / 2000
    np.testing.assert_array_equal(
        chains.log_likelihood.ravel(),
        list(map(TwoModes().log_likelihood, zip(t0, phi_c, entering, strict=True))),
    )


class Feature:
    """A bump of height k at time t is absent where |k| < 0.5.

    The data want t near 0.3 if it is there, and x near 1.
    """

    cases = (Case("without", ((0.25, 0.75),), ("t", "k")), Case("with", ((0.0, 0.25), (0.75, 1.0))))
    space = Space([
        Parameter("x", Uniform(-5.0, 5.0), ANY),
        Parameter("t", Uniform(0.0, 1.0), ANY),
        Parameter("k", Uniform(-1.0, 1.0), ANY, cases=cases),
    ])  # fmt: skip

    def __init__(self, odds):
        self.odds, self.calls_with_feature = odds, 0

    def log_likelihood(self, theta):
        x, t, k = theta
        self.calls_with_feature += abs(k) > 0.5
        feature = 0.0
        if abs(k) > 0.5:
            feature = np.log(self.odds * (1.5 if k > 0 else 0.5)) + stats.norm.logpdf(t, 0.3, 0.05)
        return feature - 0.5 * ((x - 1.0) / 0.3) ** 2


def test_parameters_that_a_hypothesis_lacks_are_drawn_from_their_prior():
    chains, weights, _ = toy_chains(
        Feature(3.0), [[0.25, 0.0, 0.0]], [0.1, 1.0, 1.0], Goal(1000, 1e6)
    )
    _, t, k = chains.theta.reshape(-1, 3).T
    there = np.abs(k) > 0.5
    assert weights["with"].posterior == pytest.approx(0.75, abs=0.04)
    assert there.mean() == pytest.approx(weights["with"].posterior, abs=1e-3)
    assert np.mean(k[there] > 0) == pytest.approx(0.75, abs=0.05)
    assert t[there].std() == pytest.approx(0.05, rel=0.1)
    for values, law in ((t[~there], stats.uniform()), (k[~there], stats.uniform(-0.5, 1.0))):
        assert stats.kstest(np.unique(values), law.cdf).pvalue > 1e-3


def test_a_hypothesis_of_negligible_weight_is_given_up_in_the_warm_up():
    """So what it costs does not grow with the draws that are wanted."""
    costs = []
    for min_ess in (200, 1500):
        problem = Feature(1e-15)
        chains, weights, calls = toy_chains(
            problem, [[0.25, 0.0, 0.0]], [0.1, 1.0, 1.0], Goal(min_ess, 1e6)
        )
        assert chains.converged and (np.abs(chains.theta[..., 2]) <= 0.5).all()
        assert weights["with"].evidence.is_lower_bound
        assert not weights["without"].evidence.is_lower_bound
        costs.append(problem.calls_with_feature)
    assert 0 < costs[0] == costs[1] < 0.3 * calls


def test_the_weights_errors_are_the_scatter_that_the_evidences_give_them():
    found = [
        Evidence(0.0, 0.1),
        Evidence(-1.0, 0.2),
        Evidence(-np.inf, np.inf),
        Evidence(-2.0, 0.1),
    ]
    priors, random = [0.1, 0.4, 0.2, 0.3], np.random.default_rng(0)
    terms = priors * np.exp(
        random.normal([0.0, -1.0, -1e3, -2.0], [0.1, 0.2, 0.0, 0.1], (20_000, 4))
    )
    weights, shares = weights_of(found, priors), terms / terms.sum(axis=1, keepdims=True)
    np.testing.assert_allclose([one.posterior for one in weights], shares.mean(axis=0), atol=0.003)
    np.testing.assert_allclose([one.error for one in weights], shares.std(axis=0), rtol=0.04)
    total = np.log(terms.sum(axis=1))
    assert total_evidence(found, priors)[:2] == pytest.approx((total.mean(), total.std()), rel=0.03)


def test_the_bridges_error_is_borne_out_where_importance_sampling_has_no_variance():
    """The proposal is narrow and off centre in twelve dimensions; chains are correlated. Z = 1."""
    random, found = np.random.default_rng(6), []

    def log_ratio(z):
        return (stats.norm.logpdf(z) - stats.norm.logpdf(z, 0.3, 0.65)).sum(axis=-1)

    for _ in range(150):
        chains = lfilter([0.6], [1, -0.8], random.normal(size=(4, 330, 12)), axis=1)[:, 30:]
        found.append(bridge(log_ratio(random.normal(0.3, 0.65, (1000, 12))), log_ratio(chains)))
    log_z, error, overlap = np.transpose(found)
    assert abs(np.mean(log_z / error)) < 0.3
    assert 0.8 < np.std(log_z / error) < 1.25
    assert overlap.min() > 10


def test_a_bridge_on_the_likeliest_of_many_candidates_is_unbiased_and_more_precise():
    """The same proposal in more dimensions. A rough guess at the weights picks one draw in 40."""
    random, found = np.random.default_rng(7), []

    def log_ratio(z):
        return (-0.5 * z**2 + 0.5 * ((z - 0.3) / 0.65) ** 2 + np.log(0.65)).sum(axis=-1)

    for _ in range(100):
        kept = log_ratio(random.normal(size=(4, 100, 24)))
        candidates = log_ratio(random.normal(0.3, 0.65, (200, 40, 24)))
        chances = softmax(candidates + random.normal(size=candidates.shape), axis=1)
        picked = (
            np.arange(200),
            np.argmax(np.log(chances) + random.gumbel(size=chances.shape), axis=1),
        )
        found.append(
            [bridge(candidates[picked], kept, chances[picked], 40), bridge(candidates[:, 0], kept)]
        )
    (log_z, plain), (error, _), (overlap, plain_overlap) = np.transpose(found)
    assert abs(np.mean(log_z / error)) < 0.35 and 0.75 < np.std(log_z / error) < 1.3
    assert log_z.std() < plain.std() and overlap.mean() > 3 * plain_overlap.mean()


class Mirrored:
    """Two bent modes in eight dimensions, mirrored in phi_c, with weights 0.75 and 0.25. Z = 1."""

    events = (SimpleNamespace(name="toy"),)
    space = Space(
        [
            *TwoModes.space.parameters,
            *(Parameter(f"x{n}", Uniform(-5.0, 5.0), ANY) for n in range(5)),
        ]
    )

    def log_likelihood(self, theta):
        t0, phi_c, entering, *x = theta
        widths = [0.3, 0.05, 0.7, *[0.4] * 4]
        offsets = np.array([t0 - x[0] ** 2, abs(phi_c - np.pi) - 1.5, *x]) / widths
        peak = (0.75 if phi_c < np.pi else 0.25) * 2 * 20 * TURN * 1e5 / np.prod(widths) / TURN**3.5
        return np.log(peak) - 0.5 * offsets @ offsets - 30.0 * (entering > 0.5)


@pytest.mark.slow
def test_dynesty_keeps_a_mirror_mode_and_finds_the_evidence():
    problems = {WHOLE: Mirrored()}
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(None, {}), 3)
        draws = nested_run(
            Mirrored(), stages, "nested", live_points=250, max_calls=10**6, options={}
        )
    t0, phi_c, entering, x, *_ = draws.theta[0].T
    assert draws.converged
    assert (entering < 0.5).all()
    assert np.mean(phi_c > np.pi) == pytest.approx(0.25, abs=0.07)
    assert np.std(t0 - x**2) == pytest.approx(0.3, rel=0.1)
    assert abs(draws.log_evidence[0]) < 3 * draws.log_evidence[1] < 1.0
    assert [found.is_lower_bound for found in draws.evidences["toy"].values()] == [False, True]
    assert [weight.posterior for weight in draws.weights["toy"].values()] == pytest.approx(
        [1.0, 0.0], abs=1e-6
    )


def test_dynesty_takes_as_many_steps_as_walks_says():
    calls = []
    for walks in (4, 16):
        problems = {WHOLE: Mirrored()}
        with Workers(problems, 1) as workers:
            stages = Stages(problems, workers, Checkpoint(None, {}), 3)
            draws = nested_run(
                Mirrored(), stages, "nested", live_points=50, max_calls=51, options={"walks": walks}
            )
        calls.append(draws.calls)
    assert 2.5 < calls[1] / calls[0] < 4.5


def test_pruning_keeps_the_only_component_of_a_minor_mode():
    random = np.random.default_rng(5)
    z = np.concatenate([random.normal(size=(980, 4)), 15.0 + random.normal(size=(20, 4))])
    means = np.array([0.1, -0.1, 15.0, -40.0])[:, None] * np.ones(4)
    mixture = Mixture(
        np.array([4.0, 4.0, 0.1, 2.0]), means, np.array([np.eye(4)] * 4), np.zeros(4, bool)
    )
    assert np.abs(mixture.pruned(z, 2).means[:, 0]).tolist() == [0.1, 15.0]


def test_a_walker_in_another_mode_or_stuck_or_a_drift_is_not_convergence():
    random = np.random.default_rng(4)
    theta = np.stack(
        [random.normal(size=(4, 512)), random.vonmises(0, 20, (4, 512)) % TURN, np.zeros((4, 512))],
        -1,
    )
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
    priors = FIXED | {
        "a_s": 0.6,
        "tau": 7.1,
        "t0": stats.uniform(-4, 12),
        "mu": stats.uniform(0.45, 0.5),
    }
    model = small_model(priors=priors, accuracy=1)
    centres = (np.arange(60) + 0.5) / 60
    grid = model.prior_transform(np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2))
    heights = np.array([model.log_likelihood(theta) for theta in grid])
    weights = np.exp(heights - np.logaddexp.reduce(heights))
    mean = weights @ grid
    return (
        model,
        mean,
        np.sqrt(weights @ (grid - mean) ** 2),
        np.logaddexp.reduce(heights) - np.log(len(grid)),
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"sampler": "emcee"},
        {
            "sampler": "emcee",
            "options": {"nwalkers": 6, "moves": [(emcee.moves.DEMove(), 1.0)]},
            "min_ess": 300,
        },
        {"sampler": "dynesty", "live_points": 100, "compare": False},
        {
            "sampler": "dynesty",
            "live_points": 100,
            "compare": False,
            "options": {"sample": "unif", "bound": "multi"},
        },
    ],
)
@pytest.mark.slow
def test_both_samplers_match_quadrature(plane, settings):
    model, mean, sd, log_z = plane
    draws = draws_of(model, **settings)
    theta = draws.theta.reshape(-1, 2)
    assert draws.converged
    assert len(draws.theta) == (4 if settings["sampler"] == "emcee" else 1)  # a chain an ensemble
    assert (np.abs(theta.mean(axis=0) - mean) < 0.2 * sd).all()
    np.testing.assert_allclose(theta.std(axis=0), sd, rtol=0.15)
    assert abs(draws.log_evidence[0] - log_z) < 4 * draws.log_evidence[1] < 1.2


@pytest.mark.parametrize(
    ("shared_disk", "sampler", "with_surrogate"),
    [
        (False, "emcee", False),
        (None, "emcee", True),
        (True, "emcee", False),
        (False, "dynesty", False),
    ],
)
@pytest.mark.slow
def test_a_joint_fit_matches_quadrature(shared_disk, sampler, with_surrogate, monkeypatch):
    """Given mu the events are independent unless they share a disk, so sum over all three axes."""
    # The sum has the same coarse rays.
    monkeypatch.setattr("bayesdisk.sampling.draws.is_resolved", lambda _: True)
    if with_surrogate:  # as for events that are sharp, and have many parameters
        monkeypatch.setattr("bayesdisk.sampling.samplers.single.SHARP", 0.0)
        monkeypatch.setattr("bayesdisk.sampling.samplers.single.MANY_AXES", 0)
        monkeypatch.setattr("bayesdisk.sampling.samplers.mcmc._JOINT_BUDGET", 100.0)
        # A rough surrogate must be exact too.
        for name, value in {"_MOST_ROUNDS": 1, "_TASKS": 2, "_STEPS": 300}.items():
            monkeypatch.setattr(f"bayesdisk.sampling.tuning.training.{name}", value)
    starts = []
    train = joint._with_surrogate

    def train_and_record(*given):
        starts.append(train(*given))
        return starts[-1]

    monkeypatch.setattr(joint, "_with_surrogate", train_and_record)
    sizes = {True: {"size": 3.3}, False: {"tau": 7.1}, None: {"tau": 7.1, "drift": 0.1}}
    priors = FIXED | {"a_s": 0.6} | sizes[shared_disk]
    priors |= {"t0": stats.uniform(-2, 8), "mu": stats.uniform(0.55, 0.35)}
    model = small_model(
        [small_event(1, "one"), small_event(2, "two")], priors=priors, shared_disk=shared_disk
    )
    centres = (np.arange(24) + 0.5) / 24
    grid = model.prior_transform(
        np.stack(np.meshgrid(*[centres] * 3, indexing="ij"), axis=-1).reshape(-1, 3)
    )
    weights = softmax([model.log_likelihood(theta) for theta in grid])
    mean = weights @ grid
    sd = np.sqrt(weights @ (grid - mean) ** 2)
    draws = draws_of(model, sampler=sampler, live_points=100, min_ess=300, compare=False)
    assert any("surrogate" in start for start in starts) == with_surrogate
    theta = draws.theta.reshape(-1, 3)
    is_exact = with_surrogate or sampler == "dynesty"  # the others are the product
    assert (draws.apart is None) == is_exact
    assert (np.abs(theta.mean(axis=0) - mean) < 0.25 * sd).all()
    np.testing.assert_allclose(theta.std(axis=0), sd, rtol=0.18)


@pytest.mark.slow
def test_a_mirror_mode_that_the_search_missed_gets_its_weight():
    """The two modes lie days apart in t0. Their weights come from a grid."""
    priors = FIXED | {"mu": 0.9, "a_s": 0.6, "tau": 8.3, "t0": stats.uniform(-10, 20)}
    del priors["phi_c"]
    model = small_model(small_event(mu=0.9, phi_c=1.5, snr=40, noise=False), priors=priors)
    centres = (np.arange(70) + 0.5) / 70
    grid = model.prior_transform(np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2))
    heights = np.array([model.log_likelihood(theta) for theta in grid])
    mirror = np.exp(heights - np.logaddexp.reduce(heights)) @ (grid[:, 1] > np.pi)

    chains, _, _ = toy_chains(joint_likelihood(model), [[1.5, 0.25]], [0.1, 0.1], Goal(500, 30_000))
    phi_c = chains.theta[..., 1]
    assert 0.1 < mirror < 0.9
    assert np.mean(phi_c > np.pi) == pytest.approx(mirror, abs=0.06)


@pytest.mark.slow
def test_a_cold_start_finds_the_crossing_and_its_direction():
    truth = TRUTH | {"t0": -20.0, "phi_c": 3.6}
    event = small_event(7, direction="entering", t0=-20.0, phi_c=3.6)
    model = small_model(event, direction=None, priors={})
    draws = draws_of(model, min_ess=100)
    columns = draws.theta.reshape(-1, len(model.parameter_names)).T
    theta = dict(zip(model.parameter_names, columns, strict=True))
    assert (theta["entering"] > 0.5).all()
    for name, value in truth.items():
        assert abs(theta[name].mean() - value) < 3.5 * theta[name].std()
    assert theta["t0"].std() < 3
    evidence = draws.evidences["small"]
    assert (
        evidence["entering"][0]
        > max(evidence[rival][0] for rival in ("leaving", "smooth_peak", "no_event")) + 5
    )


@pytest.mark.slow
def test_the_default_model_converges_on_one_band_of_magnitudes():
    """As in a real season, both directions, one fold or two, and a random walk are all open."""
    times = np.sort(np.random.default_rng(4).uniform(1290, 1530, 30))
    [curve] = bd.simulate(
        times, [5500.0], **TRUTH | {"t0": 1390.0, "v_c": 0.2}, snr=25, seed=4
    ).curves
    model = bd.Model(bd.Event((replace(curve, kind="magnitude"),), "season"), 1.695)
    draws = draws_of(model, min_ess=100, compare=False, max_calls=250_000)
    assert draws.converged
    weights = draws.weights["season"]
    assert len(weights) == 7
    assert sum(weight.posterior for weight in weights.values()) == pytest.approx(1.0)
    values = dict(
        zip(model.parameter_names, draws.theta.reshape(-1, draws.theta.shape[2]).T, strict=True)
    )
    assert np.quantile(values["t0"], 0.02) < 1390.0 < np.quantile(values["t0"], 0.98)
    two = (values["entering"] < 0.5) & (np.abs(values["k_second"]) > 0.02) & (values["cusp"] < 0.75)
    assert two.mean() == pytest.approx(weights["leaving, two folds"].posterior, abs=0.01)
    for theta, height in zip(
        draws.theta[:, ::40].reshape(-1, len(values)),
        draws.log_likelihood[:, ::40].ravel(),
        strict=True,
    ):
        draw = dict(zip(model.parameter_names, theta, strict=True))
        # The rays of a draw that was turned round are rounded otherwise.
        turned = draw["cusp"] > 0.75 and draw["cusp_gap"] < 0.0 and draw["entering"] > 0.5
        assert model.log_likelihood(theta) == pytest.approx(height, abs=1e-3 if turned else 1e-6)
        assert model.log_prior(theta) > -np.inf


def test_a_model_with_only_its_direction_free_is_refused_with_a_remedy():
    model = small_model(
        direction=None, priors=FIXED | {"t0": 2.0, "mu": 0.7, "a_s": 0.6, "tau": 7.0}
    )
    with pytest.raises(bd.InputError, match="use --sampler dynesty"):
        bd.sample(model, progress=False, workers=1)


@pytest.mark.parametrize(
    "bad", [{"sampler": "mcmc"}, {"seed": -1}, {"seed": 1.5}, {"min_ess": 0}, {"workers": 0}]
)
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
