"""A time limit on each wait of a connection that waits very often."""

import asyncio


class IdleTimer:
    """As `asyncio.timeout`, but for one `with` after another.

    That would set and cancel a timer for every message. This notes the time, and looks once in each period.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._loop = asyncio.get_running_loop()
        self._waiting: asyncio.Task | None = None
        self._deadline = 0.0
        self._is_set = self._has_expired = False

    def __enter__(self) -> None:
        self._waiting, self._deadline = asyncio.current_task(self._loop), self._loop.time() + self.seconds
        if not self._is_set:
            self._is_set = True
            self._loop.call_at(self._deadline, self._look)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        task, self._waiting = self._waiting, None
        if task and self._has_expired:
            self._has_expired = False
            if not task.uncancel() and kind is asyncio.CancelledError:
                raise TimeoutError

    def expire(self) -> None:
        """End the wait that is under way, if there is one."""
        if self._waiting and not self._has_expired:
            self._has_expired = self._waiting.cancel()

    def _look(self) -> None:
        self._is_set = self._waiting is not None and self._loop.time() < self._deadline
        if self._is_set:
            self._loop.call_at(self._deadline, self._look)
        else:
            self.expire()
