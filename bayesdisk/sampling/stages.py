"""A run as a sequence of named stages, each kept in the checkpoint as it ends.

Every stage draws its random numbers from the seed and its own name. So running the same code again, with finished
stages read back in place of being computed, gives exactly the uninterrupted run, on any number of workers.
"""

import zlib
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers

Record = dict[str, Any]  # of arrays and plain values, as a checkpoint holds them
Function = Callable[
    [Any, Any], Record
]  # of the problems and a task; the result says how many `calls` it took
T = TypeVar("T")
# Work that yields a function and its tasks whenever it needs the workers, and is sent their results.
Job = Generator[tuple[Function, Sequence[Any]], list[Record], T]


class Stages:
    """`problems` is what the `workers` share. `calls` counts likelihood calls, those before a resumption too.

    Silent stages have no `bar` at all: even a hidden one takes a semaphore, which a stopped worker leaks.
    """

    def __init__(
        self,
        problems: dict[str, Any],
        workers: Workers,
        checkpoint: Checkpoint,
        seed: int,
        bar: tqdm | None = None,
    ) -> None:
        self.problems, self.workers, self._checkpoint, self._seed, self._bar = (
            problems,
            workers,
            checkpoint,
            seed,
            bar,
        )
        self._done: dict[str, Any] = checkpoint.load() or {}
        self.calls = 0

    def random(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, zlib.crc32(name.encode())])

    def seeds(self, name: str, count: int) -> list[int]:
        return seeds_from(self.random(name), count)

    def show(self, status: str) -> None:
        if self._bar is not None:
            self._bar.set_description_str(status, refresh=False)

    def count(self, calls: int) -> None:
        self.calls += calls
        if self._bar is not None:
            self._bar.update(calls)

    def recall(self, name: str) -> Any:
        return self._done.get(name)

    def keep(self, name: str, value: Any) -> None:
        self._done[name] = value
        self._checkpoint.save(self._done)

    def keep_in_place_of_parts(self, name: str, value: Any) -> None:
        """Keep a stage, and forget those whose names start with its own."""
        self._done = {
            key: kept for key, kept in self._done.items() if not key.startswith(f"{name} ")
        }
        self.keep(name, value)

    def use(self, problems: dict[str, Any]) -> None:
        """Give the workers other problems from now on."""
        self.problems = problems
        self.workers.share(problems)

    def map(self, name: str, function: Function, tasks: Sequence[Any]) -> list[Record]:
        """`function(problems, task)` for each task."""
        if (results := self.recall(name)) is None:
            self.keep(name, results := self.workers.map(function, tasks))
        self.count(sum(result["calls"] for result in results))
        return results

    def together(self, name: str, jobs: Mapping[str, Job[T]]) -> dict[str, T]:
        """Run the jobs side by side, with a stage for each turn that they take, and return what they do."""
        replies: dict[str, Any] = dict.fromkeys(jobs)
        ended, turn = {}, 0
        while replies:
            wanted = {}
            for key, reply in replies.items():
                try:
                    wanted[key] = jobs[key].send(reply)
                except StopIteration as end:
                    ended[key] = end.value
            tasks, turn = (
                [(function, task) for function, own in wanted.values() for task in own],
                turn + 1,
            )
            results = iter(self.map(f"{name} {turn}", _call, tasks) if tasks else ())
            replies = {key: [next(results) for _ in own] for key, (_, own) in wanted.items()}
        return {key: ended[key] for key in jobs}

    def whole(self, name: str, compute: Callable[[], Record]) -> Record:
        """A stage made of stages whose names start with its own. Its result takes their place in the checkpoint."""
        if (result := self.recall(name)) is not None:
            self.count(result["calls"])
            return result
        before = self.calls
        result = compute() | {"calls": self.calls - before}
        self.keep_in_place_of_parts(name, result)
        return result


def seeds_from(random: np.random.Generator, count: int) -> list[int]:
    return random.integers(2**32, size=count).tolist()


def _call(problems: dict[str, Any], task: tuple[Function, Any]) -> Record:
    return task[0](problems, task[1])
