"""Real processes on loopback: the service, and a PostgreSQL to throw away."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil

from tests.app.calls import wait_for

_SERVE = """
import logging, uvicorn
from app.main import create_app
logging.basicConfig(level=logging.INFO)
app = create_app()
uvicorn.run(app, port=app.state.settings.port, access_log=False, http="h11", ws_ping_interval=None)
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Server:
    def __init__(self, log, launcher, by_command=False, **settings):
        port = free_port()
        program = ("-m", "app.cli", "serve") if by_command else ("-c", _SERVE)
        variables = {
            f"SEMIVOX_{name.upper()}": str(value) for name, value in ({"workers": 1} | settings).items()
        }
        self.log, self.settings = log, settings
        with log.open("wb") as output:
            self.process = psutil.Popen(
                [*launcher, sys.executable, *program],
                env={**os.environ, **variables, "SEMIVOX_PORT": str(port)},
                cwd=Path(__file__).parents[2],
                stdout=output,
                stderr=output,
            )
        self.client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False)
        wait_for(self._is_up)

    def trainer(self):
        # On a cold cache, there are at first others, which compile kernels.
        (child,) = wait_for(lambda: len(children := self.process.children()) == 1 and children)
        return child

    def kill(self):
        if self.process.poll() is None:
            self.process.kill()
            self.process.wait()

    def _is_up(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.client.get("/healthz").is_success
        except httpx.TransportError:
            return False


def postgres_binaries():
    on_path = shutil.which("initdb")
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return Path(on_path).resolve().parent if on_path else debian[-1].parent if debian else None


class Postgres:
    def __init__(self, folder):
        self._folder, self._port = folder, free_port()
        self._user = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
        self.url = f"postgresql://semivox@127.0.0.1:{self._port}/postgres"
        if self._user:
            shutil.chown(folder, self._user)
        self._run(
            "initdb", "--username=semivox", "--auth=trust", "--no-sync", "--encoding=UTF8", "--no-locale"
        )

    def start(self):
        options = f"-p {self._port} -h 127.0.0.1 -k {self._folder} -F"
        self._run("pg_ctl", "start", "--wait", f"--log={self._folder}/log", f"--options={options}")

    def stop(self):
        if (self._folder / "postmaster.pid").exists():
            self._run("pg_ctl", "stop", "--mode=fast")

    def _run(self, program, *arguments):
        command = [postgres_binaries() / program, f"--pgdata={self._folder}", *arguments]
        subprocess.run(command, user=self._user, cwd=self._folder, check=True, stdout=subprocess.DEVNULL)


@contextmanager
def running_postgres():
    with tempfile.TemporaryDirectory() as folder:  # Another user cannot enter pytest's own.
        postgres = Postgres(Path(folder))
        postgres.start()
        try:
            yield postgres
        finally:
            postgres.stop()
