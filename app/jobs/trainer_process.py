"""Starts a training subprocess, and reads its messages."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path

from app.errors import ServiceError
from app.jobs import trainer
from app.jobs.records import JobProgress, JobResult
from app.jobs.trainer import Message, TrainerConfig

logger = logging.getLogger(__name__)

# Linux then gives it a quarter of a core that a request wants too. At 19 it would get a seventieth.
_NICENESS = 5
_IMPORT_ROOT = Path(__file__).parents[2]  # Run from here, `app` is ours even if the user has one too.


class TrainerProcess:
    def __init__(self, config: TrainerConfig) -> None:
        self.progress: JobProgress | None = None
        self.result: JobResult | None = None
        self._job_id = config.folder.name
        self._connection, child_end = Pipe()
        with child_end:
            self._process = subprocess.Popen(
                [sys.executable, "-m", trainer.__name__],
                stdin=child_end.fileno(),
                cwd=_IMPORT_ROOT,
                env=_without_settings(os.environ),
                # Out of Ctrl-C's reach. A session of its own would do that too, but Linux shares the
                # processor equally among sessions, whatever their priority.
                process_group=0,
            )
        with suppress(OSError):  # If it has died already, `poll` will say so.
            os.setpriority(os.PRIO_PROCESS, self._process.pid, os.nice(0) + _NICENESS)
            self._connection.send_bytes(config.model_dump_json().encode())

    def poll(self, seconds: float) -> None:
        """Keep `progress` and `result` up to date for this long. A ServiceError if the process has died."""
        deadline = time.monotonic() + seconds
        try:
            while not self.result and (left := deadline - time.monotonic()) > 0:
                if self._connection.poll(left):
                    self._take(Message.model_validate_json(self._connection.recv_bytes()))
        except (EOFError, OSError):
            raise ServiceError(_describe_exit(self._process.wait()), code="trainer_crashed") from None

    def close(self) -> None:
        self._process.kill()  # Checkpoints are written whole, so any moment will do.
        self._process.wait()
        self._connection.close()

    def _take(self, message: Message) -> None:
        if message.progress and message.progress.stage != (self.progress and self.progress.stage):
            logger.info("%s: %s", self._job_id, message.progress.stage)
        self.progress, self.result = message.progress or self.progress, message.result


def _without_settings(variables: Mapping[str, str]) -> dict[str, str]:
    """The trainer reads none of them and opens users' files, so it should not hold the keys and tokens."""
    return {name: value for name, value in variables.items() if not name.upper().startswith("SEMIVOX_")}


def _describe_exit(status: int) -> str:
    if status >= 0:
        return f"the training process ended with status {status}; the server's log has the details"
    hint = "; the machine may have run out of memory" if status == -signal.SIGKILL else ""
    return f"the training process died of signal {-status} ({signal.strsignal(-status)}){hint}"
