"""What the targets share."""

from collections.abc import Callable
from typing import NamedTuple

from engine.util.limits import Limits

LIMITS = Limits(audio_seconds=20, text_bytes=10**5, expansion=2000, archive_files=100, archive_bytes=10**6)
PROSE = "Mr. Zoë’s U.S.B. [noise] costs $1,200.50 — 1½% at 7:30, the 2nd on/off!\r\n"


class Target(NamedTuple):
    run: Callable[[bytes], None]
    seeds: list[bytes]


def encoded(*texts):
    return [text.encode() for text in texts]
