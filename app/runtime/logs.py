"""The log, on standard error: lines of text or of JSON, which hold no keys, audio or transcripts."""

import json
import logging
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime

from app.errors import ServiceError
from app.settings import LogFormat

request_id = ContextVar[str | None]("request_id", default=None)

# Any other exception's message may quote the value that it tripped over, and that may be somebody's words.
_SAFE_TO_QUOTE = (OSError, ImportError, MemoryError, ServiceError)
# Requests have a line of ours. uvicorn's own for a socket gives the query, where some clients put a key.
_SOCKET_MESSAGES = ('%s - "WebSocket', "connection open", "connection closed", "connection rejected")


def configure_logs(log_format: LogFormat) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if log_format == "json" else _Text())
    handler.addFilter(lambda record: not str(record.msg).startswith(_SOCKET_MESSAGES))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    # No line shows these, and each request would pay for looking them up.
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    logging._srcfile = None  # the caller's file and line; logging's own guide says to do this
    logging.captureWarnings(True)
    logging.getLogger("dbos").addHandler(logging.NullHandler())  # or it would add one with its own format


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        request = f" [{request_id.get()}]" if request_id.get() else ""
        line = f"{self.formatTime(record)} {record.levelname}{request} {record.getMessage()}"
        return "\n".join(filter(None, (line, _traceback(record))))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": request_id.get(),
            "traceback": _traceback(record),
            **getattr(record, "fields", {}),
        }
        return json.dumps({name: value for name, value in entry.items() if value is not None})


def _traceback(record: logging.LogRecord) -> str | None:
    """The exception, and then each of its causes."""
    chain: list[BaseException] = []
    error = record.exc_info[1] if record.exc_info else None
    while error is not None and error not in chain:
        chain.append(error)
        error = error.__cause__ or error.__context__
    return "\nwhich came from\n".join(map(_describe, chain)) or None


def _describe(error: BaseException) -> str:
    message = f": {error}" if isinstance(error, _SAFE_TO_QUOTE) else ""
    frames = "".join(traceback.format_tb(error.__traceback__))
    return f"Traceback (most recent call last):\n{frames}{type(error).__name__}{message}"
