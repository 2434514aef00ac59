"""Drawing a model's posterior with dynesty, independently of the search that starts emcee."""

import io
import pickle
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError, RunError
from bayesdisk.model.interface import JointProblem
from bayesdisk.runtime.workers import shared
from bayesdisk.sampling.draws import Draws
from bayesdisk.sampling.evidence import Evidence
from bayesdisk.sampling.grids import TooCoarse, checked_on_draws, on_fine_grids
from bayesdisk.sampling.problems import TOGETHER, WHOLE
from bayesdisk.sampling.samplers.weighted import with_hypotheses_weighed
from bayesdisk.sampling.stages import Record, Stages
from bayesdisk.sampling.tuning.annealing import resampled

# Walks that are made at once, for each live point. The draws depend on it, so it must not depend on
# the number of workers.
_QUEUE_PER_LIVE_POINT = 0.16
_DLOGZ = 0.1  # the ln Z that the live points may still hold at the end
_ITERATIONS_A_CHECKPOINT = 400
_FEWEST_DRAWS = 500  # of equal weight, that the weighted points become
_MOST_DRAWS = 2048
_LOWEST_LOG_LIKELIHOOD = -1e100  # dynesty needs finite values

# The arrays of dynesty's results that a fit stores.
_STORED_ARRAYS = (
    "samples", "samples_u", "samples_it", "samples_id", "logl", "logwt", "logvol", "logz",
    "logzerr", "information", "ncall",
)  # fmt: skip


class UnreadableSampler(RunError):
    """A checkpoint holds a sampler that this version of dynesty cannot rebuild."""


def run_dynesty(
    model: JointProblem,
    stages: Stages,
    *,
    live_points: int,
    max_calls: int,
    options: Mapping[str, Any],
) -> Draws:
    """Make a `nested_run`, and check the grids on its draws.

    A nested run cannot change its likelihood, so it starts again if they prove too coarse. This
    leaves the stages on the grids used.
    """

    def attempt(name: str, earlier: Array | None) -> Draws | TooCoarse:
        stage = f"{name} sampler"
        draws = nested_run(
            model, stages, stage, live_points=live_points, max_calls=max_calls, options=options
        )
        may_go_on = draws.mixed and draws.calls < max_calls
        outcome = checked_on_draws(
            stages, TOGETHER, draws.theta, draws.log_likelihood, may_go_on=may_go_on
        )
        if isinstance(outcome, TooCoarse):
            return outcome
        return replace(draws, resolution=outcome)

    return on_fine_grids(stages, "nested", attempt)


def nested_run(
    model: JointProblem,
    stages: Stages,
    name: str,
    *,
    live_points: int,
    max_calls: int,
    options: Mapping[str, Any],
) -> Draws:
    """Run static nested sampling, or go on from where the checkpoint left it.

    Parameters
    ----------
    model
        The likelihood.
    stages, name
        The run, and the name of this stage.
    live_points
        Their number.
    max_calls
        The budget of the whole run. A call is one event's likelihood.
    options
        The user's options for dynesty. Unless they set `sample`, new points come from `LiveWalk`.
    """
    events = len(model.events)
    calls_before = stages.calls
    dlogz = options.get("dlogz", _DLOGZ)
    # The stage's record has the pickled "sampler", whether it has "finished", and its warnings.
    state = stages.recall(name)

    def total_calls() -> int:
        return calls_before + sampler.ncall * events

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if state is None:
            sampler = _new_sampler(model, stages, live_points, options)
            state = {"finished": False, "trouble": []}
        else:
            sampler = _restored_sampler(state["sampler"], stages)
            stages.count(sampler.ncall * events)

        while not state["finished"] and total_calls() < max_calls:
            iterations = list(sampler.sample(maxiter=_ITERATIONS_A_CHECKPOINT - 1, dlogz=dlogz))
            stages.count(total_calls() - stages.calls)
            if iterations:
                last = iterations[-1]
                stages.show(f"dynesty: ln Z {last.logz:.1f}, {last.delta_logz:.1f} still to gain")
            state = {
                "sampler": pickle.dumps(sampler),
                "finished": len(iterations) < _ITERATIONS_A_CHECKPOINT,
                "trouble": _with_new_warnings(state["trouble"], caught),
            }
            stages.keep(name, state)

        if "sampler" not in state:
            # The live points alone have spent the budget. A larger one goes on from them.
            stages.keep(name, state | {"sampler": pickle.dumps(sampler)})
        sampler.add_final_live(print_progress=False)
    return _as_draws(model, sampler.results, state, total_calls(), stages.random("resample"))


def _with_new_warnings(known: list[str], caught: list[warnings.WarningMessage]) -> list[str]:
    """Return the known messages and those of the caught warnings, each only once."""
    messages = list(known)
    for warning in caught:
        # Pausing for a checkpoint makes dynesty warn that it stopped short.
        if "stopped short" not in str(warning.message):
            messages.append(f"dynesty warned: {warning.message}")
    return list(dict.fromkeys(messages))


# Checkpoints name the next two functions, so they must keep their names and their module.
def _log_likelihood(theta: Array) -> float:
    floor = _LOWEST_LOG_LIKELIHOOD * (1.0 + abs(theta[0]) % 1.0)  # it varies, to make no plateau
    return max(shared()[WHOLE].log_likelihood(theta), floor)


def _prior_transform(u: Array) -> Array:
    return shared()[WHOLE].space.transform(u)


def _new_sampler(
    model: JointProblem, stages: Stages, live_points: int, options: Mapping[str, Any]
) -> Any:
    import dynesty

    from bayesdisk.sampling.samplers.live_walk import LiveWalk

    free = model.space.free
    users_arguments = {key: value for key, value in options.items() if key != "dlogz"}
    arguments: dict[str, Any] = {"queue_size": round(_QUEUE_PER_LIVE_POINT * live_points)}
    if "sample" in options:
        angles = [axis for axis, parameter in enumerate(free) if parameter.periodic]
        arguments["periodic"] = angles if angles else None
    else:
        arguments["sample"] = LiveWalk(users_arguments.pop("walks", None))
        arguments["bound"] = "none"
        arguments["first_update"] = {"min_ncall": 2 * live_points, "min_eff": 40.0}
    arguments |= users_arguments
    try:
        return dynesty.NestedSampler(
            _log_likelihood,
            _prior_transform,
            len(free),
            nlive=live_points,
            rstate=stages.random("nested"),
            pool=stages.workers.pool,
            use_pool={"prior_transform": False, "update_bound": False},
            **arguments,
        )
    except (ValueError, TypeError) as error:
        if not options:
            raise
        raise InputError(f"dynesty refused the sampler_options: {error}") from error


class _SamplerUnpickler(pickle.Unpickler):
    """Rebuilds dynesty's state, which exists only as a pickle, and refuses anything else."""

    _NUMPY = (
        "_reconstruct", "_frombuffer", "ndarray", "dtype", "scalar", "PCG64", "SeedSequence",
        "__generator_ctor", "__bit_generator_ctor", "__pyx_unpickle_SeedSequence",
    )  # fmt: skip
    _OURS = (
        (__name__, "_log_likelihood"),
        (__name__, "_prior_transform"),
        ("bayesdisk.sampling.samplers.live_walk", "LiveWalk"),
    )

    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if (package == "numpy" and name in self._NUMPY) or (module, name) in self._OURS:
            return super().find_class(module, name)
        if package == "dynesty" and name.isidentifier():
            candidate = super().find_class(module, name)
            if isinstance(candidate, type) and candidate.__module__.startswith("dynesty."):
                return candidate
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a sampler")


def _restored_sampler(pickled: bytes, stages: Stages) -> Any:
    """Rebuild a sampler from a checkpoint, and give it this run's workers."""
    try:
        sampler = _SamplerUnpickler(io.BytesIO(pickled)).load()
    except (pickle.UnpicklingError, AttributeError, ImportError) as error:
        raise UnreadableSampler(
            f"this dynesty cannot read the checkpoint ({error}); start afresh with --overwrite"
        ) from error
    sampler.pool = stages.workers.pool
    sampler.mapper = stages.workers.pool.map
    return sampler


def _as_draws(
    model: JointProblem, results: Any, state: Record, calls: int, random: np.random.Generator
) -> Draws:
    """Resample dynesty's weighted points into one chain of equally weighted draws."""
    weights = results.importance_weights()
    ess = 1.0 / (weights @ weights)
    count = int(np.clip(ess, _FEWEST_DRAWS, _MOST_DRAWS))
    picked = random.permutation(resampled(weights, count, random))[None]
    met_plateau = any("plateau" in message for message in state["trouble"])
    draws = Draws(
        theta=results.samples[picked],
        cube=results.samples_u[picked],
        log_likelihood=results.logl[picked],
        ess=np.full(len(model.space.free), min(ess, count)),
        r_hat=None,
        mixed=state["finished"] and not met_plateau,
        calls=calls,
        log_evidence=Evidence(float(results.logz[-1]), float(results.logzerr[-1])),
        trouble=state["trouble"],
        nested={key: np.asarray(results[key]) for key in _STORED_ARRAYS},
    )
    return with_hypotheses_weighed(model, draws, results.samples_u, weights, results.nlive)
