"""One run from a model to its stored form: sampling, comparison with the rivals, and what follows from the draws."""

import secrets
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict, dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.migrations.checkpoints import from_format_2, from_format_3
from bayesdisk.migrations.pickles import UNSTATED, lens_priors
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.lenses.cusp import CUSP_KEYS
from bayesdisk.model.lenses.stars import AS_RELEASED
from bayesdisk.model.model import Model, joint_likelihood
from bayesdisk.model.names import theta_array
from bayesdisk.model.physical_disks import uncut
from bayesdisk.model.priors import Spin, Uniform
from bayesdisk.physics.ranges import MAX_SPIN
from bayesdisk.runtime.checkpoint import Checkpoint, Record, stored_identity
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.draws import OTHER_SAMPLER, Draws
from bayesdisk.sampling.options import checked_options, described_options
from bayesdisk.sampling.problems import problems_of
from bayesdisk.sampling.samplers.chains import Chains, Goal
from bayesdisk.sampling.samplers.comparison import add_rivals
from bayesdisk.sampling.samplers.foreign import foreign_draws, weights_in
from bayesdisk.sampling.samplers.mcmc import run_emcee, run_together, with_lost_direction
from bayesdisk.sampling.samplers.nested import run_dynesty
from bayesdisk.sampling.stages import Stages

if TYPE_CHECKING:
    from xarray import DataTree

    from bayesdisk.fitting.several_events import JointDraws

# Stages are replayed by name, so this must change whenever what a stage computes does, with a migration.
CHECKPOINT_VERSION = 4
MIGRATIONS = {1: from_format_2, 2: from_format_2, 3: from_format_3}  # each to today's format
LIMITS = ("min_ess", "max_calls")  # these only say where a run stops, so it can go on with others
_SPIN_DEFAULTS = (
    Uniform(0.0, MAX_SPIN).describe(),
    Spin(MAX_SPIN).describe(),
)  # in the releases, and today
_ROUGH = (100, 250_000)  # the limits of a refit
_CALLS_AN_EVENT = {"emcee": 1_000_000, "dynesty": 5_000_000}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every option of `sample` that bears on the result."""

    sampler: str = "emcee"
    seed: int | None = None
    min_ess: int = 400
    max_calls: int | None = None
    live_points: int = 300
    compare: bool = True
    positive: bool = False

    def __post_init__(self) -> None:
        if self.sampler not in tuple(_CALLS_AN_EVENT):
            raise InputError(f"sampler must be 'emcee' or 'dynesty', got {self.sampler!r}")
        for name, least in (("seed", 0), ("min_ess", 10), ("max_calls", 1), ("live_points", 30)):
            value = getattr(self, name)
            if value is None and name in ("seed", "max_calls"):
                continue
            if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
                raise InputError(f"{name} must be a whole number, {least} or more, got {value!r}")
            object.__setattr__(self, name, int(value))
        for name in ("compare", "positive"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, got {getattr(self, name)!r}")


def with_wanted_limits(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> dict[str, Any]:
    """Return a stored run's description in today's terms. An option that changes no draw gets its `wanted` value."""
    return in_todays_terms(stored, wanted) | {
        key: wanted[key] for key in (*LIMITS, "positive") if key in stored
    }


def in_todays_terms(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> dict[str, Any]:
    """Return a stored description as today's. A default prior that was since corrected stands for the `wanted` one."""
    found: dict[str, Any] = (
        UNSTATED | {key: wanted[key] for key in wanted.keys() & {"lens_redshift"}} | dict(stored)
    )
    if (
        found.get("data_rounded") == wanted["data_rounded"]
    ):  # the same data, perhaps as another processor read them
        found["data"] = wanted["data"]
    found["data_rounded"] = wanted[
        "data_rounded"
    ]  # `data` alone shows a change, since the releases stored no other
    if (
        found.get("automatic_accuracy") and wanted["automatic_accuracy"]
    ):  # a result has the grids that its fit chose
        found["accuracy"] = wanted["accuracy"]
    if (
        "custom_disk" in found and "custom_disk" in wanted
    ):  # some releases stored only the first of its checksums
        found["custom_disk"] = {"probe": wanted["custom_disk"]["probe"]} | found["custom_disk"]
    found.setdefault("automatic_accuracy", wanted["automatic_accuracy"])
    if isinstance(priors := found.get("priors"), Mapping):
        found["priors"] = {
            name: wanted["priors"][name] if uncut(wanted["priors"].get(name, "")) == text else text
            for name, text in priors.items()
        }
        if (priors.get("a_s"), wanted["priors"].get("a_s")) == _SPIN_DEFAULTS:
            found["priors"]["a_s"] = _SPIN_DEFAULTS[1]
        if lens_priors(found, priors):  # the lens's later parameters are fixed, and were not listed
            later = [
                name
                for name in wanted["priors"]
                if name.partition("[")[0] in (*AS_RELEASED, *CUSP_KEYS)
            ]
            found["priors"] |= {name: wanted["priors"][name] for name in later}
    return found


class Run:
    """`description` holds the settings with the seed and the budget filled in, and the model's own."""

    def __init__(
        self,
        model: Model,
        settings: Settings,
        checkpoint: Path | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        stored = stored_identity(checkpoint)
        joint = joint_likelihood(_checked(model), stored)
        if not all(joint.space.places(event.name).size for event in model.events):
            raise InputError("every parameter is fixed, so there is nothing to sample")
        seed = settings.seed
        if seed is None:
            seed = (stored or {}).get("seed", secrets.randbits(32))
        budget = settings.max_calls or _CALLS_AN_EVENT[settings.sampler] * len(model.events)
        self._model, self._settings = joint, settings
        self.description: dict[str, Any] = (
            asdict(settings) | {"seed": seed, "max_calls": budget} | joint.describe()
        )
        self._options = checked_options(settings.sampler, options, len(joint.space.free))
        if self._options:
            self.description["sampler_options"] = described_options(self._options)
        identity = self.description | {"checkpoint_version": CHECKPOINT_VERSION}
        self._checkpoint = Checkpoint(checkpoint, identity, self._upgraded)

    def _upgraded(self, record: Record) -> Record:
        identity, state = with_wanted_limits(record["identity"], self.description), record["state"]
        if (version := identity.get("checkpoint_version")) in MIGRATIONS:
            identity["checkpoint_version"], state = CHECKPOINT_VERSION, MIGRATIONS[version](state)
        return {"identity": identity, "state": state}

    def stages(self, workers: int | None, progress: bool) -> AbstractContextManager[Stages]:
        return _working(self._model, self._checkpoint, self.description["seed"], workers, progress)

    def draws(self, stages: Stages) -> Draws:
        if len(self._model.events) > 1:
            return self._joint_draws(stages).draws
        model, settings = self._model, self._settings
        if settings.sampler == "emcee":
            draws = run_emcee(model, stages, self._goal(), evidence=settings.compare)
        else:
            draws = self._nested(stages)
            if settings.compare and draws.converged:
                draws = with_lost_direction(model, stages, draws)
        if settings.compare:
            add_rivals(stages, draws.evidences)
        return draws

    def tree(self, workers: int | None, progress: bool) -> "DataTree":
        """Sample, and return everything that posterior.nc holds."""
        from bayesdisk.results.tree import build_tree

        with self.stages(workers, progress) as stages:
            if len(self._model.events) > 1:
                return self._joint_draws(stages).tree(stages, self.description)
            return build_tree(self.draws(stages), stages, self.description)

    def _goal(self) -> Goal:
        options = self._options if self._settings.sampler == "emcee" else {}
        return Goal(self._settings.min_ess, self.description["max_calls"], options)

    def _nested(self, stages: Stages) -> Draws:
        live_points, budget = self._settings.live_points, self.description["max_calls"]
        return run_dynesty(
            self._model, stages, live_points=live_points, max_calls=budget, options=self._options
        )

    def _joint_draws(self, stages: Stages) -> "JointDraws":
        from bayesdisk.fitting.several_events import joint_draws

        def together(alone: Mapping[str, Chains], product: Array) -> Draws | None:
            if self._settings.sampler == "dynesty":
                return self._nested(stages)
            return run_together(stages, alone, product, self._goal())

        return joint_draws(stages, self.description, self._goal(), together)


def rough_goal(limits: Mapping[str, Any]) -> Goal:
    """Return the goal of a refit, which stops no later than these `LIMITS` say."""
    min_ess, max_calls = (
        min(limits[key] or most, most) for key, most in zip(LIMITS, _ROUGH, strict=True)
    )
    return Goal(min_ess, max_calls, strict=False)


def rough_tree(model: Model, limits: Mapping[str, Any]) -> "DataTree":
    """Return a result that is just good enough to score an interval: with no rivals, and whatever R-hat is."""
    from bayesdisk.results.tree import build_tree

    run, joint = Run(model, Settings(seed=1, compare=False)), joint_likelihood(model)
    with run.stages(workers=None, progress=False) as stages:
        draws = run_emcee(joint, stages, rough_goal(limits), evidence=False)
        fewer = {key: getattr(draws, key)[:, ::2] for key in ("theta", "cube", "log_likelihood")}
        return build_tree(replace(draws, **fewer), stages, run.description)


def tree_from_draws(
    model: Model,
    theta: Any,
    weights: Any,
    log_evidence: Any,
    settings: Settings,
    workers: int | None,
    progress: bool,
) -> "DataTree":
    """Return everything that posterior.nc holds, for the draws of a user's own sampler. See `Result.from_draws`."""
    from bayesdisk.results.tree import build_tree

    joint = joint_likelihood(_checked(model))
    description: dict[str, Any] = (
        asdict(settings) | {"sampler": OTHER_SAMPLER, "live_points": None} | joint.describe()
    )
    with _working(joint, Checkpoint(None, {}), description["seed"], workers, progress) as stages:
        weights = weights_in(theta) if weights is None else weights
        draws = foreign_draws(
            joint, stages, theta_array(joint, theta), weights, log_evidence, settings.min_ess
        )
        if settings.compare:
            add_rivals(stages, draws.evidences)
        return build_tree(draws, stages, description)


def _checked(model: Model) -> Model:
    if not isinstance(model, Model):
        raise InputError(
            f"expected a Model, as from Model(event, redshift=...), got {type(model).__name__}"
        )
    return model


@contextmanager
def _working(
    model: JointLikelihood, checkpoint: Checkpoint, seed: int, workers: int | None, progress: bool
) -> Iterator[Stages]:
    problems, layout = problems_of(model), "{desc} [{n} likelihood calls, {elapsed}]"
    interval = 0.2 if sys.stderr is not None and sys.stderr.isatty() else 10.0
    with (
        Workers(problems, workers) as pool,
        tqdm(bar_format=layout, mininterval=interval, miniters=0, delay=0.2)
        if progress
        else nullcontext() as bar,
    ):
        yield Stages(problems, pool, checkpoint, seed, bar)
