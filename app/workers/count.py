"""How many workers suit the machine."""

import logging
import sys

from app.settings import Settings
from engine.internal import usable_cores, usable_memory

logger = logging.getLogger(__name__)

_MOST_BY_DEFAULT = 16  # Further cores get threads.
_BYTES_EACH = 768 << 20  # A worker that compiles kernels or a large grammar takes half of this.


def worker_count(settings: Settings) -> int:
    if sys.platform != "linux":  # Windows cannot fork, and macOS cannot do so safely.
        if (settings.workers or 1) > 1:
            logger.warning("several workers need Linux, so one process will serve; run replicas instead")
        return 1
    if settings.workers:
        return settings.workers
    return max(
        1,
        min(
            usable_cores(), usable_memory() // _BYTES_EACH, settings.threads or sys.maxsize, _MOST_BY_DEFAULT
        ),
    )
