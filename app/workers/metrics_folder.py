"""The temporary folder in which workers keep their counters."""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PREFIX = "semivox-metrics-"
_NEW_SECONDS = 60


@contextmanager
def metrics_folder() -> Iterator[Path | None]:
    """None if there is nowhere to write. A read-only container still has /dev/shm."""
    with ExitStack() as stack:
        for parent in (None, "/dev/shm"):
            with suppress(OSError):
                folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
                break
        else:
            yield None
            return
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        with suppress(OSError):
            stack.enter_context(_locked(folder))  # systemd's cleaner of old files honours this too.
            _remove_abandoned(folder.parent)
        yield folder


def _remove_abandoned(parent: Path) -> None:
    """Those of services that were killed. A new one may be about to be locked."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            status = folder.lstat()
            if status.st_uid == os.geteuid() and time.time() - status.st_mtime > _NEW_SECONDS:
                with _locked(folder):
                    shutil.rmtree(folder)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
