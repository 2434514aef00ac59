"""Sensitivity to the prior, by importance reweighting of the draws.

They are reweighted to other priors, and to powers of the prior and of the likelihood. The
likelihood is the marginal one. The pointwise densities of a result are conditional on each other,
and their product is no likelihood. Power-scaling follows Kallioinen et al. (2024), and Pareto k
Vehtari et al. (2024).

Each reweighting gives a row of the check's table. It has a `title`, the `estimates` of the
quantities that are followed, and whether those are `reliable`.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import softmax

from bayesdisk._arrays import Array
from bayesdisk.checking.quantities import LENGTHS, QUANTILES, key_of
from bayesdisk.errors import InputError
from bayesdisk.model.model import Model, arguments_of, joint_likelihood
from bayesdisk.model.parameters import Parameter, Space
from bayesdisk.model.priors import prior_record
from bayesdisk.model.ties.speeds import log_normal, narrowing
from bayesdisk.results.warnings import parameter_warnings, pareto_limit
from bayesdisk.sampling.convergence import MAIN

_PRIOR_POWERS = (0.8, 1.25)
_LIKELIHOOD_POWER = 1.25
_FLAT_KINDS = ("uniform", "loguniform")
_SCALE_KINDS = ("loguniform", "lognormal", "johnson")  # the priors that scales have

# A power leaves a flat prior as it is, so these stand in for the main defaults. Each has a title.
_ALTERNATIVES = {
    "mu": {"mu favouring face-on disks": "beta(2, 1)"},
    "a_s": {"a_s uniform": "uniform(0, 0.998)"},
    "v_c": {
        "v_c twice as fast": "lognorm(1.25, scale=0.5)",
        "v_c half as fast": "lognorm(1.25, scale=0.125)",
    },
}
_VELOCITY_FACTORS = {"the velocity twice as high": 2.0, "the velocity half as high": 0.5}

_MIN_ESS = 50.0  # of reliable weights, as if the draws were independent
_MIN_TAIL_WEIGHTS = 5  # to which a Pareto distribution is fitted
_EDGE_MASS = 0.02  # the share of a prior that counts as its edge, or as reaching beyond one
_MAX_EDGE_DRAWS = 0.25 * _EDGE_MASS  # the share of the draws that may lie in that edge
_OTHER_PRIOR_DRAWS = 500  # that show how far another prior reaches


def other_models(model: Model, given: Mapping[str, Mapping[str, Any]]) -> dict[str, Model]:
    """Return the model under each of the priors that were `given`, and under the usual others.

    Both `given` and the result are by title.
    """
    arguments = arguments_of(model)
    models = {}
    for title, priors in (dict(given) | _usual_alternatives(model)).items():
        kept = {
            name: prior for name, prior in arguments["priors"].items() if key_of(name) not in priors
        }
        changed: dict[str, Any] = arguments | {"priors": kept | dict(priors)}
        other = Model(model.events, **changed)
        if other.parameter_names != model.parameter_names:
            raise InputError(
                f"draws cannot be reweighted to {title}, which fixes or frees a parameter; "
                "fit again with it"
            )
        models[title] = other
    return models


def _usual_alternatives(model: Model) -> dict[str, dict[str, str]]:
    """Return the `_ALTERNATIVES` to the default priors that this model has, by title."""
    free = joint_likelihood(model).space.free
    with_default = {parameter.key for parameter in free if not _has_users_prior(parameter)}
    if arguments_of(model)["mass"]:
        with_default.discard("v_c")  # its prior then follows from the mass and the velocity

    alternatives = {}
    for key, specs in _ALTERNATIVES.items():
        if key in with_default:
            for title, spec in specs.items():
                alternatives[title] = {key: spec}
    return alternatives


def reweighted(
    model: Model,
    others: Mapping[str, Model],
    theta: Array,
    log_marginal: Array,
    draws: Mapping[str, Array],
) -> Iterator[dict[str, Any]]:
    """Yield a row for each other prior, and for each power of the prior and of the likelihood.

    Parameters
    ----------
    model
        The model that was fitted.
    others
        From `other_models`.
    theta
        The posterior draws, with shape (draws, parameters).
    log_marginal
        Their log likelihood, with shape (draws,).
    draws
        The quantities to follow, by name, each with shape (draws,).
    """
    space = joint_likelihood(model).space
    log_priors = np.array([space.log_priors(draw) for draw in theta])
    for title, other in others.items():
        log_weights = np.array([other.log_prior(draw) for draw in theta]) - log_priors.sum(axis=1)
        if len(model.events) > 1:  # the ties between events depend on their priors
            log_weights += np.array([other.log_likelihood(draw) for draw in theta]) - log_marginal
        yield _row(title, log_weights, draws, covered=_is_covered(model, other, theta))

    log_prior = _log_prior_for_power_scaling(space, theta, log_priors)
    for power in _PRIOR_POWERS:
        yield _row(f"the prior to the power {power:g}", (power - 1.0) * log_prior, draws)

    title = f"the likelihood to the power {_LIKELIHOOD_POWER:g}"
    row = _row(title, (_LIKELIHOOD_POWER - 1.0) * log_marginal, draws)
    yield row | {"counts": False}  # it is shown only for comparison


def _log_prior_for_power_scaling(space: Space, theta: Array, log_priors: Array) -> Array:
    """Return each draw's log prior, from `log_priors` with shape (draws, parameters).

    The prior of a scale is taken as a density of its logarithm, so that a power leaves a
    log-uniform one as it is. Symmetric-log priors are left out.
    """
    kinds = np.array([prior_record(parameter.prior)["kind"] for parameter in space.free])
    log_jacobian = np.log(theta[:, np.isin(kinds, _SCALE_KINDS)]).sum(axis=1)
    return log_priors[:, kinds != "symmetric_log"].sum(axis=1) + log_jacobian


def _is_covered(model: Model, other: Model, theta: Array) -> bool:
    """Return whether the draws reach wherever the `other` posterior may lie.

    They do not if they touch an edge of the fitted prior, and the other prior goes beyond it.
    """
    cube = np.random.default_rng(0).uniform(size=(_OTHER_PRIOR_DRAWS, theta.shape[1]))
    other_prior = other.prior_transform(cube)
    for axis, parameter in enumerate(joint_likelihood(model).space.free):
        prior = parameter.prior
        if isinstance(prior, float) or parameter.periodic:
            continue
        below = np.mean(other_prior[:, axis] < prior.quantile(0.0))
        at_low_edge = np.mean(theta[:, axis] < prior.quantile(_EDGE_MASS))
        if below > _EDGE_MASS and at_low_edge > _MAX_EDGE_DRAWS:
            return False
        above = np.mean(other_prior[:, axis] > prior.quantile(1.0))
        at_high_edge = np.mean(theta[:, axis] > prior.quantile(1.0 - _EDGE_MASS))
        if above > _EDGE_MASS and at_high_edge > _MAX_EDGE_DRAWS:
            return False
    return True


def tilted(model: Model, theta: Array, draws: Mapping[str, Array]) -> Iterator[dict[str, Any]]:
    """Yield rows for the flat priors of the main parameters, which a power leaves as they are.

    Each is tilted towards either end. One whose edge is a choice, and holds the draws back, also
    gets a row that no reweighting can fill.

    Parameters
    ----------
    model, theta, draws
        As for `reweighted`.
    """
    space = joint_likelihood(model).space
    for parameter, quantiles in zip(space.free, space.quantiles(theta).T, strict=True):
        if not _is_main_and_flat(parameter):
            continue
        name = parameter.name
        if parameter.key not in _ALTERNATIVES or _has_users_prior(parameter):
            for side, weights in (("lower", 1.0 - quantiles), ("higher", quantiles)):
                log_weights = np.log(np.maximum(weights, 1e-12))
                yield _row(f"{name} favouring {side} values", log_weights, draws)
        if _presses_against_edge(parameter, quantiles):
            yield {
                "title": f"a wider prior of {name}",
                "estimates": {},
                "reliable": False,
                "pressed": name,
            }


def _has_users_prior(parameter: Parameter) -> bool:
    return bool(prior_record(parameter.prior)["given"])


def _is_main_and_flat(parameter: Parameter) -> bool:
    """Return whether this is a main parameter, whose prior is flat between two ends."""
    is_main = parameter.key in MAIN or parameter.key == "tau" or "quoted" in parameter.roles
    if not is_main or parameter.periodic or parameter.key == "entering":
        return False
    return prior_record(parameter.prior)["kind"] in _FLAT_KINDS


def _presses_against_edge(parameter: Parameter, quantiles: Array) -> bool:
    """Return whether draws at these prior quantiles pile up at an edge that was a choice."""
    open_edges = _chosen_edges(parameter) if _has_users_prior(parameter) else parameter.open_edges
    as_quoted = replace(parameter, open_edges=open_edges, roles=("quoted",))
    notices = parameter_warnings(as_quoted, quantiles, quantiles)
    return any(notice.code == "prior_edge" for notice in notices)


def _chosen_edges(parameter: Parameter) -> tuple[str, ...]:
    """Return the edges of a prior that are not the parameter's physical limits."""
    prior = parameter.prior
    edges = []
    for edge, quantile, limit in zip(("low", "high"), (0.0, 1.0), parameter.limits, strict=True):
        end = prior if isinstance(prior, float) else float(prior.quantile(quantile))
        if not np.isclose(end, limit, atol=1e-3):
            edges.append(edge)
    return tuple(edges)


def other_velocities(
    settings: Mapping[str, Any], posterior: Mapping[str, Array], draws: Mapping[str, Array]
) -> Iterator[dict[str, Any]]:
    """Yield a row for a faster caustic and one for a slower.

    The light curves say nothing of the velocity, so lengths and masses simply follow it. With a
    prior on the mass they do, and the draws are reweighted.

    Parameters
    ----------
    settings
        Those of the fit.
    posterior
        All of its draws, by name, each with shape (draws,).
    draws
        Those of them to follow.
    """
    is_sampled = "mass" in settings and log_normal(settings["velocity"])[1] != 0.0
    for title, factor in _VELOCITY_FACTORS.items():
        if is_sampled:
            yield _row(title, _velocity_log_weights(settings["velocity"], posterior, factor), draws)
        else:
            scaled = {
                name: values * factor if key_of(name) in LENGTHS else values
                for name, values in draws.items()
            }
            count = len(next(iter(draws.values())))
            yield _row(title, np.zeros(count), scaled)


def _velocity_log_weights(
    velocity: list[float], posterior: Mapping[str, Array], factor: float
) -> Array:
    """Return log weights that move the log-normal prior of the `velocity` up by a `factor`."""
    mean, sd = log_normal(velocity)
    velocities = [values for name, values in posterior.items() if key_of(name) == "velocity"]
    offsets = np.log(velocities).mean(axis=0) - mean
    moved_offsets = offsets - math.log(factor)
    sd_of_mean = sd * narrowing(len(velocities))
    return (offsets**2 - moved_offsets**2) / (2.0 * sd_of_mean**2)


def _row(
    title: str, log_weights: Array, draws: Mapping[str, Array], *, covered: bool = True
) -> dict[str, Any]:
    """Return the row for the `draws` under these weights. It is unreliable unless `covered`."""
    if not np.isfinite(log_weights).any():
        return {"title": title, "estimates": {}, "pareto_k": None, "reliable": False}
    weights = softmax(np.nan_to_num(log_weights, nan=-np.inf, neginf=-np.inf))
    estimates = {
        name: np.quantile(values, QUANTILES, weights=weights, method="inverted_cdf").tolist()
        for name, values in draws.items()
    }
    k = pareto_k(weights)
    ess = 1.0 / (weights @ weights)
    reliable = covered and k < pareto_limit(weights.size) and ess > _MIN_ESS
    return {"title": title, "estimates": estimates, "pareto_k": k, "reliable": bool(reliable)}


def pareto_k(weights: Array) -> float:
    """Return the shape of a generalised Pareto distribution fitted to the largest weights.

    It is 0 if they have no tail.
    """
    tail_size = math.ceil(min(0.2 * weights.size, 3.0 * math.sqrt(weights.size)))
    tail = np.sort(weights)[-tail_size - 1 :]
    threshold = tail[0]
    excess = tail[tail > threshold * (1.0 + 1e-6)] - threshold
    if excess.size < _MIN_TAIL_WEIGHTS:
        return 0.0
    shape, _, _ = stats.genpareto.fit(excess / np.median(excess), 0.3, floc=0.0, scale=1.0)
    return max(float(shape), 0.0)
