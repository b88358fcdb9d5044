"""A limit on concurrent requests or streams, over all workers."""

from typing import Literal

from app.errors import ErrorDetail
from app.runtime.scoreboard import Scoreboard


class ConcurrencyLimit:
    """It has no lock, so it is for the event loop only."""

    def __init__(
        self,
        count: int,
        what: str,
        scoreboard: Scoreboard,
        field: Literal["requests", "streams", "wake_streams"],
    ) -> None:
        self._count, self._scoreboard, self._field = count, scoreboard, field
        self.active = 0  # in this worker
        self.overloaded_error = ErrorDetail(
            message=f"the service is at its limit of {count:,} {what}; try again shortly",
            type="server_error",
            code="overloaded",
        )

    def acquire(self) -> bool:
        """False if it is full. It counts before it looks, so that two workers never share a last place."""
        self._add(1)
        if self._scoreboard.total(self._field) <= self._count:
            return True
        self._add(-1)
        return False

    def release(self) -> None:
        self._add(-1)

    def _add(self, change: int) -> None:
        self.active += change
        setattr(self._scoreboard.own, self._field, self.active)
