"""Graceful shutdown: tells long responses that the server is stopping, and lets live streams end first."""

import asyncio
import signal
import threading
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any
from weakref import WeakSet

from app.runtime.concurrency import ConcurrencyLimit
from app.runtime.idle_timer import IdleTimer

_LONGEST_DRAIN, _POLL = 3, 0.02  # seconds


class StreamDrain:
    """A server cuts its sockets as soon as it stops, so their last answers must go out before it is told."""

    def __init__(self, streams: ConcurrencyLimit) -> None:
        self.has_begun = False
        self._streams = streams
        self._timers = WeakSet[IdleTimer]()
        self._task: asyncio.Task[None] | None = None

    def idle_timer(self, seconds: float) -> IdleTimer:
        """One that also runs out when the drain begins."""
        self._timers.add(timer := IdleTimer(seconds))
        return timer

    def begin(self, then: Callable[[], None]) -> None:
        self.has_begun = True
        for timer in self._timers:
            timer.expire()
        self._task = asyncio.create_task(self._finish(then))

    async def _finish(self, then: Callable[[], None]) -> None:
        for _ in range(round(_LONGEST_DRAIN / _POLL)):
            if not self._streams.active:
                break
            await asyncio.sleep(_POLL)
        then()


def set_on_stop_signal(stopping: threading.Event, drain: StreamDrain) -> None:
    """Join the server's own signal handlers.

    A server ends the app's lifespan only after its last response, so an event stream that waited for that
    would hold it up for ever.
    """
    loop = asyncio.get_running_loop()

    def joined(handler: Callable[..., Any]) -> Callable[[int, FrameType | None], None]:
        def handle(number: int, frame: FrameType | None) -> None:
            if stopping.is_set():  # A second signal does not wait.
                handler(number, frame)
            else:
                loop.call_soon_threadsafe(drain.begin, partial(handler, number, frame))
            stopping.set()

        return handle

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(handler := signal.getsignal(number)):
                signal.signal(number, joined(handler))
