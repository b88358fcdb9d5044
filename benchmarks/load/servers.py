"""Services to put under load, each on the cores that it is given."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import httpx
import psutil

from benchmarks.processes import cpu_seconds, mebibytes, service


class Server(NamedTuple):
    client: httpx.Client
    process: psutil.Process

    def cpu_seconds(self) -> float:
        return cpu_seconds(self.process)

    def mebibytes(self, field: str = "Pss") -> int:
        return mebibytes(self.process, field)


@contextmanager
def running(cores: Sequence[int] = (), *, model: Path | None = None, **settings: object) -> Iterator[Server]:
    """The service inherits its cores and its variables from this process, while that starts it."""
    variables = {f"SEMIVOX_{name.upper()}": str(value) for name, value in settings.items()}
    others = set(psutil.Process().children())
    with ExitStack() as stack:
        data_dir = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with confined(cores), patch.dict(os.environ, variables):
            client = stack.enter_context(service(data_dir, model))
        (process,) = set(psutil.Process().children()) - others
        yield Server(client, process)


@contextmanager
def confined(cores: Sequence[int]) -> Iterator[None]:
    """For this thread, and whatever it starts meanwhile."""
    usable = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores or usable)
    try:
        yield
    finally:
        os.sched_setaffinity(0, usable)
