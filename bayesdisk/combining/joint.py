"""A run with several events. Each is fitted by itself, and their product is formed.

A few sharp events then go on to the exact joint posterior, starting from the product. Otherwise,
or if that does not converge at a like cost, the shared values are the product's, and each event's
are its own draws reweighted by the other events.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk.combining import warnings
from bayesdisk.combining.events import EventFit
from bayesdisk.combining.reweighting import effective_sample_size, importance_weights, paired_rows
from bayesdisk.combining.shared import EventProduct
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.results.notices import Notice, notices_of, stored_notices
from bayesdisk.results.summary import statistics
from bayesdisk.results.variables import columns
from bayesdisk.results.widening import has_separate_free_disks
from bayesdisk.sampling.draws import Draws

_MIN_DRIFT = 0.07  # in ln(size); just above the floor of that parameter's prior
# An event's keys in a summary that are those of its own fit, when the result is the product.
_JUDGEMENT_KEYS = ("adequate", "inadequacy", "verdict", "log_bayes_fold")


def may_be_sampled_together(model: JointLikelihood, shared: EventProduct) -> bool:
    """Return whether the model's exact posterior would be as honest as the product.

    The exact posterior cannot leave an event out, and it lets the events scatter in nothing but a
    drifting disk's size.
    """
    if len(shared.used) < len(shared.fits) or has_separate_free_disks(model.settings):
        return False
    may_differ = []
    if model.drifting or not model.shared_disk:
        may_differ = [shared.size_name, "size_slope"]
    for notice in warnings.about_product(shared):
        if notice.code == "events_disagree" and notice.parameter not in may_differ:
            return False
    return True


def product_draws(
    model: JointLikelihood,
    shared: EventProduct,
    alone: Mapping[str, Draws],
    random: np.random.Generator,
) -> Draws:
    """Return draws of the model's θ from the product, and from each event's own draws `alone`."""
    coordinates = shared.coordinates
    events = _thin_to_one_length(alone)
    shape = next(iter(events.values())).log_likelihood.shape
    for member in shared.members:
        name = member.fit.name
        weights = importance_weights(member, coordinates)
        rows = paired_rows(member, coordinates, weights, shape, random)
        events[name] = _take_rows(alone[name], rows, effective_sample_size(weights))

    common = {key: shared.posterior[key].values for key in coordinates.space.names}
    scatter = shared.hypotheses.scatter[shared.product.hypothesis]
    common["drift"] = np.maximum(coordinates.drift(scatter), _MIN_DRIFT)
    return _join_events(model, events, [fit.name for fit in shared.used], common)


def independent_draws(model: JointLikelihood, alone: Mapping[str, Draws]) -> Draws:
    """Return draws of the θ of a model whose events have no free parameter in common."""
    return _join_events(model, _thin_to_one_length(alone), list(alone), {})


def with_product(tree: xr.DataTree, shared: EventProduct, *, is_exact: bool) -> xr.DataTree:
    """Return a joint fit with what the product adds: the common sizes, and each event's part.

    Parameters
    ----------
    tree
        The groups of the joint fit's posterior.nc.
    shared
        The product of its events.
    is_exact
        Whether the fit's draws are of the exact joint posterior, and not the product's.
    """
    summary = json.loads(tree.attrs["summary"])
    common = _common_group(shared, tree["posterior"].to_dataset())
    for name, values in columns(common):
        summary["parameters"][name] = statistics(name, values)
    summary |= shared.findings()
    summary["method"] = "chains" if is_exact else "product"
    for name, findings in shared.event_findings().items():
        summary["events"][name] |= findings

    notices = notices_of(summary)
    if summary["converged"]:
        if not is_exact:
            _copy_judgements(summary, shared)
            notices = [*warnings.about_events(shared), *_still_valid(notices, shared)]
        notices += warnings.about_product(shared)
    summary |= stored_notices(notices)

    extended = tree.copy()
    extended["common"] = common
    extended["alone"] = shared.alone_group()
    extended.attrs = tree.attrs | {"summary": json.dumps(summary, allow_nan=False)}
    return extended


def _thin_to_one_length(events: Mapping[str, Draws]) -> dict[str, Draws]:
    """Thin each event's chains evenly, to the length of the shortest."""
    shortest = min(draws.log_likelihood.shape[1] for draws in events.values())
    thinned = {}
    for name, draws in events.items():
        rows: Array = np.arange(draws.log_likelihood.size).reshape(draws.log_likelihood.shape)
        steps = np.linspace(0, rows.shape[1] - 1, shortest).astype(int)
        thinned[name] = _take_rows(draws, rows[:, steps], rows.size)
    return thinned


def _take_rows(draws: Draws, rows: Array, weights_ess: float) -> Draws:
    """Return some of an event's draws.

    Parameters
    ----------
    draws
        All the event's draws.
    rows
        Indices into the draws of all its chains, end to end, with shape (chains, draws).
    weights_ess
        The effective sample size of the weights by which the rows were picked.
    """
    count = draws.log_likelihood.size
    return replace(
        draws,
        theta=draws.theta.reshape(count, -1)[rows],
        log_likelihood=draws.log_likelihood.ravel()[rows],
        ess=1.0 / (1.0 / draws.ess + 1.0 / weights_ess - 1.0 / count),
    )


def _join_events(
    model: JointLikelihood,
    events: Mapping[str, Draws],
    used: list[str],
    common: Mapping[str, Array],
) -> Draws:
    """Join the events' own draws into draws of the model's θ.

    Parameters
    ----------
    model
        The model of all the events.
    events
        Each event's draws. All have the same shape, (chains, draws).
    used
        The names of the events that are in the product.
    common
        The product's draws of shared parameters. One that is not among them takes its draws from
        the used events in turn.
    """
    shape = events[used[0]].log_likelihood.shape
    keys = {name: model.space.of_event(name).names for name in events}
    values = []
    ess = []
    r_hat = []
    for parameter in model.space.free:
        is_shared = parameter.event is None
        owners = used if parameter.event is None else [parameter.event]
        sources = [(events[name], keys[name].index(parameter.key)) for name in owners]
        if is_shared and parameter.key in common:
            values.append(np.resize(common[parameter.key], shape))
        else:
            values.append(_in_turn([draws.theta[..., axis] for draws, axis in sources]))
        ess.append(min(draws.ess[axis] for draws, axis in sources))
        r_hat.append(max(np.asarray(draws.r_hat)[axis] for draws, axis in sources))

    theta = np.stack(values, axis=-1)
    resolutions = [events[name].resolution or {} for name in used]
    return Draws(
        theta=theta,
        cube=model.space.quantiles(theta),
        log_likelihood=np.sum([draws.log_likelihood for draws in events.values()], axis=0),
        ess=np.array(ess),
        r_hat=np.array(r_hat),
        mixed=all(events[name].mixed for name in used),
        calls=0,
        resolution=max(resolutions, key=lambda resolution: resolution["largest_shift"]),
        apart=np.concatenate([draws.theta for draws in events.values()], axis=-1),
    )


def _in_turn(sources: list[Array]) -> Array:
    """Return a mixture of some arrays of draws, which all have the shape (chains, draws)."""
    mixture = sources[0].copy()
    for index, draws in enumerate(sources):
        turns = slice(index, None, len(sources))
        mixture[:, turns] = draws[:, turns]
    return mixture


def _common_group(shared: EventProduct, posterior: xr.Dataset) -> xr.Dataset:
    """Return the product's sizes, with the chains and the draws of a joint fit's `posterior`."""
    keys = [shared.size_key, "relative_speed"]
    if "size_slope" not in posterior or "event" in posterior["size_slope"].dims:
        keys.append("size_slope")
    variables = {}
    for key in keys:
        if key in shared.posterior:
            variable = shared.posterior[key]
            shape = (posterior.sizes["chain"], posterior.sizes["draw"], *variable.shape[2:])
            variables[key] = (variable.dims, np.resize(variable.values, shape))
    common = xr.Dataset(variables, {"chain": posterior["chain"], "draw": posterior["draw"]})
    labels = {dim: shared.posterior[dim] for dim in ("band", "event") if dim in common.dims}
    return common.assign_coords(labels)


def _copy_judgements(summary: dict[str, Any], shared: EventProduct) -> None:
    """Give a product's `summary` the verdicts and the diagnostics of the fits that it rests on."""
    for fit in shared.fits:
        summary["events"][fit.name] |= _judgements(fit)
    summary["adequate"] = all(fit.summary["adequate"] for fit in shared.used)
    summary["ess_min"] = min(fit.summary["ess_min"] for fit in shared.used)
    summary["r_hat_max"] = max(fit.summary["r_hat_max"] for fit in shared.used)


def _judgements(fit: EventFit) -> dict[str, Any]:
    keys = list(_JUDGEMENT_KEYS)
    if not fit.summary["converged"]:
        keys += ["p_second_fold", "direction"]
    return {key: fit.findings[key] for key in keys} | {"converged": fit.summary["converged"]}


def _still_valid(notices: list[Notice], shared: EventProduct) -> list[Notice]:
    """Drop the warnings about adequacy, which each event's own fit decides, or a left-out event."""
    left_out = [fit.name for fit in shared.fits if fit not in shared.used]
    suffixes = tuple(f"[{name}]" for name in left_out)
    kept = []
    for notice in notices:
        is_of_left_out = notice.event in left_out or (notice.parameter or "").endswith(suffixes)
        if notice.code != "not_adequate" and not is_of_left_out:
            kept.append(notice)
    return kept
