"""A cache of large objects in files that are mapped, so that they open at once and processes share them.

A file is a header, a table of arrays, a pickle, and then the arrays that the pickle leaves out. Pages are
read when they are first used and copied only if they are written. Anything here may be deleted at any time.
"""

import hashlib
import io
import logging
import mmap
import os
import pickle
import struct
import sys
import time
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np
import pydantic

from engine.util.files import whole_file

logger = logging.getLogger(__name__)

T = TypeVar("T")

FORMAT_VERSION = 1
MOST_BYTES = 1 << 30  # of a folder, unless one group of files is larger by itself

_MAGIC = b"SVXMAP"
_HEADER = struct.Struct("<6sHQQQI")  # magic, version, the file's size, arrays, the pickle's size, a CRC
_PLACE = struct.Struct("<QQ")  # an array's start and size
_ALIGNMENT = 64
_STALE_SECONDS = 24 * 3600


def _digest_of_code() -> str:
    """A pickle suits only the code that wrote it. Taken at import, since an upgrade may come at any time."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(
        f"{FORMAT_VERSION} {sys.version} {np.__version__} {pydantic.VERSION} {sys.byteorder}".encode()
    )
    for part in sorted(package.iterdir()):
        for path in sorted(part.rglob("*.py")) if part.is_dir() and part.name != "training" else ():
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


_CODE = _digest_of_code()


class MappedFiles:
    """The group of files that were made from one source, such as a model, whose digest is `source`."""

    def __init__(self, folder: Path, source: str) -> None:
        self._folder, self._source = folder, source

    def get(self, name: str, make: Callable[[], T], given: Sequence[object] = ()) -> T:
        """What `make` gives, with its cached properties filled in. If that cannot be kept, it is not shared.

        It may refer to the objects in `given`, which are not stored.
        """
        part = hashlib.sha256(name.encode()).hexdigest()[:16]
        path = self._folder / f"{self._source}-{_CODE}-{part}.mapped"
        with suppress(_Unusable):
            return _read(path, given)

        from filelock import FileLock  # It is slow to import.

        try:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            (lock := FileLock(path.with_suffix(".lock"))).acquire()
        except OSError as error:
            _warn_unshared(self._folder, error.strerror)
            return make()
        try:
            with suppress(_Unusable):  # Another process had the lock, and made it.
                return _read(path, given)
            made = make()
            try:
                _write(path, made, given)
                self._prune()
                return _read(path, given)
            except (OSError, _Unusable) as error:
                _warn_unshared(self._folder, getattr(error, "strerror", None) or str(error))
                return made
        finally:
            lock.release()

    def remove(self) -> None:
        """Processes that have them mapped keep them."""
        with suppress(OSError):
            for path in self._folder.glob(f"{self._source}-*"):
                path.unlink(missing_ok=True)

    def _prune(self) -> None:
        """Beyond the limit, the least recently opened go. So does what other code or a killed writer left."""
        found = []
        for path in (*self._folder.glob("*-*-*.mapped"), *self._folder.glob(".*.partial")):
            with suppress(OSError):
                found.append((path.stat(), path))
        total = 0
        for status, path in sorted(found, key=lambda each: -each[0].st_mtime):
            is_stale = f"-{_CODE}-" not in path.name and time.time() - status.st_mtime > _STALE_SECONDS
            total += 0 if is_stale else status.st_size
            is_in_use = path.name.startswith((f"{self._source}-{_CODE}-", "."))
            if is_stale or (total > MOST_BYTES and not is_in_use):
                with suppress(OSError):
                    path.unlink()
                    path.with_suffix(".lock").unlink()


class _Unusable(Exception):
    pass


@cache  # once
def _warn_unshared(folder: Path, cause: str | None) -> None:
    logger.info("models cannot be cached in %s (%s), so each process unpacks its own copy", folder, cause)


class _Pickler(pickle.Pickler):
    def __init__(self, file: BinaryIO, given: Sequence[object]) -> None:
        self.arrays: list[pickle.PickleBuffer] = []
        super().__init__(file, protocol=5, buffer_callback=self.arrays.append)
        self._given = {id(each): place for place, each in enumerate(given)}

    def persistent_id(self, value: object) -> int | None:
        return self._given.get(id(value))

    def reducer_override(self, value: object) -> Any:
        """What is computed on first use would otherwise be computed, and held, by every process."""
        for owner in type(value).__mro__:
            for name, member in vars(owner).items():
                if isinstance(member, cached_property):
                    getattr(value, name)
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    given: Sequence[object]

    def persistent_load(self, place: int) -> object:
        return self.given[place]


def _write(path: Path, value: object, given: Sequence[object]) -> None:
    pickler = _Pickler(pickled := io.BytesIO(), given)
    try:
        pickler.dump(value)
    except (pickle.PicklingError, TypeError, AttributeError, RecursionError) as error:
        raise _Unusable(f"it cannot be pickled: {error}") from error
    arrays = [array.raw() for array in pickler.arrays]
    end, starts = _HEADER.size + _PLACE.size * len(arrays) + pickled.tell(), []
    for array in arrays:
        starts.append(end + -end % _ALIGNMENT)
        end = starts[-1] + len(array)
    index = b"".join([*map(_PLACE.pack, starts, map(len, arrays)), pickled.getvalue()])
    with whole_file(path) as file:
        Path(file.name).chmod(0o600)
        file.write(_HEADER.pack(_MAGIC, FORMAT_VERSION, end, len(arrays), pickled.tell(), zlib.crc32(index)))
        file.write(index)
        for start, array in zip(starts, arrays, strict=True):
            file.write(bytes(start - file.tell()))
            file.write(array)


def _read(path: Path, given: Sequence[object]) -> Any:
    try:
        with path.open("rb") as file:
            _check_owner(os.fstat(file.fileno()))
            # A private mapping gives writable arrays. To numba, read-only ones are another type to compile.
            content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
        magic, version, size, count, pickle_size, crc = _HEADER.unpack_from(content)
        index = content[_HEADER.size :][: _PLACE.size * count + pickle_size]
        if (magic, version, size, crc) != (_MAGIC, FORMAT_VERSION, len(content), zlib.crc32(index)):
            raise ValueError("it is damaged, or of another format")
        places = _PLACE.iter_unpack(index[: _PLACE.size * count])
        unpickler = _Unpickler(
            io.BytesIO(index[_PLACE.size * count :]),
            buffers=[content[start : start + length] for start, length in places],
        )
        unpickler.given = given
        value = unpickler.load()
    except Exception as error:  # Whatever is wrong, it can be made again.
        raise _Unusable(str(error)) from error
    with suppress(OSError):
        os.utime(path)
    return value


def _check_owner(status: os.stat_result) -> None:
    """A pickle runs code, so it must be one that nobody else could have written."""
    if hasattr(os, "geteuid") and (status.st_uid != os.geteuid() or status.st_mode & 0o022):
        raise ValueError("others may write to its files")
