"""What the workers of one service know of each other: a row for each, in memory that they share.

Each field has one writer at a time, so there is no lock that a killed worker could leave held.
"""

import mmap
from ctypes import Structure, c_bool, c_double, c_int64, sizeof
from enum import IntEnum


class Kind(IntEnum):
    """Of connection. Each kind is spread by itself, since an idle client weighs nothing beside a stream."""

    HTTP = 0
    WEBSOCKET = 1


class Row(Structure):
    _fields_ = (
        # The supervisor's
        ("pid", c_int64),
        ("given", c_int64 * len(Kind)),  # connections
        # The worker's
        ("closed", c_int64 * len(Kind)),
        ("requests", c_int64),
        ("queued", c_int64),
        ("streams", c_int64),
        ("wake_streams", c_int64),
        ("is_listening", c_bool),
        ("has_warmed_up", c_bool),  # or has tried to
        # These two outlast the worker.
        ("was_ready", c_bool),
        ("cpu_seconds", c_double),
    )

    def connections(self, kind: Kind) -> int:
        return self.given[kind] - self.closed[kind]

    def clear(self) -> None:
        """Free all that a dead worker held."""
        self.is_listening = self.has_warmed_up = False
        self.pid = self.requests = self.queued = self.streams = self.wake_streams = 0
        self.given[:] = self.closed[:] = [0] * len(Kind)


class Scoreboard:
    """It is shared by forking. A service of one process has one row."""

    def __init__(self, workers: int = 1) -> None:
        self.rows: list[Row] = list((Row * workers).from_buffer(mmap.mmap(-1, workers * sizeof(Row))))
        self.number = 0  # of this process's row

    @property
    def own(self) -> Row:
        return self.rows[self.number]

    @property
    def is_primary(self) -> bool:
        """The primary worker has all that there is only one of: jobs, Wyoming and Home Assistant."""
        return self.number == 0

    @property
    def has_started(self) -> bool:
        """Clients that came before every worker was ready would all stay with the first."""
        return all(row.was_ready for row in self.rows)

    def total(self, field: str) -> int:
        return sum([getattr(row, field) for row in self.rows])

    def share(self, count: int) -> int:
        """A worker's part of what the service has, such as cores."""
        whole, rest = divmod(count, len(self.rows))
        return max(1, whole + (self.number < rest))

    def available(self) -> list[int]:
        """The workers that may be given connections. Those that are warming up, only if all are."""
        listening = [number for number, row in enumerate(self.rows) if row.is_listening]
        return [number for number in listening if self.rows[number].has_warmed_up] or listening
