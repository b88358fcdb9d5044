"""Live audio on the socket: its error beside the upload's, the wait after `eof`, and many streams at once."""

import argparse
import asyncio
import json
import tempfile
import time
from collections.abc import Sequence
from itertools import chain, cycle, islice
from pathlib import Path

import httpx
import numpy as np
import psutil
import soundfile
from websockets.asyncio.client import connect

from benchmarks.peer import PocketSphinx
from benchmarks.processes import cpu_seconds, mebibytes, service
from benchmarks.speech import RATE, Clip, require_speech
from benchmarks.switch import paced
from benchmarks.table import heading, row
from benchmarks.tasks import TASKS, Task

_MOST_ERROR = 1.1  # times the upload's
_LONGEST_WAIT = 0.05  # seconds after `eof`
_BEHIND = 0.5  # A stream has fallen behind if a reply comes this many seconds after its frame was due.
_EOF = '{"eof": 1}'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--task", nargs="*", choices=TASKS, default=list(TASKS))
    parser.add_argument("--model", type=Path, help="a model's file, in place of en-us")
    parser.add_argument("--every", type=int, default=1, help="take only every Nth recording")
    parser.add_argument("--streams", type=int, default=100, help="at once, under the coffee grammar")
    parser.add_argument("--seconds", type=float, default=60, help="that each of them lasts")
    parser.add_argument("--frame-ms", type=int, nargs="+", default=[100], help="of audio in a message")
    arguments = parser.parse_args()
    require_speech()

    with tempfile.TemporaryDirectory() as data_dir, service(Path(data_dir), arguments.model) as client:
        if arguments.task:
            heading(
                "Task",
                "Uploaded, error %",
                "Streamed, error %",
                "Within a tenth",
                "After `eof`, median ms",
                "95th percentile",
                "Within 50 ms",
            )
        for task in map(TASKS.__getitem__, arguments.task):
            compare(client, task, task.clips[:: arguments.every], arguments.frame_ms[0])
        if arguments.streams:
            crowds(client, arguments.streams, arguments.seconds, arguments.frame_ms)


def compare(client: httpx.Client, task: Task, clips: Sequence[Clip], frame_ms: int) -> None:
    options = {"grammar": task.grammar or ""} | ({} if task.may_reject else {"min_confidence": 0})
    uploaded, streamed, waits = [], [], []
    for clip in clips:
        response = client.post("/v1/recognize", data=options, files={"file": clip.wav.read_bytes()})
        uploaded.append(response.raise_for_status().json()["text"])
        text, wait = asyncio.run(stream(client, options, frames(clip, frame_ms)))
        streamed.append(text)
        waits.append(wait)
    upload_error, stream_error = task.error(clips, uploaded), task.error(clips, streamed)
    median, high = np.percentile(waits, (50, 95))
    row(
        task.name,
        upload_error,
        stream_error,
        _verdict(stream_error <= _MOST_ERROR * upload_error),
        1000 * median,
        1000 * high,
        _verdict(high <= _LONGEST_WAIT),
    )


async def stream(client: httpx.Client, options: dict, audio: list[bytes]) -> tuple[str, float]:
    """All the finals' words, and the seconds from `eof` to the last."""
    async with _connect(client) as socket:
        await socket.send(_config(options))
        replies = []
        for message in (*audio, _EOF):
            sent = time.perf_counter()
            await socket.send(message)
            replies.append(_checked(await socket.recv()))
        wait = time.perf_counter() - sent
    return " ".join(reply["text"] for reply in replies if reply.get("text")), wait


def crowds(client: httpx.Client, streams: int, seconds: float, frame_sizes: Sequence[int]) -> None:
    """Each speaks orders without end, at the pace of the clock. The client shares the server's cores."""
    heading(
        "Streams",
        "Frame, ms",
        "Reply, median ms",
        "99th percentile",
        "Worst",
        "Fell behind",
        "Server's CPU, % of a core",
        "Microseconds a message",
        "Times PocketSphinx's speed",
        "Its memory, MiB",
    )
    task, (server,) = TASKS["coffee"], psutil.Process().children()
    for frame_ms in frame_sizes:
        orders = [frames(clip, frame_ms) for clip in task.clips[:streams]]
        audio = [chain.from_iterable(islice(cycle(orders), number, None)) for number in range(streams)]
        config, count = _config({"grammar": task.grammar}), round(1000 * seconds / frame_ms)
        used = cpu_seconds(server)
        delays = 1000 * paced(client.base_url.port, config, audio, count, frame_ms / 1000)
        used = cpu_seconds(server) - used
        row(
            streams,
            frame_ms,
            *np.percentile(delays, (50, 99, 100)),
            int((delays.max(axis=1) > 1000 * _BEHIND).sum()),
            round(100 * used / seconds),
            round(1e6 * used / (streams * count)),
            _peer_cost(task) * streams * seconds / used,
            mebibytes(server),
        )


def _peer_cost(task: Task) -> float:
    """CPU seconds for a second of audio, given whole files, which is the cheapest for it."""
    peer, clips = PocketSphinx(task.grammar, "usual"), task.clips[:10]
    seconds, started = sum(clip.seconds for clip in clips), time.process_time()
    for clip in clips:
        peer.recognize(clip.wav)
    return (time.process_time() - started) / seconds


def frames(clip: Clip, frame_ms: int) -> list[bytes]:
    pcm, size = soundfile.read(clip.wav, dtype="int16")[0].tobytes(), 2 * RATE * frame_ms // 1000
    return [pcm[start : start + size] for start in range(0, len(pcm), size)]


def _connect(client: httpx.Client) -> connect:
    return connect(f"ws://127.0.0.1:{client.base_url.port}/v1/stream", proxy=None, max_size=None)


def _config(options: dict) -> str:
    return json.dumps({"config": {"sample_rate": RATE, **options}})


def _checked(message: str | bytes) -> dict:
    if "error" in (reply := json.loads(message)):
        raise RuntimeError(reply["error"]["message"])
    return reply


def _verdict(is_met: bool) -> str:
    return "yes" if is_met else "no"


if __name__ == "__main__":
    main()
