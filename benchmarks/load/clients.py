"""Requests, and crowds of clients that send them."""

import json
import socket
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np
import soundfile
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from benchmarks.load.servers import Server

EXAMPLES = Path(__file__).parents[2] / "examples"

_PATIENCE = 600  # seconds


class Form(NamedTuple):
    path: str
    content_type: str
    body: bytes


class Live(NamedTuple):
    recording: str
    config: dict[str, str]


class Answer(NamedTuple):
    status: int  # 0 if the connection broke
    body: bytes  # of a socket, its finals
    retry_after: str | None
    seconds: float
    ended: float
    connected: float
    port: int  # the client's


class _Connection(HTTPConnection):
    """By the standard library: httpx would take much of the processor that is being measured."""

    def connect(self) -> None:
        began = time.perf_counter()
        super().connect()
        self.origin = began, self.sock.getsockname()[1]

    def post(self, form: Form) -> tuple[int, bytes, str | None]:
        self.request("POST", form.path, form.body, {"Content-Type": form.content_type})
        response = self.getresponse()
        return response.status, response.read(), response.getheader("Retry-After")


def send_all(
    server: Server, request_of: Callable[[int], Form | Live], numbers: Sequence[int], clients: int
) -> list[Answer]:
    answers: dict[int, Answer] = {}
    waiting, port = iter(numbers), server.client.base_url.port

    def new_connection() -> _Connection:
        return _Connection("127.0.0.1", port, timeout=_PATIENCE)

    def be_a_client(_: int) -> None:
        with closing(new_connection()) as kept:
            for number in waiting:
                request, started = request_of(number), time.perf_counter()
                try:
                    if isinstance(request, Live):
                        kept.close()  # Or the service would close it meanwhile, as idle.
                        kept.connect()
                        with closing(kept):
                            outcome = 200, _stream(kept.sock, request), None
                    else:
                        outcome = kept.post(request)
                except (OSError, EOFError, HTTPException, WebSocketException) as error:
                    kept.close()
                    outcome = 0, repr(error).encode(), None
                ended = time.perf_counter()
                answers[number] = Answer(*outcome, ended - started, ended, *kept.origin)

    with ThreadPoolExecutor(clients) as pool:
        list(pool.map(be_a_client, range(clients)))
    return [answers[number] for number in numbers]


def _stream(connection: socket.socket, live: Live) -> bytes:
    """In frames of a tenth of a second, as fast as they are answered."""
    samples, rate = soundfile.read(EXAMPLES / live.recording, dtype="int16")
    frames = [samples[start : start + rate // 10].tobytes() for start in range(0, len(samples), rate // 10)]
    with connect(
        "ws://127.0.0.1/v1/stream", sock=connection, open_timeout=_PATIENCE, ping_interval=None
    ) as peer:
        peer.send(json.dumps({"config": {"sample_rate": rate, **live.config}}))
        replies = [peer.send(message) or json.loads(peer.recv()) for message in (*frames, '{"eof": 1}')]
    if errors := [reply["error"] for reply in replies if "error" in reply]:
        raise RuntimeError(errors[0])
    return json.dumps([reply for reply in replies if reply.get("text")]).encode()


def recognition(recording: str, path: str = "/v1/recognize", **fields: str) -> Form:
    request = httpx.Request("POST", "/", data=fields, files={"file": _content(recording)})
    return Form(path, request.headers["Content-Type"], request.read())


@cache
def _content(recording: str) -> bytes:
    return (EXAMPLES / recording).read_bytes()


def require_served(answers: Sequence[Answer]) -> None:
    for answer in answers:
        if answer.status != 200:
            raise RuntimeError(f"the service answered {answer.status}: {answer.body.decode()}")


def milliseconds(answers: Sequence[Answer], *percentiles: int) -> list[float | str]:
    seconds = [answer.seconds for answer in answers]
    return [1000 * float(np.percentile(seconds, share)) if seconds else "" for share in percentiles]


def verdict(is_met: bool) -> str:
    return "yes" if is_met else "no"
