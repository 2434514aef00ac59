"""A run as a sequence of named stages, each of which is saved in the checkpoint as it ends.

Every stage draws its random numbers from the seed and its own name. So running the same code again,
with finished stages read back in place of being computed, gives exactly the uninterrupted run, on
any number of workers.
"""

import zlib
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from bayesdisk._arrays import Array
from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers

T = TypeVar("T")

# Arrays and plain values, as a checkpoint holds them. The keys are part of the stored format.
Record = dict[str, Any]

# Takes the problems and a task. Its result gives the number of likelihood calls under "calls".
TaskFunction = Callable[[Any, Any], Record]

# A function, and the tasks on which the workers are to run it.
Request = tuple[TaskFunction, Sequence[Any]]

# A generator that yields a request whenever it needs the workers, and is sent their results.
Job = Generator[Request, list[Record], T]


class Stages:
    """Runs the stages of one run, or reads them back from its checkpoint.

    Parameters
    ----------
    problems
        The likelihoods that the workers share, by key.
    workers
        The processes that do the tasks.
    checkpoint
        Where finished stages are saved.
    seed
        The seed of the whole run.
    bar
        The progress bar. A silent run has none at all, because even a hidden bar takes a
        semaphore, which a stopped worker leaks.

    Attributes
    ----------
    calls
        The likelihood calls so far, including those made before the run was resumed.
    """

    def __init__(
        self,
        problems: dict[str, Any],
        workers: Workers,
        checkpoint: Checkpoint,
        seed: int,
        bar: tqdm | None = None,
    ) -> None:
        self.problems = problems
        self.workers = workers
        self.calls = 0
        self._checkpoint = checkpoint
        self._seed = seed
        self._bar = bar
        self._finished: dict[str, Any] = checkpoint.load() or {}

    def random(self, name: str) -> np.random.Generator:
        """Return a new generator that depends only on the run's seed and on `name`."""
        return np.random.default_rng([self._seed, zlib.crc32(name.encode())])

    def seeds(self, name: str, count: int) -> list[int]:
        """Return seeds for `count` tasks of the stage `name`."""
        return seeds_from(self.random(name), count)

    def show(self, status: str) -> None:
        """Set the text beside the progress bar."""
        if self._bar is not None:
            self._bar.set_description_str(status, refresh=False)

    def count(self, calls: int) -> None:
        """Add to the number of likelihood calls."""
        self.calls += calls
        if self._bar is not None:
            self._bar.update(calls)

    def recall(self, name: str) -> Any:
        """Return what a stage has saved, or None."""
        return self._finished.get(name)

    def keep(self, name: str, value: Any) -> None:
        """Save a stage in the checkpoint."""
        self._finished[name] = value
        self._checkpoint.save(self._finished)

    def keep_in_place_of_parts(self, name: str, value: Any) -> None:
        """Save a stage, and forget those whose names start with its own."""
        prefix = f"{name} "
        self._finished = {
            other: saved for other, saved in self._finished.items() if not other.startswith(prefix)
        }
        self.keep(name, value)

    def use(self, problems: dict[str, Any]) -> None:
        """Give the workers other problems from now on."""
        self.problems = problems
        self.workers.share(problems)

    def map(self, name: str, function: TaskFunction, tasks: Sequence[Any]) -> list[Record]:
        """Return `function(problems, task)` for each task, as one stage."""
        results = self.recall(name)
        if results is None:
            results = self.workers.map(function, tasks)
            self.keep(name, results)
        self.count(sum(result["calls"] for result in results))
        return results

    def run_jobs(self, name: str, jobs: Mapping[str, Job[T]]) -> dict[str, T]:
        """Run the jobs side by side, with a stage for each turn, and return their results."""
        replies: dict[str, Any] = dict.fromkeys(jobs)
        returned = {}
        turn = 0
        while replies:
            requests = {}
            for key, reply in replies.items():
                try:
                    requests[key] = jobs[key].send(reply)
                except StopIteration as stop:
                    returned[key] = stop.value
            turn += 1
            replies = self._answer(f"{name} {turn}", requests)
        return {key: returned[key] for key in jobs}

    def compound(self, name: str, compute: Callable[[], Record]) -> Record:
        """Run a stage that is made of stages whose names start with its own.

        Its result then takes their place in the checkpoint.
        """
        result = self.recall(name)
        if result is not None:
            self.count(result["calls"])
            return result
        calls_before = self.calls
        computed = compute()
        result = computed | {"calls": self.calls - calls_before}
        self.keep_in_place_of_parts(name, result)
        return result

    def _answer(self, name: str, requests: Mapping[str, Request]) -> dict[str, list[Record]]:
        """Do the tasks of all the requests as one stage, and give each request its results."""
        calls = []
        for function, tasks in requests.values():
            calls += [(function, task) for task in tasks]
        results = iter(self.map(name, _call, calls) if calls else ())
        return {key: [next(results) for _ in tasks] for key, (_, tasks) in requests.items()}


def seeds_from(random: np.random.Generator, count: int) -> list[int]:
    """Draw seeds for `count` tasks."""
    return random.integers(2**32, size=count).tolist()


def gather(records: Sequence[Record], key: str) -> Array:
    """Concatenate the arrays that the records have under one key."""
    return np.concatenate([record[key] for record in records])


def _call(problems: dict[str, Any], call: tuple[TaskFunction, Any]) -> Record:
    function, task = call
    return function(problems, task)
