"""The threads that run the engine."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")

_STALL_SECONDS = 0.2


class EngineThreadPool:
    """Take work in order. Spare threads join in only while all the others are held by long work.

    Threads beyond the cores lose a tenth of the time to fighting over the GIL, but without them a few long
    recordings would keep every short one waiting.
    """

    def __init__(self, name: str, count: int, spares: int = 0) -> None:
        self._queue = SimpleQueue[tuple[Future, Callable[[], Any]] | None]()
        self._last_taken = time.monotonic()
        self._count, self._unfinished = count, set[Future]()
        self._has_backlog = threading.Event()  # Without one, the spares sleep.
        self._is_closed, self._submit_lock = threading.Event(), threading.Lock()
        self._threads = [
            threading.Thread(target=job, name=name, daemon=True)
            for job in count * [self._serve] + spares * [self._serve_when_stalled]
        ]

    def waiting(self) -> int:
        return self._queue.qsize()

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def submit(self, work: Callable[[], T]) -> Future[T]:
        with self._submit_lock:
            if self._is_closed.is_set():
                raise RuntimeError("the service has stopped")
            self._unfinished.add(future := Future[T]())
            self._queue.put((future, work))
            if len(self._unfinished) > self._count:
                self._has_backlog.set()
        return future

    def close(self) -> None:
        """Finish the work under way, and cancel the rest."""
        with self._submit_lock:
            self._is_closed.set()
            self._has_backlog.set()
        for _ in self._threads:
            self._queue.put(None)
        for thread in self._threads:
            thread.join()

    def _serve(self) -> None:
        threadpool_limits(1)  # The requests already use every core.
        while task := self._queue.get():
            self._last_taken = time.monotonic()
            self._run(*task)
            del task  # It may hold a whole recording.

    def _serve_when_stalled(self) -> None:
        threadpool_limits(1)
        while self._has_backlog.wait() and not self._is_closed.wait(_STALL_SECONDS / 2):
            with suppress(Empty):
                while time.monotonic() - self._last_taken > _STALL_SECONDS:
                    if not (task := self._queue.get_nowait()):
                        return
                    self._run(*task)
                    del task
            with self._submit_lock:
                if self._queue.empty() and not self._is_closed.is_set():
                    self._has_backlog.clear()

    def _run(self, future: Future, work: Callable[[], Any]) -> None:
        if self._is_closed.is_set():
            future.cancel()
        try:
            if future.set_running_or_notify_cancel():
                future.set_result(work())
        except BaseException as error:
            future.set_exception(error)
        finally:
            self._unfinished.discard(future)
            del future  # An error's traceback holds this frame, and a cycle would keep the work's memory.
