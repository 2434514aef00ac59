"""A run with several events. Each is fitted by itself, and their product is formed.

A few sharp events then go on to the exact joint posterior, starting from the product. Otherwise, or if that does not
converge at a like cost, the shared values are the product's, and each event's are its own draws reweighted by the rest.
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
from bayesdisk.combining.reweighting import effective_size, paired_rows, weights_of
from bayesdisk.combining.shared import Shared
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.results.notices import Notice, notices_of, stored_notices
from bayesdisk.results.summary import statistics
from bayesdisk.results.variables import columns
from bayesdisk.results.widening import has_separate_free_disks
from bayesdisk.sampling.draws import Draws

_LEAST_DRIFT = 0.07  # just above the floor of that parameter's prior
# An event's keys in a summary that are those of its own fit, when the result is the product.
_JUDGEMENTS = ("adequate", "inadequacy", "verdict", "log_bayes_fold")


def may_be_sampled_together(model: JointLikelihood, shared: Shared) -> bool:
    """Return whether the model's exact posterior would be as honest as the product.

    It has every event. It also lets them scatter in nothing but a drifting disk's size.
    """
    if len(shared.used) < len(shared.fits) or has_separate_free_disks(model.settings):
        return False
    allowed = (shared.size_name, "size_slope") if model.drifting or not model.shared_disk else ()
    disagreements = [
        notice for notice in warnings.of_the_product(shared) if notice.code == "events_disagree"
    ]
    return all(notice.parameter in allowed for notice in disagreements)


def product_draws(
    model: JointLikelihood, shared: Shared, alone: Mapping[str, Draws], random: np.random.Generator
) -> Draws:
    """Return draws of the model's θ from the product, and from each event's own draws `alone`."""
    picked = _equally_long(alone)
    shape = next(iter(picked.values())).log_likelihood.shape
    for member in shared.members:
        weights = weights_of(member, shared.coordinates)
        rows = paired_rows(member, shared.coordinates, weights, shape, random)
        picked[member.fit.name] = _picked(alone[member.fit.name], rows, effective_size(weights))
    common = {key: shared.posterior[key].values for key in shared.coordinates.space.names}
    drift = shared.coordinates.drift(shared.hypotheses.scatter[shared.product.hypothesis])
    common["drift"] = np.maximum(drift, _LEAST_DRIFT)
    return _side_by_side(model, picked, [fit.name for fit in shared.used], common)


def independent_draws(model: JointLikelihood, alone: Mapping[str, Draws]) -> Draws:
    """Return draws of the θ of a model whose events have no free parameter in common."""
    return _side_by_side(model, _equally_long(alone), list(alone), {})


def with_product(tree: xr.DataTree, shared: Shared, *, is_exact: bool) -> xr.DataTree:
    """Return a joint fit's `tree` with what the product adds: the common sizes, and each event's part in them."""
    summary = json.loads(tree.attrs["summary"])
    posterior = tree["posterior"].to_dataset()
    common = _common_group(shared, posterior)
    summary["parameters"] |= {name: statistics(name, values) for name, values in columns(common)}
    summary |= shared.findings() | {"method": "chains" if is_exact else "product"}
    for name, findings in shared.event_findings().items():
        summary["events"][name] |= findings
    notices = notices_of(summary) if is_exact else _as_judged_alone(summary, shared)
    if not is_exact and summary["converged"]:  # of the draws that the product rests on
        summary["ess_min"] = min(fit.summary["ess_min"] for fit in shared.used)
        summary["r_hat_max"] = max(fit.summary["r_hat_max"] for fit in shared.used)
    if summary["converged"]:
        notices += warnings.of_the_product(shared)
    changed = tree.copy()
    changed["common"] = common
    changed["alone"] = shared.alone()
    changed.attrs = tree.attrs | {
        "summary": json.dumps(summary | stored_notices(notices), allow_nan=False)
    }
    return changed


def _equally_long(alone: Mapping[str, Draws]) -> dict[str, Draws]:
    length = min(draws.log_likelihood.shape[1] for draws in alone.values())
    found = {}
    for name, draws in alone.items():
        rows: Array = np.arange(draws.log_likelihood.size).reshape(draws.log_likelihood.shape)
        found[name] = _picked(
            draws, rows[:, np.linspace(0, rows.shape[1] - 1, length).astype(int)], rows.size
        )
    return found


def _picked(draws: Draws, rows: Array, size: float) -> Draws:
    """Return some `rows` of an event's draws, which were picked by weights of this effective `size`."""
    count = draws.log_likelihood.size
    return replace(
        draws,
        theta=draws.theta.reshape(count, -1)[rows],
        log_likelihood=draws.log_likelihood.ravel()[rows],
        ess=1.0 / (1.0 / draws.ess + 1.0 / size - 1.0 / count),
    )


def _side_by_side(
    model: JointLikelihood,
    events: Mapping[str, Draws],
    used: list[str],
    common: Mapping[str, Array],
) -> Draws:
    """Join the `events`' own draws. A shared parameter has its `common` draws, or else the mean of the `used` ones'."""
    shape = events[used[0]].log_likelihood.shape
    names = {name: model.space.of_event(name).names for name in events}
    columns, ess, r_hat = [], [], []
    for parameter in model.space.free:
        owners = used if parameter.event is None else [parameter.event]
        own = [(events[name], names[name].index(parameter.key)) for name in owners]
        if parameter.event is None and parameter.key in common:
            columns.append(np.resize(common[parameter.key], shape))
        else:
            columns.append(np.mean([draws.theta[..., axis] for draws, axis in own], axis=0))
        ess.append(min(draws.ess[axis] for draws, axis in own))
        r_hat.append(max(np.asarray(draws.r_hat)[axis] for draws, axis in own))
    theta = np.stack(columns, axis=-1)
    return Draws(
        theta=theta,
        cube=model.space.quantiles(theta),
        log_likelihood=np.sum([draws.log_likelihood for draws in events.values()], axis=0),
        ess=np.array(ess),
        r_hat=np.array(r_hat),
        mixed=all(events[name].mixed for name in used),
        calls=0,
        resolution=max(
            (events[name].resolution or {} for name in used),
            key=lambda found: found["largest_shift"],
        ),
        apart=np.concatenate([draws.theta for draws in events.values()], axis=-1),
    )


def _common_group(shared: Shared, posterior: xr.Dataset) -> xr.Dataset:
    """Return the product's sizes, with the chains and the draws of a joint fit's `posterior`."""
    keys = [shared.size_key, "relative_speed"]
    if "size_slope" not in posterior or "event" in posterior["size_slope"].dims:
        keys.append("size_slope")
    variables = {}
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    for key in keys:
        if (variable := shared.posterior.get(key)) is not None:
            variables[key] = (
                variable.dims,
                np.resize(variable.values, (*shape, *variable.shape[2:])),
            )
    common = xr.Dataset(variables, {"chain": posterior["chain"], "draw": posterior["draw"]})
    return common.assign_coords(
        {dim: shared.posterior[dim] for dim in ("band", "event") if dim in common.dims}
    )


def _as_judged_alone(summary: dict[str, Any], shared: Shared) -> list[Notice]:
    """Give a product's `summary` each event's own judgements, and return the warnings that then hold."""
    if not summary["converged"]:
        return notices_of(summary)
    for fit in shared.fits:
        summary["events"][fit.name] |= _judgements(fit)
    summary["adequate"] = all(fit.summary["adequate"] for fit in shared.used)
    left_out = [fit.name for fit in shared.fits if fit not in shared.used]
    kept = [
        notice
        for notice in notices_of(summary)
        if notice.code != "not_adequate"
        and notice.event not in left_out
        and not (notice.parameter or "").endswith(tuple(f"[{name}]" for name in left_out))
    ]
    return [*warnings.of_the_events(shared), *kept]


def _judgements(fit: EventFit) -> Mapping[str, Any]:
    keys = _JUDGEMENTS if fit.summary["converged"] else (*_JUDGEMENTS, "p_second_fold", "direction")
    return {key: fit.findings[key] for key in keys} | {"converged": fit.summary["converged"]}
