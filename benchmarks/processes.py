"""Runs the command line and the service as users do, and measures what they take."""

import os
import re
import shutil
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
_LAUNCHER = (sys.executable, "-I", "-S", str(Path(__file__).with_name("launcher.py")))
_PROCESS_CLOCK = 2  # Linux numbers each process's CPU clock from its id and this.


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    mebibytes: float  # at the peak
    output: str


def run_semivox(*arguments: object, cores: int | None = None) -> Usage:
    return run(*_SEMIVOX, *arguments, cores=cores)


def run(*command: object, cores: int | None = None) -> Usage:
    def confine() -> None:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    with tempfile.NamedTemporaryFile("r") as figures:
        arguments = [*_LAUNCHER, figures.name, *map(str, command)]
        process = subprocess.run(arguments, capture_output=True, text=True, preexec_fn=confine, check=False)
        if process.returncode:
            raise RuntimeError(f"the command failed: {process.stderr[-2000:]}")
        seconds, cpu_seconds, mebibytes = map(float, figures.read().split())
    return Usage(seconds, cpu_seconds, mebibytes, process.stdout)


@contextmanager
def service(data_dir: Path, model: Path | None = None) -> Iterator[httpx.Client]:
    """A service on a free loopback port, from the moment it is ready. `model` becomes its default."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [*_SEMIVOX, "serve", "--port", str(port), "--data-dir", str(data_dir)]
    if model:
        (data_dir / "models").mkdir(exist_ok=True)
        shutil.copyfile(model, data_dir / "models" / "given.semivox")
        command += ["--default-model", "given"]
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


def cpu_seconds(server: psutil.Process) -> float:
    """Of the service and its workers. Their clocks count nanoseconds, where /proc counts hundredths."""
    return sum(time.clock_gettime(~each.pid << 3 | _PROCESS_CLOCK) for each in processes_of(server))


def mebibytes(server: psutil.Process, field: str = "Pss") -> int:
    """A page counts by the share that those processes have of it. `Pss_Anon` leaves out mapped files."""
    rollups = (Path(f"/proc/{each.pid}/smaps_rollup").read_text() for each in processes_of(server))
    return sum(int(size) for text in rollups for size in re.findall(rf"\n{field}: +(\d+)", text)) >> 10


def _is_ready(client: httpx.Client) -> bool:
    try:
        return client.get("/readyz").is_success
    except httpx.TransportError:
        return False
