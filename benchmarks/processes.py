"""Runs the command line and the service as users do, and measures what they take."""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import httpx
import psutil

_SEMIVOX = (sys.executable, "-m", "app.cli")


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    mebibytes: float  # at the peak
    output: str


def run_semivox(*arguments: object, cores: int | None = None) -> Usage:
    def confine() -> None:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    started, messages = time.perf_counter(), tempfile.TemporaryFile("w+")  # noqa: SIM115
    process = subprocess.Popen(
        [*_SEMIVOX, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=messages,
        text=True,
        preexec_fn=confine,
    )
    output = process.stdout.read() if process.stdout else ""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        messages.seek(0)
        raise RuntimeError(f"semivox failed: {messages.read()[-2000:]}")
    seconds = time.perf_counter() - started
    return Usage(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output)


@contextmanager
def service(data_dir: Path) -> Iterator[httpx.Client]:
    """A service on a free loopback port, from the moment it is ready."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [*_SEMIVOX, "serve", "--port", str(port), "--data-dir", str(data_dir)]
    with (
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=600, trust_env=False) as client,
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process,
    ):
        try:
            while not _is_ready(client):
                if process.poll() is not None:
                    raise subprocess.CalledProcessError(process.returncode, command)
                time.sleep(0.02)
            yield client
        finally:
            process.terminate()


def processes_of(server: psutil.Process) -> list[psutil.Process]:
    """The service and its workers, but no trainer."""
    return [server, *(child for child in server.children() if "serve" in child.cmdline())]


def mebibytes(server: psutil.Process, field: str = "Pss") -> int:
    """A page counts by the share that those processes have of it. `Pss_Anon` leaves out mapped files."""
    rollups = (Path(f"/proc/{each.pid}/smaps_rollup").read_text() for each in processes_of(server))
    return sum(int(size) for text in rollups for size in re.findall(rf"\n{field}: +(\d+)", text)) >> 10


def _is_ready(client: httpx.Client) -> bool:
    try:
        return client.get("/readyz").is_success
    except httpx.TransportError:
        return False
