"""The link's files in the data folder: each is JSON, with the version of its format."""

import json
import os
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import BaseModel

from app.errors import ServiceError
from engine.internal import decode_text, whole_file

FORMAT_VERSION = 1

Record = TypeVar("Record", bound=BaseModel)


class StoredRecord(Generic[Record]):
    def __init__(self, data_dir: Path, name: str, kind: type[Record]) -> None:
        self._path, self._kind = data_dir / "home-assistant" / name, kind

    def read(self) -> Record | None:
        """None if nothing was stored."""
        if not os.access(self._path, os.F_OK):
            return None
        try:
            content = json.loads(decode_text(self._path.read_bytes(), param=self._path.name))
            if content.pop("format_version") <= FORMAT_VERSION:
                return self._kind.model_validate(content)
            cause = "was stored by a newer Semivox; upgrade, or delete it"
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
        except (ValueError, KeyError, TypeError, AttributeError):
            cause = "is damaged; mend or delete it"
        raise ServiceError(
            f"home-assistant/{self._path.name} in the data folder {cause}", code="bad_stored_file"
        )

    def write(self, record: Record) -> None:
        content = {"format_version": FORMAT_VERSION, **record.model_dump()}
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(self._path) as file:
            file.write(json.dumps(content, indent=1).encode())
