"""Error, and CPU time from file to text, of Semivox and its peers on the same files."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from time import process_time

from threadpoolctl import threadpool_limits

from benchmarks.effort import Point, plot_effort
from benchmarks.peer import BEAMS, Moonshine, PocketSphinx
from benchmarks.speech import require_speech
from benchmarks.table import heading, row
from benchmarks.tasks import TASKS, Task
from engine import Model, Recognizer, load_model
from engine.decoding.recognizer import Effort

System = Callable[[Path], str]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--task", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--effort", nargs="+", choices=("fast", "balanced", "careful"), default=["balanced"])
    parser.add_argument(
        "--peer",
        nargs="*",
        choices=[*BEAMS, "moonshine"],
        default=["usual", "wide", "moonshine"],
        help="PocketSphinx's beams, and Moonshine tiny",
    )
    parser.add_argument("--every", type=int, default=1, help="take only every Nth recording")
    parser.add_argument("--plot", type=Path, help="an SVG file for error against CPU time")
    arguments = parser.parse_args()
    require_speech()

    model = load_model(arguments.model)
    points: dict[str, list[Point]] = {}
    heading("Task", "System", "Error, %", "Times real time", "CPU time, of the first row's")
    for task in map(TASKS.__getitem__, arguments.task):
        systems: dict[tuple[str, str], System] = {
            ("PocketSphinx", beams): PocketSphinx(task.grammar, beams).recognize
            for beams in arguments.peer
            if beams in BEAMS and (task.grammar or beams != "wide")  # Wide ones would dictate for hours.
        }
        systems |= {("Semivox", effort): semivox(model, task, effort) for effort in arguments.effort}
        clips = task.clips[:: arguments.every]
        hypotheses, cpu = race(list(systems.values()), [clip.wav for clip in clips])
        if "moonshine" in arguments.peer and not task.may_reject:  # Without a grammar, it fills no slots.
            # It runs apart: its threads spin on after each file, and the next system would be charged.
            systems["Moonshine", "tiny"] = Moonshine().recognize
            texts, (seconds,) = race([systems["Moonshine", "tiny"]], [clip.wav for clip in clips])
            hypotheses, cpu = [*hypotheses, *texts], [*cpu, seconds]
        audio = sum(clip.seconds for clip in clips)
        for name, heard, seconds in zip(systems, hypotheses, cpu, strict=True):
            error = task.error(clips, heard)
            row(task.name, ", ".join(name), error, audio / seconds, f"{seconds / cpu[0]:.3f}")
            points.setdefault(task.name, []).append(Point(*name, error, 1000 * seconds / audio))
    if arguments.plot:
        plot_effort(points, arguments.plot)


def semivox(model: Model, task: Task, effort: Effort) -> System:
    recognize = partial(
        Recognizer(model, task.grammar).recognize,
        effort=effort,
        min_confidence=None if task.may_reject else 0,
    )
    return lambda wav: recognize(wav).text


def race(systems: Sequence[System], files: Sequence[Path]) -> tuple[list[list[str]], list[float]]:
    """The systems take each file in turn, so that a change in the machine's load meets them all."""
    hypotheses: list[list[str]] = [[] for _ in systems]
    cpu = [0.0] * len(systems)
    with threadpool_limits(1):
        for system in systems:
            system(files[0])
        for file in files:
            for index, system in enumerate(systems):
                started = process_time()
                hypotheses[index].append(system(file))
                cpu[index] += process_time() - started
    return hypotheses, cpu


if __name__ == "__main__":
    main()
