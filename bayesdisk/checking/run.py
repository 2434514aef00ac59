"""Running a referee's checks on a fit. Refits are tasks of a batch, so the same call resumes."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk._inputs import whole_number
from bayesdisk.checking import parts, predictive, priors, verdicts
from bayesdisk.checking.quantities import LENGTHS, QUANTILES
from bayesdisk.checking.refits import PartFit, Refit, rough_goal
from bayesdisk.checking.variants import variants_of
from bayesdisk.errors import InputError
from bayesdisk.model.model import Model, arguments_of, joint_likelihood
from bayesdisk.model.names import theta_array
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.results.variables import columns
from bayesdisk.runtime.batch import BatchResult, run_batch

CHECKS = ("recovery", "prior", "data", "predictive", "parts")

_SINGLE_EVENT_CHECKS = ("recovery", "data", "parts")
_REFITS_FOLDER = "checks"  # within the result's folder
_NOT_CONVERGED = (
    "Nothing is concluded, because the fit has not converged. Check it again once it has."
)
_NO_EVIDENCE = "This check needs the fit's evidence; give Result.from_draws its log_evidence."
_PRODUCT = "This result is the product of its events' own fits; run the check on each of those."
_JOINT = "This check is of single events; run it on each event's own fit."


class _FollowedQuantities:
    """The quantities that a check follows: those of the `candidates` that are not constant.

    Attributes
    ----------
    draws
        Their draws by name, each with shape (draws,).
    fitted
        Their `QUANTILES` in the fit, by name.
    measured
        The names of those that the fit claims to measure.
    """

    def __init__(
        self, fit: Fit, posterior: Mapping[str, Array], candidates: Iterable[Column]
    ) -> None:
        varying = {column.name: column for column in candidates if not fit.is_constant(column)}
        self.draws = {name: posterior[name] for name in varying}
        self.fitted = {name: np.quantile(posterior[name], QUANTILES).tolist() for name in varying}
        self.measured = [name for name, column in varying.items() if not fit.is_uninformed(column)]


class _CheckedFit:
    """What the checks need of a fit.

    Attributes
    ----------
    fit
        The stored fit.
    model
        Its model as the user gave it, with which a refit of other data chooses its own grids.
    as_fitted
        The model on the grids that the fit chose, to which the stored draws belong.
    posterior
        All the draws by name, each with shape (draws,).
    theta
        Those of the free parameters, with shape (draws, parameters).
    followed
        The quantities that every check follows.
    """

    def __init__(self, fit: Fit, model: Model) -> None:
        self.fit = fit
        self.model = model
        arguments = arguments_of(model) | {"accuracy": fit.settings["accuracy"]}
        self.as_fitted = Model(model.events, **arguments)
        self.posterior = {name: values.ravel() for name, values in columns(fit.groups["posterior"])}
        self.theta = theta_array(joint_likelihood(self.as_fitted), self.posterior)
        self.followed = _FollowedQuantities(fit, self.posterior, _main_columns(fit))

    def run_refits(
        self,
        refit: Callable[[Any], Any],
        tasks: Mapping[str, Any],
        folder: Path | None,
        batch: Mapping[str, Any],
    ) -> BatchResult:
        """Run a batch of refits, and keep them under the result's `folder` if it has one."""
        if folder is None or not tasks:
            return run_batch(refit, tasks, folder=None, **batch)
        # Named for this very fit, so that another one saved there does not resume its refits.
        identity = json.dumps([self.fit.settings, self.followed.fitted], sort_keys=True)
        digest = hashlib.sha256(identity.encode()).hexdigest()[:12]
        return run_batch(refit, tasks, folder=folder / _REFITS_FOLDER / digest, **batch)


def run_checks(
    tree: xr.DataTree,
    model: Model,
    reading: Mapping[str, Any],
    folder: Path | None,
    only: Sequence[str] | None,
    simulations: int,
    other_priors: Mapping[str, Any] | None,
    **batch: Any,
) -> dict[str, Any]:
    """Run the checks on a fit, and return its summary's `checks`.

    Parameters
    ----------
    tree
        The groups of the fit's posterior.nc.
    model
        The model that was fitted.
    reading
        The `files` and the other arguments of `read_event`, if the event came from files.
    folder
        The result's folder, in which the refits are kept. With None they are not kept.
    only
        Some of `CHECKS`, or None for all.
    simulations
        How many to refit.
    other_priors
        Priors to reweight the draws to, as `Model` takes them.
    **batch
        Options of `run_batch`.
    """
    wanted = _wanted_checks(only)
    whole_number("simulations", simulations)
    if not isinstance(other_priors, Mapping | None):
        raise InputError(
            "priors must map names to priors, such as {'mu': 'uniform(0.5, 1)'}, "
            f"got {other_priors!r}"
        )
    fit = Fit(tree)
    if fit.is_product:
        return {name: {"sentence": _PRODUCT, "fitted": {}} for name in wanted}
    if not fit.converged:
        logging.getLogger("bayesdisk").warning(
            "this fit has not converged, so its checks conclude nothing"
        )

    checked = _CheckedFit(fit, model)
    # A bad prior is refused whichever checks are wanted.
    other_models = priors.other_models(checked.as_fitted, _titled(other_priors))
    checks = {}
    if "prior" in wanted:
        checks["prior"] = _prior_check(checked, other_models)
    if "predictive" in wanted:
        checks["predictive"] = _predictive_check(checked)
    if len(model.events) > 1:
        checks |= {name: {"sentence": _JOINT} for name in _SINGLE_EVENT_CHECKS if name in wanted}
    else:
        checks |= _recovery_and_data_checks(checked, wanted, simulations, reading, folder, batch)
        if "parts" in wanted:
            checks["parts"] = _parts_check(checked, folder, batch)

    if not fit.converged:
        for check in checks.values():
            check["sentence"] = _NOT_CONVERGED
    fitted = checked.followed.fitted
    return {name: {"fitted": fitted} | checks[name] for name in CHECKS if name in checks}


def _wanted_checks(only: Sequence[str] | None) -> list[str]:
    """Return the names of the checks to run, in the order of `CHECKS`."""
    if only is None:
        return list(CHECKS)
    names = [only] if isinstance(only, str) else only
    for name in names:
        if name not in CHECKS:
            raise InputError(f"there is no check called {name!r}; they are {', '.join(CHECKS)}")
    return [name for name in CHECKS if name in names]


def _titled(other_priors: Mapping[str, Any] | None) -> dict[str, Mapping[str, Any]]:
    """Return a user's priors, if there are any, under the title of their row."""
    if not other_priors:
        return {}
    phrases = []
    for name, spec in other_priors.items():
        words = spec if isinstance(spec, str) else "given"
        phrases.append(f"{name} as {words}")
    return {", ".join(phrases): other_priors}


def _main_columns(fit: Fit) -> list[Column]:
    """Return each event's bluest size and its slope of size, and then the main parameters."""
    main = [fit.of("half_light_time", event)[0] for event in fit.events]
    for event in fit.events:
        main += fit.of("size_slope", event)
    for key in fit.main_keys:
        if key not in ("phi_c", "tau"):
            main += [column for column in fit.of(key) if not column.users]
    return main


def _prior_check(checked: _CheckedFit, other_models: Mapping[str, Model]) -> dict[str, Any]:
    """Reweight the draws to other priors. This check follows any lengths and masses too."""
    fit = checked.fit
    lengths = []
    for key in LENGTHS:
        for event in fit.events:
            lengths += fit.of(key, event)[:1]
    followed = _FollowedQuantities(fit, checked.posterior, _main_columns(fit) + lengths)

    model = checked.as_fitted
    log_marginal = fit.groups["sample_stats"]["log_marginal"].values.ravel()
    rows = list(priors.reweighted(model, other_models, checked.theta, log_marginal, followed.draws))
    rows += priors.tilted(model, checked.theta, followed.draws)
    if lengths:
        rows += priors.other_velocities(fit.settings, checked.posterior, followed.draws)
    return verdicts.prior(rows, followed.fitted, followed.measured) | {"fitted": followed.fitted}


def _predictive_check(checked: _CheckedFit) -> dict[str, Any]:
    """Set the residuals against those of replicated data."""
    likelihood = joint_likelihood(checked.as_fitted)
    return verdicts.predictive(predictive.p_values(likelihood, checked.theta))


def _recovery_and_data_checks(
    checked: _CheckedFit,
    wanted: Sequence[str],
    simulations: int,
    reading: Mapping[str, Any],
    folder: Path | None,
    batch: Mapping[str, Any],
) -> dict[str, dict[str, Any]]:
    """Run whichever of the two checks are `wanted`. Their refits share one batch."""
    simulation_tasks = {}
    if "recovery" in wanted:
        simulation_tasks = {f"simulation-{number}": number for number in range(simulations)}
    variants = {}
    if "data" in wanted:
        variants = variants_of(checked.model.events[0], reading)
    tasks = simulation_tasks | {title: title for title in variants}

    names = list(checked.followed.draws)
    refit = Refit(checked.model, checked.fit.settings, checked.theta, variants, names)
    refits = checked.run_refits(refit, tasks, folder, batch)

    checks = {}
    if simulation_tasks:
        checks["recovery"] = _recovery_check(checked, refits, list(simulation_tasks))
    if "data" in wanted:
        checks["data"] = _data_check(checked, refits, list(variants))
    return checks


def _recovery_check(
    checked: _CheckedFit, refits: BatchResult, names: Sequence[str]
) -> dict[str, Any]:
    """Score the refits of simulations, which are the tasks with these `names`."""
    fits = [refits.results[name] for name in names if name in refits.results]
    return verdicts.recovery(fits, len(names) - len(fits), checked.followed.measured)


def _data_check(checked: _CheckedFit, refits: BatchResult, titles: Sequence[str]) -> dict[str, Any]:
    """Set the refits of other windows and references, which have these `titles`, beside the fit."""
    rows = []
    for title in titles:
        if title in refits.results:
            rows.append({"title": title} | refits.results[title])
        else:
            error = refits.failures.get(title)
            rows.append({"title": title, "estimates": {}, "converged": False, "error": error})
    return verdicts.data(rows, checked.followed.fitted, checked.followed.measured)


def _parts_check(
    checked: _CheckedFit, folder: Path | None, batch: Mapping[str, Any]
) -> dict[str, Any]:
    """Fit parts of the prior apart, and set their evidence against their shares of the draws."""
    log_z = checked.fit.summary["log_evidence"]
    if log_z is None:
        return {"sentence": _NO_EVIDENCE}
    likelihood = joint_likelihood(checked.as_fitted)
    all_parts = parts.parts_of(likelihood.space, checked.theta)
    tasks = {part.title: tuple(part) for part in parts.to_be_fitted(all_parts)}
    refit = PartFit(checked.model, likelihood.grids, log_z, rough_goal(checked.fit.settings))
    refits = checked.run_refits(refit, tasks, folder, batch)
    return verdicts.parts(list(parts.shares(all_parts, refits.results, log_z)))
