"""`semivox recognize`"""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from app.cli import options
from app.cli.terminal import print_status, warn, write, write_json
from app.runtime.memory import importing


def recognize(
    audio: Annotated[list[Path], Argument(metavar="AUDIO", help="Recordings; - reads a pipe, live.")],
    model: options.ModelName = None,
    grammar: options.GrammarFile = None,
    format: Annotated[
        Literal["text", "json", "srt", "vtt", "ctm"], Option("--format", "-f", help="What to print.")
    ] = "text",
    grammar_format: options.GrammarFormat = None,
    grammar_id: options.GrammarId = None,
    lexicon: options.LexiconFile = None,
    lists: options.Lists = None,
    skip_words: options.SkipWords = None,
    alternatives: Annotated[int, Option(metavar="N", help="Runners-up to give in JSON.")] = 0,
    min_confidence: Annotated[
        float | None, Option(metavar="P", help="Reject what is less sure than this; 0 accepts everything.")
    ] = None,
    split: options.Split = False,
    effort: options.Effort = "balanced",
    sample_rate: options.SampleRate = None,
    encoding: options.Encoding = None,
    channel: options.Channel = None,
    pause: Annotated[
        float | None, Option(metavar="S", help="In a pipe, the pause that ends an utterance. [default: 0.7]")
    ] = None,
    incomplete_pause: Annotated[
        float | None, Option(metavar="S", help="The same, where a sentence is only begun. [default: 2.5]")
    ] = None,
    longest_utterance: Annotated[
        float | None, Option(metavar="S", help="In a pipe, end an utterance after this long. [default: 40]")
    ] = None,
    no_speech_timeout: Annotated[
        float | None, Option(metavar="S", help="Stop reading a pipe once nothing is said for this long.")
    ] = None,
    data_dir: options.DataDir = None,
) -> None:
    """Print the words spoken in recordings."""
    with importing():
        from app.cli.inputs import STANDARD_INPUT, open_recognizer, utf8_name
        from app.cli.pipe import follow_pipe
        from app.cli.recordings import hear_each
        from app.formats import render, render_each
        from engine import InputError

    several = len(audio) > 1
    if several and format in ("srt", "vtt"):
        raise InputError(f"--format {format} takes one recording at a time")
    given = {
        "pause": pause,
        "incomplete_pause": incomplete_pause,
        "longest_utterance": longest_utterance,
        "no_speech_timeout": no_speech_timeout,
    }
    endpointing: dict[str, Any] = {name: seconds for name, seconds in given.items() if seconds is not None}
    if endpointing and audio != [STANDARD_INPUT]:
        raise InputError(f"--{next(iter(endpointing)).replace('_', '-')} is only for a pipe: give - as AUDIO")
    recognizer = open_recognizer(
        model=model,
        grammar=grammar,
        grammar_format=grammar_format,
        grammar_id=grammar_id,
        lexicon=lexicon,
        lists=lists,
        skip_words=skip_words,
        data_dir=data_dir,
    )
    warn(recognizer.warnings)

    if audio == [STANDARD_INPUT]:
        stream = recognizer.listen(
            recognizer.model.front_end.sample_rate,
            channel="each" if channel == "each" else None,  # The pipe's reader picks a single one.
            alternatives=alternatives,
            min_confidence=min_confidence,
            effort=effort,
            **endpointing,
        )
        results = follow_pipe(stream, recognizer, sample_rate, encoding, channel)
        for piece in render_each(results, format, recording="-"):
            write(piece)
        return

    hear = partial(
        recognizer.recognize,
        sample_rate=sample_rate,
        encoding=encoding,
        channel=channel,
        alternatives=alternatives,
        min_confidence=min_confidence,
        split=split,
        effort=effort,
    )
    for path, result in hear_each(audio, hear, recognizer.warnings):
        if result is None:
            if several and format == "text":
                write("\n")  # Line N stays that of recording N.
            continue
        if not result.matched:
            print_status(f"{path}: no match")
        if several and format == "json":
            write_json({"file": utf8_name(path), **asdict(result)})
        else:
            write(render(result, format, recording=utf8_name(path.stem)))
