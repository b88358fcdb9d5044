"""The service under load: same answers, flat memory, shedding, use of a second core, live streams, size."""

import argparse
import os
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.load.clients import (
    EXAMPLES,
    Form,
    milliseconds,
    recognition,
    require_served,
    send_all,
    verdict,
)
from benchmarks.load.servers import Server, confined, running
from benchmarks.load.soak import soak
from benchmarks.speech import require_speech
from benchmarks.streaming import crowds
from benchmarks.table import heading, row

_LEAST_SCALING = 1.85
_ROUNDS = 5
_MOST_ADDED_MEBIBYTES = 150
_SHORT_QUEUE = 8


def main() -> None:
    parts = {
        "soak": lambda: soak(given.requests, given.clients, given.kills, given.compare_every),
        "overload": lambda: overload(given.requests, given.clients),
        "scaling": lambda: scaling(given.requests, given.clients),
        "streams": lambda: streams(given.streams, given.seconds),
        "memory": lambda: memory(given.requests, given.clients),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--requests", type=int, default=20_000, help="in the soak; other parts take a share")
    parser.add_argument("--clients", type=int, default=32)
    parser.add_argument("--kills", type=int, default=6, help="of workers, in the soak")
    parser.add_argument("--compare-every", type=int, default=1, help="send only every Nth again, alone")
    parser.add_argument("--streams", type=int, default=200, help="at once, in frames of 20 ms")
    parser.add_argument("--seconds", type=float, default=60, help="that each stream lasts")
    given = parser.parse_args()
    for part in given.part:
        parts[part]()


def overload(requests: int, clients: int) -> None:
    """Four times the clients against a short queue, none of whom waits when told to; then calm again."""
    count, form = max(requests // 10, 8 * clients), command()
    heading("When", "Clients", "Served", "Median ms", "Shed", "Median ms", "Other answers", "Wrong", "MiB")
    with running(max_queued_requests=_SHORT_QUEUE) as server:
        (expected,) = send_all(server, lambda _: form, [0], 1)
        for when, crowd, total in (("before", 1, 50), ("overload", 4 * clients, count), ("after", 1, 50)):
            answers = send_all(server, lambda _: form, range(total), crowd)
            served = [answer for answer in answers if answer.status == 200]
            shed = [answer for answer in answers if answer.status == 503 and answer.retry_after]
            row(
                when,
                crowd,
                len(served),
                *milliseconds(served, 50),
                len(shed),
                *milliseconds(shed, 50),
                len(answers) - len(served) - len(shed),
                sum(answer.body != expected.body for answer in served),
                server.mebibytes(),
            )


def scaling(requests: int, clients: int) -> None:
    """Two services of one core each show what the machine allows. All take turns, since its speed drifts."""
    cores = _two_cores()
    story = " ".join((EXAMPLES / "story.txt").read_text().split())
    tasks = {
        "A command of 3 s": (command(), max(requests // 40, clients)),
        "Sentences of 7 s, as a phrase": (
            recognition("story.wav", grammar=story),
            max(requests // 100, clients),
        ),
        "The same, dictated": (recognition("story.wav"), max(requests // 400, clients)),
    }
    heading(
        "Request",
        "A second, one core",
        "Two workers on two, times that",
        "One process on two",
        "Two services, a core each",
        "Met",
    )
    with (
        running(cores[:1], workers=1) as first,
        running(cores[1:], workers=1) as second,
        running(cores, workers=2) as workers,
        running(cores, workers=1) as threads,
    ):
        for name, (form, count) in tasks.items():
            teams = ([first], [workers], [threads], [first, second], [second])
            rounds = [[rate(team, form, count, clients) for team in teams] for _ in range(1 + _ROUNDS)]
            before, *others, after = np.transpose(rounds[1:])  # The first only warms up.
            ratios = np.median(others / (alone := (before + after) / 2), axis=1)
            row(name, np.median(alone), *map("{:.2f}".format, ratios), verdict(ratios[0] >= _LEAST_SCALING))


def rate(servers: Sequence[Server], form: Form, count: int, clients: int) -> float:
    """Requests a second, in all. Clients run on their server's cores, and so take the same share of each."""

    def rate_of(server: Server) -> float:
        cores = server.process.cpu_affinity()
        with confined(cores):
            started, total = time.perf_counter(), count * len(cores)
            require_served(send_all(server, lambda _: form, range(total), clients))
            return total / (time.perf_counter() - started)

    with ThreadPoolExecutor(len(servers)) as pool:
        return sum(pool.map(rate_of, servers))


def streams(count: int, seconds: float) -> None:
    """As a telephone switch sends them, to two workers. The client shares their two cores."""
    require_speech()
    with running(cores := _two_cores(), workers=2) as server, confined(cores):
        crowds(server.client, count, seconds, [20])


def memory(requests: int, clients: int) -> None:
    """Of all a service's processes. A page that they share counts once."""
    forms = command(), recognition("story.wav")
    heading(
        "Workers", "MiB when ready", "After commands", "After dictation too", "The last adds", "Under 150"
    )
    with running(workers=1) as server:  # Whoever fills the caches on disk is left with a larger heap.
        require_served(send_all(server, forms.__getitem__, range(len(forms)), 1))
    fewer = None
    for workers in (1, 2, 3):
        with running(workers=workers) as server:
            sizes = [server.mebibytes()]
            for form in forms:
                count = max(requests // 200, clients)
                require_served(send_all(server, lambda _, form=form: form, range(count), clients))
                sizes.append(server.mebibytes())
        added = int(max(np.subtract(sizes, fewer))) if fewer else None
        row(workers, *sizes, *((added, verdict(added < _MOST_ADDED_MEBIBYTES)) if added else ("", "")))
        fewer = sizes


def command() -> Form:
    return recognition("timer.wav", grammar=(EXAMPLES / "home.gram").read_text())


def _two_cores() -> list[int]:
    if len(cores := sorted(os.sched_getaffinity(0))[:2]) < 2:
        raise SystemExit("this part needs two cores")
    return cores


if __name__ == "__main__":
    main()
