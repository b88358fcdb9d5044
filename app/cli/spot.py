"""`semivox spot`"""

import os
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from app.cli import options
from app.cli.terminal import print_status, warn, write, write_json

if TYPE_CHECKING:
    from engine import Detection


def spot(
    audio: Annotated[list[Path], Argument(metavar="AUDIO", help="Recordings; - reads a pipe, live.")],
    keyword: Annotated[
        list[str] | None, Option("--keyword", "-k", metavar="PHRASE", help="A phrase to find; repeatable.")
    ] = None,
    keywords: Annotated[Path | None, Option(metavar="FILE", help="Phrases to find, one a line.")] = None,
    sensitivity: Annotated[
        float, Option(metavar="S", help="From 0 to 1. Higher misses fewer, and raises more false alarms.")
    ] = 0.5,
    model: options.ModelName = None,
    format: Annotated[Literal["text", "json"], Option("--format", "-f", help="What to print.")] = "text",
    lexicon: options.LexiconFile = None,
    sample_rate: options.SampleRate = None,
    encoding: options.Encoding = None,
    channel: options.Channel = None,
    data_dir: options.DataDir = None,
) -> None:
    """Print when keywords are said, in recordings or live."""
    from app.cli.inputs import STANDARD_INPUT, open_model, read_file, read_settings, utf8_name
    from app.cli.pipe import spot_pipe
    from app.cli.recordings import hear_each
    from engine import InputError, Spotter

    if bool(keyword) == bool(keywords):
        raise InputError('give --keyword "PHRASE" for each phrase, or else --keywords FILE')
    spotter = Spotter(
        open_model(model, data_dir),
        read_file(keywords) if keywords else os.fsencode("\n".join(keyword or ())),
        sensitivity=sensitivity,
        lexicon=read_file(lexicon) if lexicon else None,
        limits=read_settings(data_dir=data_dir).limits,
    )
    warn(spotter.warnings)

    if audio == [STANDARD_INPUT]:
        for detection in spot_pipe(spotter, sample_rate, encoding, channel):
            write_json(asdict(detection)) if format == "json" else write(_line(detection))
        return

    hear = partial(spotter.spot, sample_rate=sample_rate, encoding=encoding, channel=channel)
    for path, result in hear_each(audio, hear, spotter.warnings):
        if result is None:
            continue
        if not result.detections:
            print_status(f"{path}: no keyword")
        named = {"file": utf8_name(path)} if len(audio) > 1 else {}
        if format == "json":
            write_json(named | asdict(result))
        else:
            write("".join(_line(detection, *named.values()) for detection in result.detections))


def _line(detection: "Detection", *file: str) -> str:
    times = f"{detection.start:.2f}", f"{detection.end:.2f}"
    channel = [] if detection.channel is None else [str(detection.channel)]
    return "\t".join([*file, *times, detection.keyword, f"{detection.confidence:.2f}", *channel]) + "\n"
