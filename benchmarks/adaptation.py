"""What `semivox adapt` gains for one speaker, what a mixed corpus does to others, and how long it takes."""

import argparse
import tempfile
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from benchmarks.processes import run_semivox
from benchmarks.speech import Clip, read_list, require_speech, write_list
from benchmarks.table import heading, row
from benchmarks.tasks import TASKS, Task
from engine import Model, Recognizer, load_model, train

_WORD_PAIRS = ("word-pair", "word-pair-voices", "word-pair-learners")


def speakers(task: Task, model: str, scratch: Path) -> None:
    """Each adapts on every other recording, and is tested on the rest."""
    base, by_speaker = load_model(model), attrgetter("speaker")
    heading(
        task.name, "Minutes to adapt on", "Recordings tested", "Error before, %", "After", "Fewer errors, %"
    )
    minutes, tested, before, after = 0.0, [], [], []
    unadapted = Recognizer(base, task.grammar)
    for speaker, group in groupby(sorted(task.clips, key=by_speaker), by_speaker):
        clips = list(group)
        adapted, report = train(write_list(scratch / "own.tsv", clips[::2]), base_model=base)
        old, new = (_texts(each, clips[1::2]) for each in (unadapted, Recognizer(adapted, task.grammar)))
        _compare(speaker, 60 * report.hours, task, clips[1::2], old, new)
        minutes, tested, before, after = (
            minutes + 60 * report.hours,
            tested + clips[1::2],
            before + old,
            after + new,
        )
    _compare("all", minutes, task, tested, before, after)


def mixed(model: str, scratch: Path) -> None:
    """An hour of many voices, tested on other speakers of the same two sources and on audiobooks."""
    clips = [clip for name in ("voices", "learners") for clip in _first(read_list(f"{name}/train.tsv"), 30)]
    adapted, minutes, _ = _adapt(model, clips, scratch)
    heading(
        "Mixed voices",
        "Minutes to adapt on",
        "Recordings tested",
        "Error before, %",
        "After",
        "Fewer errors, %",
    )
    base = load_model(model)
    for task in map(TASKS.__getitem__, _WORD_PAIRS):
        old, new = (_texts(Recognizer(each, task.grammar), task.clips) for each in (base, adapted))
        _compare(task.name, minutes, task, task.clips, old, new)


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


def _texts(recognizer: Recognizer, clips: Sequence[Clip]) -> list[str]:
    return [recognizer.recognize(clip.wav, min_confidence=0).text for clip in clips]


def _compare(name: str, minutes: float, task: Task, clips: Sequence[Clip], *texts: Sequence[str]) -> None:
    before, after = (task.error(clips, each) for each in texts)
    row(name, minutes, len(clips), before, after, 100 * (1 - after / before) if before else "")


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
