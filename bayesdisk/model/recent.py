"""A small cache of the latest results, since samplers often move only some of the parameters."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """A cache of the last `size` values that were asked for.

    Unlike `functools.lru_cache` it can be pickled, and comes back empty.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: OrderedDict[Hashable, T] = OrderedDict()  # the latest is last

    def get(self, key: Hashable, compute: Callable[..., T], *arguments: Any) -> T:
        """Return the value that is kept under `key`, or else `compute(*arguments)`."""
        value = self._values.pop(key, None)
        if value is None:
            value = compute(*arguments)
        self._values[key] = value
        if len(self._values) > self._size:
            self._values.popitem(last=False)
        return value

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Recent, (self._size,)
