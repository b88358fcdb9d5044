import io
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pytest

from app.cli import run
from tests.synthesis import speak, wav_bytes


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def error(self):
        """The message of a command that failed as it should: with one message and no result."""
        (message,) = [line for line in self.err.splitlines() if line.lower().startswith("error: ")]
        assert self.status != 0
        assert self.out == ""
        return message[len("error: ") :]


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("SEMIVOX_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("SEMIVOX_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("SEMIVOX_WORKERS", "1")  # More would be forked from the tests' own process.


@pytest.fixture
def semivox(capsys):
    """Runs a command in this process, where the kernels are already loaded."""

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exited:
            run([str(argument) for argument in arguments])
        return Outcome(exited.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def tiny(tiny_model_path):
    return "--model", tiny_model_path


@pytest.fixture
def say():
    """Writes a recording of the text, by a speaker whom the tiny model has not heard."""

    def record(text, name="speech.wav"):
        Path(name).write_bytes(wav_bytes(speak(text, speaker=6)))
        return name

    return record


@pytest.fixture
def file():
    def write(name, content):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def pipe(monkeypatch):
    """Makes standard input a pipe that is given these bytes."""
    reader, writer = os.pipe()

    def write(data):
        with suppress(BrokenPipeError), os.fdopen(writer, "wb") as file:
            file.write(data)

    with os.fdopen(reader, "rb") as source:
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(source))
        yield lambda data: threading.Thread(target=write, args=(data,)).start()
