"""Work in parallel, on any executor."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_REMOTE_WORKERS = 16  # An executor does not say how many it has; this bounds the results that wait in memory.


@dataclass(frozen=True)
class Workers:
    executor: Executor
    count: int = _REMOTE_WORKERS

    def map(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """In order, so that sums do not depend on timing, and few at a time, so that memory stays flat."""
        waiting: deque[Future[Outcome]] = deque()
        try:
            for item in items:
                waiting.append(self.executor.submit(function, item))
                if len(waiting) > self.count + 1:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()
