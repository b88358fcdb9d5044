"""What `semivox adapt` gains for one speaker, what a mixed corpus does to others, and how long it takes."""

import argparse
import tempfile
from collections.abc import Sequence
from functools import partial
from itertools import chain, groupby
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from benchmarks.processes import run_semivox
from benchmarks.speech import Clip, read_list, require_speech, write_list
from benchmarks.table import heading, row
from benchmarks.tasks import TASKS, Task
from engine import Model, Recognizer, load_model, train

_WORD_PAIRS = ("word-pair", "word-pair-voices", "word-pair-learners")
_COLUMNS = ("Minutes to adapt on", "Recordings tested", "Error before, %", "After", "Fewer errors, %")


class _Comparison(NamedTuple):
    minutes: float  # that were adapted on
    clips: Sequence[Clip]  # that were tested
    before: Sequence[str]
    after: Sequence[str]


def speakers(task: Task, model: str, scratch: Path) -> None:
    """Each adapts on every other recording, and is tested on the rest."""
    base, by_speaker, found = load_model(model), attrgetter("speaker"), []
    heading(task.name, *_COLUMNS)
    for speaker, group in groupby(sorted(task.clips, key=by_speaker), by_speaker):
        clips = list(group)
        adapted, report = train(write_list(scratch / "own.tsv", clips[::2]), base_model=base)
        found.append(_compare(task, clips[1::2], base, adapted, 60 * report.hours))
        _print(speaker, task, found[-1])
    minutes, *lists = zip(*found, strict=True)
    _print("all", task, _Comparison(sum(minutes), *([*chain(*each)] for each in lists)))


def mixed(model: str, scratch: Path) -> None:
    """An hour of many voices, tested on other speakers of the same two sources and on audiobooks."""
    clips = [clip for name in ("voices", "learners") for clip in _first(read_list(f"{name}/train.tsv"), 30)]
    base, (adapted, minutes, _) = load_model(model), _adapt(model, clips, scratch)
    heading("Mixed voices", *_COLUMNS)
    for task in map(TASKS.__getitem__, _WORD_PAIRS):
        _print(task.name, task, _compare(task, task.clips, base, adapted, minutes))


def time(model: str, scratch: Path) -> None:
    """From a shell, with the kernels compiled."""
    clips = sorted(TASKS["dictation"].clips, key=attrgetter("speaker"))
    _adapt(model, _first(clips, 1), scratch)
    heading("Minutes of speech", "Seconds to adapt")
    row(*_adapt(model, _first(clips, 5), scratch)[1:])


def _first(clips: Sequence[Clip], minutes: float) -> list[Clip]:
    taken, seconds = [], 0.0
    for clip in clips:
        if (seconds := seconds + clip.seconds) > 60 * minutes:
            break
        taken.append(clip)
    return taken


def _adapt(model: str, clips: Sequence[Clip], scratch: Path) -> tuple[Model, float, float]:
    """Also the minutes of speech, and the seconds that it took."""
    out = scratch / "adapted.semivox"
    usage = run_semivox("adapt", write_list(scratch / "own.tsv", clips), "--model", model, "--out", out)
    return load_model(out), sum(clip.seconds for clip in clips) / 60, usage.seconds


def _compare(task: Task, clips: Sequence[Clip], base: Model, adapted: Model, minutes: float) -> _Comparison:
    recognizers = (Recognizer(each, task.grammar) for each in (base, adapted))
    texts = ([each.recognize(clip.wav, min_confidence=0).text for clip in clips] for each in recognizers)
    return _Comparison(minutes, clips, *texts)


def _print(name: str, task: Task, found: _Comparison) -> None:
    before, after = (task.error(found.clips, texts) for texts in (found.before, found.after))
    row(name, found.minutes, len(found.clips), before, after, 100 * (1 - after / before) if before else "")


def main() -> None:
    parts = {
        "audiobooks": partial(speakers, TASKS["dictation"]),
        "learners": partial(speakers, TASKS["word-pair-learners"]),
        "mixed": mixed,
        "time": time,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--part", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    require_speech()
    for name in arguments.part:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](arguments.model, Path(scratch))


if __name__ == "__main__":
    main()
