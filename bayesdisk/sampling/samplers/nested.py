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
from bayesdisk.sampling.stages import Stages
from bayesdisk.sampling.tuning.annealing import resampled

_QUEUE = 0.16  # walks made at once, for each live point; the draws depend on it, so the number of workers must not
_REMAINING = 0.1  # ln Z that the live points may still hold at the end
_ITERATIONS_A_CHECKPOINT = 400
_FEWEST_DRAWS, _MOST_DRAWS = 500, 2048
_RUN = (
    "samples",
    "samples_u",
    "samples_it",
    "samples_id",
    "logl",
    "logwt",
    "logvol",
    "logz",
    "logzerr",
    "information",
    "ncall",
)
_IMPOSSIBLE = -1e100  # dynesty needs finite values


class UnreadableSampler(RunError):
    """A checkpoint whose sampler this version of dynesty cannot rebuild."""


def _log_likelihood(theta: Array) -> float:
    return max(
        shared()[WHOLE].log_likelihood(theta), _IMPOSSIBLE * (1.0 + abs(theta[0]) % 1.0)
    )  # and no plateau


def _prior_transform(u: Array) -> Array:
    return shared()[WHOLE].space.transform(u)


class _SamplerUnpickler(pickle.Unpickler):
    """dynesty's state exists only as a pickle. This rebuilds it, and refuses whatever else a checkpoint might name."""

    _NUMPY = ("_reconstruct", "_frombuffer", "ndarray", "dtype", "scalar", "PCG64", "SeedSequence", "__generator_ctor",
              "__bit_generator_ctor", "__pyx_unpickle_SeedSequence")  # fmt: skip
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
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__.startswith("dynesty."):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a sampler")


def _restored(state: bytes, stages: Stages) -> Any:
    try:
        sampler = _SamplerUnpickler(io.BytesIO(state)).load()
    except (pickle.UnpicklingError, AttributeError, ImportError) as error:
        raise UnreadableSampler(
            f"this dynesty cannot read the checkpoint ({error}); start afresh with --overwrite"
        ) from error
    sampler.pool, sampler.mapper = stages.workers.pool, stages.workers.pool.map
    return sampler


def _new_sampler(
    model: JointProblem, stages: Stages, live_points: int, options: Mapping[str, Any]
) -> Any:
    import dynesty

    from bayesdisk.sampling.samplers.live_walk import LiveWalk

    free = model.space.free
    chosen: dict[str, Any] = {"queue_size": round(_QUEUE * live_points)}
    if "sample" in options:
        chosen["periodic"] = [
            axis for axis, parameter in enumerate(free) if parameter.periodic
        ] or None
    else:
        chosen |= {
            "sample": LiveWalk(options.get("walks")),
            "bound": "none",
            "first_update": {"min_ncall": 2 * live_points, "min_eff": 40.0},
        }
    chosen |= {
        key: value
        for key, value in options.items()
        if key != "dlogz" and (key != "walks" or "sample" in options)
    }
    try:
        return dynesty.NestedSampler(
            _log_likelihood, _prior_transform, len(free), nlive=live_points, rstate=stages.random("nested"),
            pool=stages.workers.pool, use_pool={"prior_transform": False, "update_bound": False}, **chosen,
        )  # fmt: skip
    except (ValueError, TypeError) as error:
        if not options:
            raise
        raise InputError(f"dynesty refused the sampler_options: {error}") from error


def run_dynesty(
    model: JointProblem,
    stages: Stages,
    *,
    live_points: int,
    max_calls: int,
    options: Mapping[str, Any],
) -> Draws:
    """Sample, and check the grids on the draws. A nested run cannot change its likelihood, so it starts again if those
    prove too coarse. This leaves the `stages` on the grids used."""

    def attempt(name: str, earlier: Array | None) -> Draws | TooCoarse:
        draws = nested_run(
            model,
            stages,
            f"{name} sampler",
            live_points=live_points,
            max_calls=max_calls,
            options=options,
        )
        may_go_on = draws.mixed and draws.calls < max_calls
        found = checked_on_draws(
            stages, TOGETHER, draws.theta, draws.log_likelihood, may_go_on=may_go_on
        )
        return found if isinstance(found, TooCoarse) else replace(draws, resolution=found)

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
    """Static nested sampling with `LiveWalk`, unless `options` say otherwise. A call is one event's likelihood."""
    cost, state, before = len(model.events), stages.recall(name), stages.calls
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if state is None:
            sampler = _new_sampler(model, stages, live_points, options)
            state = {"finished": False, "trouble": []}
        else:
            sampler = _restored(state["sampler"], stages)
            stages.count(sampler.ncall * cost)
        while not state["finished"] and before + sampler.ncall * cost < max_calls:
            steps = list(
                sampler.sample(
                    maxiter=_ITERATIONS_A_CHECKPOINT - 1, dlogz=options.get("dlogz", _REMAINING)
                )
            )
            stages.count(before + sampler.ncall * cost - stages.calls)
            if steps:
                stages.show(
                    f"dynesty: ln Z {steps[-1].logz:.1f}, {steps[-1].delta_logz:.1f} still to gain"
                )
            # Pausing for a checkpoint makes dynesty warn that it stopped short.
            said = [
                f"dynesty warned: {w.message}"
                for w in caught
                if "stopped short" not in str(w.message)
            ]
            state = {
                "sampler": pickle.dumps(sampler),
                "finished": len(steps) < _ITERATIONS_A_CHECKPOINT,
                "trouble": list(dict.fromkeys(state["trouble"] + said)),
            }
            stages.keep(name, state)
        if (
            "sampler" not in state
        ):  # the live points alone spent the budget; a larger one goes on from them
            stages.keep(name, state | {"sampler": pickle.dumps(sampler)})
        sampler.add_final_live(print_progress=False)
    return _draws(
        model, sampler.results, state, before + sampler.ncall * cost, stages.random("resample")
    )


def _draws(
    model: JointProblem,
    results: Any,
    state: dict[str, Any],
    calls: int,
    random: np.random.Generator,
) -> Draws:
    weights = results.importance_weights()
    effective = 1.0 / (weights @ weights)
    count = int(np.clip(effective, _FEWEST_DRAWS, _MOST_DRAWS))
    picked = random.permutation(resampled(weights, count, random))[None]
    draws = Draws(
        results.samples[picked], results.samples_u[picked], results.logl[picked],
        np.full(len(model.space.free), min(effective, count)), None,
        state["finished"] and not any("plateau" in line for line in state["trouble"]), calls,
        log_evidence=Evidence(float(results.logz[-1]), float(results.logzerr[-1])),
        trouble=state["trouble"], nested={key: np.asarray(results[key]) for key in _RUN},
    )  # fmt: skip
    return with_hypotheses_weighed(model, draws, results.samples_u, weights, results.nlive)
