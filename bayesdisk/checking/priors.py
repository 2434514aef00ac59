"""Is it the prior? The draws are reweighted by other priors, and by powers of the prior and of the likelihood.

The likelihood is the marginal one. The pointwise densities of a result are conditional on each other, and their
product is no likelihood. Power-scaling follows Kallioinen et al. (2024), and Pareto k Vehtari et al. (2024).
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import softmax

from bayesdisk._arrays import Array
from bayesdisk.checking.quantities import LENGTHS, QUANTILES
from bayesdisk.errors import InputError
from bayesdisk.model.model import Model, arguments_of, joint_likelihood
from bayesdisk.model.parameters import Parameter
from bayesdisk.model.priors import prior_record
from bayesdisk.model.ties.speeds import log_normal, narrowing
from bayesdisk.results.checks import parameter_warnings, pareto_limit
from bayesdisk.sampling.convergence import MAIN

_POWERS = (0.8, 1.25)
_FLAT = ("uniform", "loguniform")
_OF_SCALES = ("loguniform", "lognormal", "johnson")
# A power leaves a flat prior as it is, so these stand in for the main defaults. Each has a title.
_OTHERS = {
    "mu": {"mu favouring face-on disks": "beta(2, 1)"},
    "a_s": {"a_s uniform": "uniform(0, 0.998)"},
    "v_c": {
        "v_c twice as fast": "lognorm(1.25, scale=0.5)",
        "v_c half as fast": "lognorm(1.25, scale=0.125)",
    },
}
_FEWEST_DRAWS = 50.0  # effective ones, if the draws were independent
_EDGE = 0.02  # of a prior; and the share of the draws that may lie there


def other_models(model: Model, given: Mapping[str, Mapping[str, Any]]) -> dict[str, Model]:
    """Return the model under each of the priors that were `given` by title, and under the usual alternatives."""
    arguments, free = arguments_of(model), joint_likelihood(model).space.free
    default = {p.key for p in free if not prior_record(p.prior)["given"]} - (
        {"v_c"} if arguments["mass"] else set()
    )
    usual = {
        title: {key: spec}
        for key in _OTHERS
        if key in default
        for title, spec in _OTHERS[key].items()
    }
    found = {}
    for title, priors in (dict(given) | usual).items():
        kept = {
            name: one
            for name, one in arguments["priors"].items()
            if name.partition("[")[0] not in priors
        }
        changed: dict[str, Any] = {"priors": kept | dict(priors)}
        found[title] = Model(model.events, **arguments | changed)
        if found[title].parameter_names != model.parameter_names:
            raise InputError(
                f"draws cannot be reweighted to {title}, which fixes or frees a parameter; fit again with it"
            )
    return found


def reweighted(
    model: Model,
    others: Mapping[str, Model],
    theta: Array,
    log_marginal: Array,
    draws: Mapping[str, Array],
) -> Iterator[dict[str, Any]]:
    """Yield a row for each of the `others`, and for each power. `theta` and the `draws` by name have one row a draw."""
    space = joint_likelihood(model).space
    each = np.array([space.log_priors(one) for one in theta])
    for title, other in others.items():
        change = np.array([other.log_prior(one) for one in theta]) - each.sum(axis=1)
        if len(model.events) > 1:  # the ties between events depend on their priors
            change += np.array([other.log_likelihood(one) for one in theta]) - log_marginal
        yield _row(title, change, draws, covered=_is_covered(model, other, theta))
    # The prior of a scale is raised as a density of its logarithm, so that a log-uniform one stays as it is.
    kinds = np.array([prior_record(p.prior)["kind"] for p in space.free])
    scales = np.isin(kinds, _OF_SCALES)
    natural = each[:, kinds != "symmetric_log"].sum(axis=1) + np.log(theta[:, scales]).sum(axis=1)
    for power in _POWERS:
        yield _row(f"the prior to the power {power:g}", (power - 1.0) * natural, draws)
    yield _row(
        f"the likelihood to the power {_POWERS[1]:g}", (_POWERS[1] - 1.0) * log_marginal, draws
    ) | {"counts": False}


def tilted(model: Model, theta: Array, draws: Mapping[str, Array]) -> Iterator[dict[str, Any]]:
    """Yield rows for the flat priors of the quantities that are followed, which a power leaves as they are.

    Each is tilted towards either end. One whose edge is a choice, and holds the draws back, also gets a row that no
    reweighting can fill.
    """
    space = joint_likelihood(model).space
    for p, u in zip(space.free, space.quantiles(theta).T, strict=True):
        is_followed = p.key in MAIN or p.key == "tau" or "quoted" in p.roles
        if (
            not is_followed
            or p.periodic
            or p.key == "entering"
            or prior_record(p.prior)["kind"] not in _FLAT
        ):
            continue
        if p.key not in _OTHERS or prior_record(p.prior)["given"]:
            for side, weight in (("lower", 1.0 - u), ("higher", u)):
                yield _row(
                    f"{p.name} favouring {side} values", np.log(np.maximum(weight, 1e-12)), draws
                )
        ends = zip(("low", "high"), (0.0, 1.0), p.limits, strict=True)
        chosen = tuple(
            edge for edge, end, limit in ends if not np.isclose(_end_of(p, end), limit, atol=1e-3)
        )
        edged = replace(
            p,
            open_edges=chosen if prior_record(p.prior)["given"] else p.open_edges,
            roles=("quoted",),
        )
        if any(notice.code == "prior_edge" for notice in parameter_warnings(edged, u, u)):
            yield {
                "title": f"a wider prior of {p.name}",
                "estimates": {},
                "reliable": False,
                "pressed": p.name,
            }


def other_velocities(
    settings: Mapping[str, Any], everything: Mapping[str, Array], draws: Mapping[str, Array]
) -> Iterator[dict[str, Any]]:
    """Yield a row for a faster caustic and one for a slower. `everything` has all of a result's draws by name.

    The light curves say nothing of the velocity, so lengths and masses simply follow it. With a prior on the mass they
    do, and the draws are reweighted.
    """
    for title, factor in (("the velocity twice as high", 2.0), ("the velocity half as high", 0.5)):
        if "mass" in settings and (prior := log_normal(settings["velocity"]))[1]:
            mean, sd = prior
            logarithms = np.log(
                [
                    values
                    for name, values in everything.items()
                    if name.partition("[")[0] == "velocity"
                ]
            )
            offsets = logarithms.mean(axis=0) - mean
            change = (offsets**2 - (offsets - math.log(factor)) ** 2) / (
                2.0 * (sd * narrowing(len(logarithms))) ** 2
            )
            yield _row(title, change, draws)
        else:
            moved = {
                name: values * factor if name.partition("[")[0] in LENGTHS else values
                for name, values in draws.items()
            }
            yield _row(title, np.zeros(len(next(iter(draws.values())))), moved)


def _end_of(parameter: Parameter, end: float) -> float:
    return (
        parameter.prior
        if isinstance(parameter.prior, float)
        else float(parameter.prior.quantile(end))
    )


def _row(
    title: str, log_weights: Array, draws: Mapping[str, Array], *, covered: bool = True
) -> dict[str, Any]:
    if not np.isfinite(log_weights).any():
        return {"title": title, "estimates": {}, "pareto_k": None, "reliable": False}
    weights = softmax(np.nan_to_num(log_weights, nan=-np.inf, neginf=-np.inf))
    estimates = {
        name: np.quantile(values, QUANTILES, weights=weights, method="inverted_cdf").tolist()
        for name, values in draws.items()
    }
    k = pareto_k(weights)
    reliable = (
        covered and k < pareto_limit(weights.size) and 1.0 / (weights @ weights) > _FEWEST_DRAWS
    )
    return {"title": title, "estimates": estimates, "pareto_k": k, "reliable": bool(reliable)}


def pareto_k(weights: Array) -> float:
    """Return the shape of a generalised Pareto law fitted to the largest weights; 0 if they have no tail."""
    largest = np.sort(weights)[
        -math.ceil(min(0.2 * weights.size, 3.0 * math.sqrt(weights.size))) - 1 :
    ]
    excess = (largest - largest[0])[largest > largest[0] * (1.0 + 1e-6)]
    if excess.size < 5:
        return 0.0
    return max(
        float(stats.genpareto.fit(excess / np.median(excess), 0.3, floc=0.0, scale=1.0)[0]), 0.0
    )


def _is_covered(model: Model, other: Model, theta: Array) -> bool:
    """Return whether the draws reach wherever the `other` posterior may lie, beyond the edge of the fitted prior."""
    space = joint_likelihood(model).space
    drawn = other.prior_transform(np.random.default_rng(0).uniform(size=(500, theta.shape[1])))
    for axis, p in enumerate(space.free):
        if isinstance(p.prior, float) or p.periodic:
            continue
        low, near_low, near_high, high = (
            p.prior.quantile(u) for u in (0.0, _EDGE, 1.0 - _EDGE, 1.0)
        )
        for beyond, pressed in (
            (drawn[:, axis] < low, theta[:, axis] < near_low),
            (drawn[:, axis] > high, theta[:, axis] > near_high),
        ):
            if beyond.mean() > _EDGE and pressed.mean() > 0.25 * _EDGE:
                return False
    return True
