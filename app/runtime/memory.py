"""How memory is collected and given back. Left alone, glibc keeps for each thread the most it ever used."""

import ctypes
import gc
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # mallopt's names for them
_MAX_REUSED_BYTES = 4 << 20  # bytes; a short request's arrays are smaller, and so cost no page faults

_glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


@contextmanager
def importing() -> Iterator[None]:
    """Modules are never garbage. To search them for it would take a fifth of the start, and more at exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def keep_heaps_small() -> None:
    if _glibc:
        _glibc.mallopt(_MMAP_THRESHOLD, _MAX_REUSED_BYTES)
        _glibc.mallopt(_TRIM_THRESHOLD, 4 * _MAX_REUSED_BYTES)


def release_free_memory() -> None:
    if _glibc:
        _glibc.malloc_trim(0)
