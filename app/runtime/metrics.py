"""What the service counts, for Prometheus."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Metric,
    ProcessCollector,
    generate_latest,
    values,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from app.runtime.scoreboard import Scoreboard
from engine import Result

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)  # seconds
_GAUGES = {
    "requests": ("semivox_active_requests", "Arriving, waiting or being served."),
    "queued": ("semivox_queued_requests", "Waiting for a thread."),
    "streams": ("semivox_streams", "Open sockets and Wyoming connections."),
    "wake_streams": ("semivox_wake_streams", "Wyoming connections that listen for wake words."),
}


def count_in_files(folder: Path, worker: int) -> None:
    """For a worker, before it makes `Metrics`. One that replaces another goes on in the same files."""
    os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(folder)
    values.ValueClass = values.MultiProcessValue(lambda: worker)


class Metrics:
    """Each service has a registry of its own, so that several can live in one process."""

    def __init__(self, scoreboard: Scoreboard) -> None:
        self._scoreboard = scoreboard
        self._registry = own = CollectorRegistry()
        self._requests = Counter(
            "semivox_requests", "Requests and sockets.", ["method", "route", "status"], registry=own
        )
        self._latency = Histogram(
            "semivox_request_duration_seconds",
            "From a request's headers to the end of its answer.",
            ["route"],
            buckets=_BUCKETS,
            registry=own,
        )
        self._requests_of, self._latency_of = cache(self._requests.labels), cache(self._latency.labels)
        self._errors = Counter("semivox_errors", "Errors that callers were given.", ["code"], registry=own)
        self._audio = Counter("semivox_audio_seconds", "Audio recognized or aligned.", registry=own)
        self._results = Counter("semivox_results", "Uploads and live utterances recognized.", registry=own)
        self._rejections = Counter("semivox_rejections", "Results that did not match.", registry=own)
        self._detections = Counter("semivox_detections", "Keywords and wake words found.", registry=own)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests_of(method, route, status).inc()
        if status >= 200:  # A socket lasts as long as its client likes.
            self._latency_of(route).observe(seconds)

    def count_error(self, code: str) -> None:
        self._errors.labels(code).inc()

    def count_audio(self, seconds: float) -> None:
        self._audio.inc(seconds)

    def count_result(self, *, matched: bool) -> None:
        self._results.inc()
        self._rejections.inc(not matched)

    def count_detections(self, count: int) -> None:
        self._detections.inc(count)

    def count_recording(self, result: Result) -> None:
        self.count_audio(result.duration)
        self.count_result(matched=result.matched)

    def as_text(self, job_statuses: Sequence[str] | None) -> bytes:
        """Of all workers. The statuses are those of the jobs that have not ended, if they are known."""
        scoreboard = self._scoreboard
        if len(scoreboard.rows) == 1:
            found = [*ProcessCollector(registry=None).collect(), *self._registry.collect()]
        else:
            found = [*_of_all_processes(scoreboard), *MultiProcessCollector(None).collect()]
        found += [GaugeMetricFamily(*about, scoreboard.total(field)) for field, about in _GAUGES.items()]
        jobs = GaugeMetricFamily("semivox_jobs", "Training jobs that have not ended.", labels=["status"])
        for status in ("queued", "running"):
            jobs.add_metric([status], math.nan if job_statuses is None else job_statuses.count(status))
        workers = sum(row.is_listening for row in scoreboard.rows) or 1
        found += [jobs, GaugeMetricFamily("semivox_workers", "Processes that are serving.", workers)]
        return generate_latest(_Collected(found))


class _Collected(Collector):
    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> list[Metric]:
        return self._metrics


def _of_all_processes(scoreboard: Scoreboard) -> Iterator[Metric]:
    """The usual `process_*`, as if the supervisor and its workers were one process."""
    pids = [os.getppid(), *(row.pid for row in scoreboard.rows if row.pid)]
    each = [
        {metric.name: metric for metric in ProcessCollector(pid=pid.__str__, registry=None).collect()}
        for pid in pids
    ]
    for name, metric in each[0].items():
        figures = [process[name].samples[0].value for process in each if name in process]
        match name:
            case "process_start_time_seconds":
                yield metric
            case "process_cpu_seconds":  # with the dead, since a counter must not fall
                total = figures[0] + scoreboard.total("cpu_seconds")
                yield CounterMetricFamily(name, metric.documentation, total)
            case "process_resident_memory_bytes":
                yield GaugeMetricFamily(
                    name, metric.documentation, sum(map(_proportional_bytes, pids)) or sum(figures)
                )
            case _:
                yield GaugeMetricFamily(name, metric.documentation, sum(figures))


def _proportional_bytes(pid: int) -> int:
    """Its resident memory, with each shared page divided among those who share it. 0 if that is unknown."""
    with suppress(OSError):
        if size := re.search(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.MULTILINE):
            return int(size[1]) << 10
    return 0
