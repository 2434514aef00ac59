"""Running a referee's checks on a fit. Each refit is a task of a batch, so the same call resumes."""

import hashlib
import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk._inputs import whole_number
from bayesdisk.checking import parts, predictive, priors, verdicts
from bayesdisk.checking.quantities import LENGTHS, QUANTILES
from bayesdisk.checking.refits import PartFit, Refit, rough_goal
from bayesdisk.data.curves.read import read_event, read_images
from bayesdisk.data.curves.selection import in_window
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.model import Model, arguments_of, joint_likelihood
from bayesdisk.model.names import theta_array
from bayesdisk.reporting.fit import Fit
from bayesdisk.results.variables import columns
from bayesdisk.runtime.batch import run_batch

CHECKS = ("recovery", "prior", "data", "predictive", "parts")
SIMULATIONS, FOLDER = 8, "checks"

_MOVE = 0.15  # of the window, by which each end is moved
_NOT_CONVERGED = (
    "Nothing is concluded, because the fit has not converged. Check it again once it has."
)
_NO_EVIDENCE = "This check needs the fit's evidence; give Result.from_draws its log_evidence."
_PRODUCT = "This result is the product of its events' own fits; run the check on each of those."
_JOINT = "This check is of single events; run it on each event's own fit."


def run_checks(
    tree: xr.DataTree, model: Model, reading: Mapping[str, Any], folder: Path | None, only: Sequence[str] | None,
    simulations: int, other_priors: Mapping[str, Any] | None, **batch: Any,
) -> dict[str, Any]:  # fmt: skip
    """Return the summary's `checks`. `reading` has the `files` and the data's keys, if the event came from files."""
    wanted = CHECKS if only is None else [only] if isinstance(only, str) else only
    if unknown := [name for name in wanted if name not in CHECKS]:
        raise InputError(f"there is no check called {unknown[0]!r}; they are {', '.join(CHECKS)}")
    whole_number("simulations", simulations)
    if not isinstance(other_priors, Mapping | None):
        raise InputError(
            f"priors must map names to priors, such as {{'mu': 'uniform(0.5, 1)'}}, got {other_priors!r}"
        )
    fit = Fit(tree)
    if fit.is_product:
        return {name: {"sentence": _PRODUCT, "fitted": {}} for name in CHECKS if name in wanted}
    if not fit.converged:
        logging.getLogger("bayesdisk").warning(
            "this fit has not converged, so its checks conclude nothing"
        )
    # The stored draws belong to the grids that the fit chose. A refit of other data chooses its own.
    as_fitted = Model(model.events, **arguments_of(model) | {"accuracy": fit.settings["accuracy"]})
    joint = joint_likelihood(as_fitted)
    title = ", ".join(
        f"{name} as {spec if isinstance(spec, str) else 'given'}"
        for name, spec in (other_priors or {}).items()
    )
    others = priors.other_models(as_fitted, {title: other_priors} if other_priors else {})
    everything = {name: values.ravel() for name, values in columns(tree["posterior"].to_dataset())}
    theta, followed = theta_array(joint, everything), _followed(fit)
    draws = {name: everything[name] for name in followed}
    fitted = {name: np.quantile(values, QUANTILES).tolist() for name, values in draws.items()}
    quoted, found = [name for name, measured in followed.items() if measured], dict[str, Any]()
    if "prior" in wanted:
        log_marginal = fit.groups["sample_stats"]["log_marginal"].values.ravel()
        found["prior"] = _prior_check(fit, as_fitted, others, theta, log_marginal, everything)
    if "predictive" in wanted:
        found["predictive"] = verdicts.predictive(predictive.p_values(joint, theta))
    if len(model.events) > 1:
        found |= {
            name: {"sentence": _JOINT} for name in ("recovery", "data", "parts") if name in wanted
        }
    else:
        key = hashlib.sha256(
            json.dumps([fit.settings, fitted], sort_keys=True).encode()
        ).hexdigest()[:12]
        place = None if folder is None else folder / FOLDER / key
        variants = dict(_variants(model.events[0], reading)) if "data" in wanted else {}
        count = simulations * ("recovery" in wanted)
        tasks = {f"simulation-{number}": number for number in range(count)} | {
            title: title for title in variants
        }
        refit = Refit(model, fit.settings, theta, variants, list(followed))
        done = run_batch(refit, tasks, folder=place if tasks else None, **batch)
        if count:
            fits = [one for name, one in done.results.items() if name not in variants]
            found["recovery"] = verdicts.recovery(fits, count - len(fits), quoted)
        if "data" in wanted:
            failed = {"estimates": {}, "converged": False}
            refits = [
                {"title": name}
                | done.results.get(name, failed | {"error": done.failures.get(name)})
                for name in variants
            ]
            found["data"] = verdicts.data(refits, fitted, quoted)
        if "parts" in wanted:
            found["parts"] = _parts_check(fit, model, joint, theta, place, batch)
    if not fit.converged:
        found = {name: check | {"sentence": _NOT_CONVERGED} for name, check in found.items()}
    return {name: {"fitted": fitted} | found[name] for name in CHECKS if name in found}


def _prior_check(
    fit: Fit,
    model: Model,
    others: Mapping[str, Model],
    theta: Array,
    log_marginal: Array,
    everything: Mapping[str, Array],
) -> dict[str, Any]:
    """Reweight the draws `theta` to the `others`' priors and more. This follows the lengths too, if there are any."""
    lengths = [own[0] for key in LENGTHS for event in fit.events if (own := fit.of(key, event))]
    followed = _followed(fit) | {
        one.name: not fit.is_uninformed(one) for one in lengths if not fit.is_constant(one)
    }
    draws = {name: everything[name] for name in followed}
    fitted = {name: np.quantile(values, QUANTILES).tolist() for name, values in draws.items()}
    rows = [
        *priors.reweighted(model, others, theta, log_marginal, draws),
        *priors.tilted(model, theta, draws),
    ]
    if lengths:
        rows += priors.other_velocities(fit.settings, everything, draws)
    return verdicts.prior(
        rows, fitted, [name for name, measured in followed.items() if measured]
    ) | {"fitted": fitted}


def _parts_check(
    fit: Fit,
    model: Model,
    as_fitted: JointLikelihood,
    theta: Array,
    folder: Path | None,
    batch: Mapping[str, Any],
) -> dict[str, Any]:
    """Fit parts of the prior apart. `theta` has the fit's draws, and `as_fitted` is the `model` on their grids."""
    if (log_z := fit.summary["log_evidence"]) is None:
        return {"sentence": _NO_EVIDENCE}
    every = parts.parts_of(as_fitted.space, theta)
    tasks = {part.title: tuple(part) for part in parts.to_be_fitted(every)}
    refit = PartFit(model, as_fitted.grids, log_z, rough_goal(fit.settings))
    done = run_batch(refit, tasks, folder=folder if tasks else None, **batch)
    return verdicts.parts(list(parts.shares(every, done.results, log_z)))


def _followed(fit: Fit) -> dict[str, bool]:
    """Return the quantities that the checks follow, and whether the fit claims to measure each."""
    main = [
        column
        for key in fit.main_keys
        if key not in ("phi_c", "tau")
        for column in fit.of(key)
        if not column.users
    ]
    sizes = [fit.of("half_light_time", event)[0] for event in fit.events]
    sizes += [column for event in fit.events for column in fit.of("size_slope", event)]
    return {
        one.name: not fit.is_uninformed(one) for one in (*sizes, *main) if not fit.is_constant(one)
    }


def _variants(event: Event, reading: Mapping[str, Any]) -> Iterator[tuple[str, Event | str]]:
    """Yield the event with each end of its window moved, and with each other reference; or why that cannot be."""
    first, last = float(event.time.min()), float(event.time.max())
    step, keys = (
        _MOVE * (last - first),
        {key: value for key, value in reading.items() if key != "files"},
    )
    changes: dict[str, dict[str, Any]] = {}
    for start, end in (
        (first + step, last),
        (first - step, last),
        (first, last - step),
        (first, last + step),
    ):
        changes[f"the window from {start:.0f} to {end:.0f}"] = {"window": (start, end)}
    origin = event.origin or {}
    if reading and origin.get("reference"):
        plain = {
            key: value
            for key, value in keys.items()
            if key not in ("image", "reference", "delays", "window")
        }
        for image in read_images(reading["files"], **plain):
            if image != origin["image"] and [image] != origin["reference"]:
                changes[f"the reference {image}"] = {"reference": image}
    for title, change in changes.items():
        try:
            other = (
                read_event(reading["files"], **keys | change)
                if reading
                else in_window(event, change["window"])
            )
        except InputError as error:
            yield title, str(error)
            continue
        if "reference" in change or other.time.size != event.time.size:
            yield title, replace(other, name=event.name)
