"""The service's CPU time from upload to answer, beside PocketSphinx's from file to text."""

import argparse
from pathlib import Path
from time import process_time

from benchmarks.load.servers import Server, running
from benchmarks.peer import PocketSphinx
from benchmarks.speech import require_speech
from benchmarks.table import heading, row
from benchmarks.tasks import TASKS, Task

_TURN = 20  # files. The two take turns, so that a change in the machine's load meets them both.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--task", nargs="+", choices=TASKS, default=["commands", "coffee", "word-pair", "dictation"]
    )
    parser.add_argument("--model", type=Path, help="a model's file, in place of en-us")
    parser.add_argument("--every", type=int, default=1, help="take only every Nth recording")
    arguments = parser.parse_args()
    require_speech()

    heading("Task", "Error, %", "CPU ms a request", "PocketSphinx's, a file", "Times its speed")
    with running(model=arguments.model) as server:
        for name in arguments.task:
            race(server, TASKS[name], arguments.every)


def race(server: Server, task: Task, every: int) -> None:
    """Each request brings the grammar, as a client's would. The peer compiles it beforehand."""
    clips, peer = task.clips[::every], PocketSphinx(task.grammar, "usual")
    files = [clip.wav for clip in clips]
    options = {"grammar": task.grammar or ""} | ({} if task.may_reject else {"min_confidence": 0})

    def upload(file: Path) -> str:
        response = server.client.post("/v1/recognize", data=options, files={"file": file.read_bytes()})
        return str(response.raise_for_status().json()["text"])

    texts, ours, theirs = [], 0.0, 0.0
    for first in range(0, len(files), _TURN):
        turn = files[first : first + _TURN]
        upload(turn[0])  # A new connection may lead to a worker that has yet to compile the grammar.
        started = server.cpu_seconds()
        texts += map(upload, turn)
        ours += server.cpu_seconds() - started

        started = process_time()
        for file in turn:
            peer.recognize(file)
        theirs += process_time() - started
    row(
        task.name,
        task.error(clips, texts),
        1000 * ours / len(files),
        1000 * theirs / len(files),
        theirs / ours,
    )


if __name__ == "__main__":
    main()
