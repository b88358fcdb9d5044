"""The threads that run the engine."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")
_Task = tuple[Future, Callable[[], Any]]

_STALL_SECONDS = 0.2


class EngineThreadPool:
    """Take work in order. Spare threads join in only while all the others are held by long work.

    Threads beyond the cores lose a tenth of the time to fighting over the GIL, but without them a few long
    recordings would keep every short one waiting. Of idle threads the latest to finish goes first, since its
    memory is still in the processor's caches.
    """

    def __init__(self, name: str, count: int, spares: int = 0) -> None:
        self._backlog, self._last_taken = deque[_Task](), time.monotonic()
        self._idle = [SimpleQueue[_Task | None]() for _ in range(count)]  # each such thread's inbox
        self._has_backlog = threading.Event()  # Without one, the spares sleep.
        self._is_closed, self._lock = threading.Event(), threading.Lock()
        jobs = [partial(self._serve, inbox) for inbox in self._idle]
        jobs += spares * [partial(self._serve_when_stalled)]
        self._threads = [threading.Thread(target=job, name=name, daemon=True) for job in jobs]

    def waiting(self) -> int:
        return len(self._backlog)

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def submit(self, work: Callable[[], T]) -> Future[T]:
        future = Future[T]()
        with self._lock:
            if self._is_closed.is_set():
                raise RuntimeError("the service has stopped")
            if self._idle:
                self._last_taken = time.monotonic()
                self._idle.pop().put((future, work))
            else:
                self._backlog.append((future, work))
                self._has_backlog.set()
        return future

    def close(self) -> None:
        """Finish the work under way, and cancel the rest."""
        with self._lock:
            self._is_closed.set()
            self._has_backlog.set()
            while self._idle:
                self._idle.pop().put(None)
        for thread in self._threads:
            thread.join()

    def _serve(self, inbox: SimpleQueue[_Task | None]) -> None:
        threadpool_limits(1)  # The requests already use every core.
        while task := inbox.get():
            self._run(*task)
            del task  # It may hold a whole recording.
            with self._lock:
                if self._backlog:
                    self._last_taken = time.monotonic()
                    inbox.put(self._backlog.popleft())
                elif self._is_closed.is_set():
                    return
                else:
                    self._idle.append(inbox)

    def _serve_when_stalled(self) -> None:
        threadpool_limits(1)
        while self._has_backlog.wait() and not self._is_closed.wait(_STALL_SECONDS / 2):
            while task := self._take_if_stalled():
                self._run(*task)
                del task

    def _take_if_stalled(self) -> _Task | None:
        with self._lock:
            if self._backlog and time.monotonic() - self._last_taken > _STALL_SECONDS:
                return self._backlog.popleft()
            if not (self._backlog or self._is_closed.is_set()):
                self._has_backlog.clear()
            return None

    def _run(self, future: Future, work: Callable[[], Any]) -> None:
        if self._is_closed.is_set():
            future.cancel()
        try:
            if future.set_running_or_notify_cancel():
                future.set_result(work())
        except BaseException as error:
            future.set_exception(error)
        finally:
            del future  # An error's traceback holds this frame, and a cycle would keep the work's memory.
