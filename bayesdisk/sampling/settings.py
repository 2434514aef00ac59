"""The settings of a run, and the workers and the progress bar with which it is carried out."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from typing import Any

from tqdm import tqdm

from bayesdisk._inputs import whole_number
from bayesdisk.errors import InputError
from bayesdisk.model.interface import JointProblem
from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.problems import problems_of
from bayesdisk.sampling.stages import Stages

LIMITS = ("min_ess", "max_calls")  # they only say where a run stops, so it can go on with others

_CALLS_PER_EVENT = {"emcee": 1_000_000, "dynesty": 5_000_000}  # the default budget of each sampler
_LEAST = {"seed": 0, "min_ess": 10, "max_calls": 1, "live_points": 30}
_MAY_BE_UNSET = ("seed", "max_calls")
_TERMINAL_REFRESH = 0.2  # seconds between updates of the progress bar
_LOG_REFRESH = 10.0  # the same in a log file, which keeps every update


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
        if self.sampler not in ("emcee", "dynesty"):
            raise InputError(f"sampler must be 'emcee' or 'dynesty', got {self.sampler!r}")
        for name, least in _LEAST.items():
            value = getattr(self, name)
            if value is not None or name not in _MAY_BE_UNSET:
                object.__setattr__(self, name, whole_number(name, value, least))
        for name in ("compare", "positive"):
            value = getattr(self, name)
            if not isinstance(value, bool):
                raise InputError(f"{name} must be true or false, got {value!r}")

    def describe(self, events: int) -> dict[str, Any]:
        """Return the settings as a result stores them, with the budget for so many events."""
        budget = self.max_calls or _CALLS_PER_EVENT[self.sampler] * events
        return asdict(self) | {"max_calls": budget}


@contextmanager
def open_stages(
    model: JointProblem,
    seed: int,
    *,
    checkpoint: Checkpoint | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Iterator[Stages]:
    """Start the workers and the progress bar of a run, and give its stages."""
    problems = problems_of(model)
    with ExitStack() as stack:
        pool = stack.enter_context(Workers(problems, workers))
        bar = stack.enter_context(_progress_bar()) if progress else None
        yield Stages(problems, pool, checkpoint or Checkpoint(None, {}), seed, bar)


def _progress_bar() -> Any:
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return tqdm(
        bar_format="{desc} [{n} likelihood calls, {elapsed}]",
        mininterval=_TERMINAL_REFRESH if is_terminal else _LOG_REFRESH,
        miniters=0,
        delay=_TERMINAL_REFRESH,
    )
