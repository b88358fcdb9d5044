"""Requests of every kind on two workers, beside a training job, while workers are killed."""

import json
import shutil
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np

from benchmarks.load.clients import Answer, Form, Live, milliseconds, recognition, send_all, verdict
from benchmarks.load.servers import Server, running
from benchmarks.table import heading, row
from tests.synthesis import LEXICON, write_corpus

_COMMANDS = {
    "light.wav": "turn on the kitchen light",
    "timer.wav": "set a timer for twenty five minutes",
}
_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_LONG_TRAINING = {"discrete_passes": 100, "monophone_passes": 100, "triphone_passes": 100}

_MEMORY_SAMPLES = 10
_KILLED_IN = (1, 2, 3)  # of those tenths. A kill would hide a leak, so there is none later.
_WARM_UP_SAMPLES = 6  # The new workers' caches of grammars fill meanwhile.
_MOST_GROWTH = 1.05
_TRIM_SECONDS = 2.5  # The service gives freed memory back every two.
_MOST_SHOWN = 10


class Kill(NamedTuple):
    began: float
    ended: float
    spared: set[int]  # the clients' ports that other workers had

    def explains(self, answer: Answer) -> bool:
        was_open = answer.connected < self.ended and self.began < answer.ended
        return answer.status == 0 and was_open and answer.port not in self.spared


def soak(requests: int, clients: int, kills: int, compare_every: int) -> None:
    """Nearly every request has a new grammar. Afterwards they are sent again, alone."""
    answers: list[Answer] = []
    with running(workers=2) as server, ThreadPoolExecutor(1) as killer:
        tenths = np.array_split(np.arange(requests), _MEMORY_SAMPLES)
        exposed = np.concatenate([tenths[each] for each in _KILLED_IN])
        fatal, killings = set(exposed[(np.arange(kills) * 2 + 1) * len(exposed) // (2 * kills or 1)]), []

        def request_or_kill(number: int) -> Form | Live:
            if number in fatal:
                killings.append(killer.submit(_kill_oldest, server))
            return request(number)

        with training(server) as progress:
            started, sizes = time.perf_counter(), []
            for numbers in tenths:
                answers += send_all(server, request_or_kill, numbers.tolist(), clients)
                time.sleep(_TRIM_SECONDS)
                sizes.append(server.mebibytes("Pss_Anon"))
            seconds = time.perf_counter() - started - _TRIM_SECONDS * _MEMORY_SAMPLES
        done = [each.result() for each in killings]
        failed = [answer for answer in answers if answer.status != 200]
        unexplained = [answer for answer in failed if not any(kill.explains(answer) for kill in done)]
        served = [number for number, answer in enumerate(answers) if answer.status == 200]
        compared = served[::compare_every]
        alone = send_all(server, request, compared, 1)

    figures = {
        "Requests": requests,
        "Clients": clients,
        "A second": requests / seconds,
        **dict(zip(("Median ms", "99th percentile"), milliseconds(answers, 50, 99), strict=True)),
        "Workers killed": len(done),
        "Lost with them": len(failed) - len(unexplained),
        "Failed otherwise": len(unexplained),
        "With words": sum(_has_words(answers[number]) for number in served),
        "Compared": len(compared),
        "Differ from alone": sum(
            answers[n].body != each.body for n, each in zip(compared, alone, strict=True)
        ),
        "Training passes made": sum(progress.values()),
        "MiB of heap at each tenth": " ".join(map(str, sizes)),
        "Flat after warm-up": verdict(
            max(sizes[_WARM_UP_SAMPLES:]) <= _MOST_GROWTH * sizes[_WARM_UP_SAMPLES - 1]
        ),
    }
    heading(*figures)
    row(*figures.values())
    for answer in unexplained[:_MOST_SHOWN]:
        print(f"Failed after {answer.seconds:.1f} s: {answer.status} {answer.body.decode()}")


def request(number: int) -> Form | Live:
    """Of 20: a socket, a socket with a wake word, a search for one, and uploads. One in 200 is dictated.

    A slot holds the number, so that no answer could pass for another.
    """
    recording, said = list(_COMMANDS.items())[number // 20 % len(_COMMANDS)]
    competitor = "call " + " ".join(_DIGITS[int(digit)] for digit in str(number))
    rule = f"({said}) {{request={number}}} | {competitor} | stop"
    grammar, keywords = f"#JSGF V1.0; grammar load; public <command> = {rule};", [said, competitor]
    match number % 20:
        case 0:
            return Live(recording, {"grammar": grammar})
        case 1:
            return Live(recording, {"keywords": "\n".join(keywords)})
        case 2:
            return recognition(recording, "/v1/spot", keywords="\n".join(keywords))
        case 3 if number % 200 == 3:
            return recognition(recording)
        case _ if number % 2:
            return recognition(recording, grammar=f"{said}\n{competitor}\nstop", alternatives="1")
    return recognition(recording, grammar=grammar)


def _has_words(answer: Answer) -> bool:
    found = json.loads(answer.body)
    return bool(found if isinstance(found, list) else found.get("text") or found.get("detections"))


def _kill_oldest(server: Server) -> Kill:
    """So they take turns."""
    while (
        len(workers := sorted(server.process.children(), key=lambda each: (each.create_time(), each.pid))) < 2
    ):
        time.sleep(0.1)
    spared = {
        each.raddr.port for worker in workers[1:] for each in worker.net_connections("tcp") if each.raddr
    }
    began = time.perf_counter()
    workers[0].kill()
    kill = Kill(began, time.perf_counter(), spared)
    workers[0].wait(60)
    return kill


@contextmanager
def training(server: Server) -> Iterator[Counter[str]]:
    """Keeps a job running. Gives the passes that each has made."""
    with tempfile.TemporaryDirectory() as folder:
        write_corpus(Path(folder, "corpus"))
        corpus = Path(shutil.make_archive(f"{folder}/upload", "zip", f"{folder}/corpus")).read_bytes()
    client, passes, is_done = server.client, Counter[str](), threading.Event()

    def start() -> str:
        fields = {"name": f"job{time.time_ns()}", "lexicon": LEXICON, "settings": json.dumps(_LONG_TRAINING)}
        response = client.post("/v1/training-jobs", data=fields, files={"corpus": corpus})
        return response.raise_for_status().headers["Location"]

    def watch(path: str) -> None:
        while not is_done.wait(1):
            with suppress(httpx.HTTPError):  # Its worker was killed.
                job = client.get(path).raise_for_status().json()
                if job["error"]:
                    raise RuntimeError(job["error"]["message"])
                passes[path] = len(job["passes"])
                path = start() if job["finished_at"] else path
        client.delete(path)

    with ThreadPoolExecutor(1) as pool:
        watcher = pool.submit(watch, start())
        try:
            yield passes
        finally:
            is_done.set()
        watcher.result()
