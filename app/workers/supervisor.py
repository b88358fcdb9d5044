"""The parent of the workers: it deals out connections, replaces workers that die, and passes on signals.

uvicorn's own lets workers race for connections, so that one may get nearly all, and starts each afresh, so
that they share no memory. These are forked from a process that has warmed up and has no threads.
"""

import ctypes
import gc
import logging
import multiprocessing
import os
import signal
import socket
import time
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, NamedTuple

import uvicorn
from fastapi import FastAPI

from app.runtime.memory import release_free_memory
from app.runtime.metrics import count_in_files
from app.runtime.scoreboard import Kind, Scoreboard
from app.runtime.warm_up import warm_up_grammars
from app.stores.models import ModelStore
from app.workers.channel import Channel, Message, Topic
from app.workers.port import kind_of, listen, url_of
from app.workers.worker import STOP_SIGNALS, Worker
from engine.internal import without_compiling

logger = logging.getLogger(__name__)

_PR_SET_PDEATHSIG = 1
_RETRY_SECONDS = 0.02  # while no worker can take what waits
_LEAST_LIFE_SECONDS = 1  # between two starts of a worker, lest one that cannot live take a whole core


class _Child(NamedTuple):
    process: BaseProcess
    channel: Channel
    its_end: Channel  # kept open, so that what a dying worker was sent can be taken back


class Supervisor:
    def __init__(self, app: FastAPI, options: dict[str, Any], workers: int, metrics_folder: Path) -> None:
        """`options` are uvicorn's."""
        self._app, self._options, self._metrics_folder = app, options, metrics_folder
        self._scoreboard = app.state.scoreboard = Scoreboard(workers)
        self._listeners = listen(options["host"], options["port"])
        self._signals, self._wake_up = socket.socketpair()
        self._children: dict[int, _Child] = {}
        self._due = dict.fromkeys(range(workers), 0.0)  # when each may be started
        self._waiting: list[Message] = []
        self._turn = 0
        self._status: int | None = None  # to exit with, once it is stopping

    def run(self) -> int:
        """Until it is told to stop and every worker has. Gives the status that one process would have."""
        self._preload()
        self._wake_up.setblocking(False)
        signal.set_wakeup_fd(self._wake_up.fileno())
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: None)
        url = url_of(self._listeners[0])
        logger.info("Semivox running on %s with %d workers (Press CTRL+C to quit)", url, len(self._due))
        while self._status is None or self._children:
            self._start_missing()
            self._take_events()
            self._waiting = [message for message in self._waiting if not self._deliver(message)]
        return self._status

    def _preload(self) -> None:
        """What is loaded before the fork is shared, and a worker that replaces another is ready at once."""
        uvicorn.Config(self._app, **self._options).load()  # for its imports
        settings = self._app.state.settings
        # Compiling would keep /healthz waiting. That is left to the workers, who also report any fault.
        with suppress(Exception), without_compiling():
            self._model = ModelStore(settings).get(settings.default_model)  # It is shared while it is held.
            warm_up_grammars(self._model)
        release_free_memory()
        gc.freeze()  # The collector writes to all that it visits, and so would give each worker a copy.

    def _take_events(self) -> None:
        # What is not accepted waits in the kernel, which has a limit for it.
        accepts = self._scoreboard.available() and all(each.topic != Topic.CLIENT for each in self._waiting)
        sources: list[Any] = [self._signals, *(self._listeners if accepts else ())]
        sources += [
            each for child in self._children.values() for each in (child.process.sentinel, child.channel)
        ]
        is_settled = accepts and not self._waiting and len(self._children) == len(self._due)
        ready: list[Any] = wait(sources, None if is_settled or self._status is not None else _RETRY_SECONDS)
        if self._signals in ready:
            for signal_number in self._signals.recv(64):
                self._stop(signal_number, 0 if signal_number == signal.SIGINT else 128 + signal_number)
        for number, child in list(self._children.items()):
            if child.channel in ready:
                self._take_connections(child.channel)
            if child.process.sentinel in ready:
                self._bury(number)
        for listener in self._listeners:
            if listener in ready:
                self._accept(listener)

    def _take_connections(self, channel: Channel) -> None:
        while message := channel.receive():
            if message.connection:
                self._waiting.append(message)

    def _accept(self, listener: socket.socket) -> None:
        try:
            connection, _ = listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError as error:
            logger.warning("a connection cannot be accepted: %s", error.strerror)
            time.sleep(_LEAST_LIFE_SECONDS)
            return
        self._waiting.append(Message(Topic.CLIENT, kind_of(connection), connection))

    def _deliver(self, message: Message) -> bool:
        """False if it must wait."""
        rows = self._scoreboard.rows
        if self._status is not None:
            assert message.connection
            message.connection.close()
            return True
        if message.topic == Topic.RELAY:
            return rows[0].is_listening and self._children[0].channel.send(message)
        kind = Kind(message.detail)
        for number in sorted(
            self._scoreboard.available(),
            key=lambda number: (rows[number].connections(kind), (number - self._turn) % len(rows)),
        ):
            if self._children[number].channel.send(message):
                rows[number].given[kind] += 1
                self._turn = number + 1
                return True
        return False

    def _stop(self, signal_number: int, status: int) -> None:
        is_first, self._status = self._status is None, status if self._status is None else self._status
        while self._listeners:
            self._listeners.pop().close()
        for child in self._children.values():
            if is_first and child.process.pid:
                os.kill(child.process.pid, signal_number)
            else:
                child.channel.send(Message(Topic.SIGNAL, signal_number))

    def _bury(self, number: int) -> None:
        (process, channel, its_end), row = self._children.pop(number), self._scoreboard.rows[number]
        process.join()
        pid, status = process.pid, process.exitcode or 0
        process.close()
        self._take_connections(its_end)
        channel.close()
        its_end.close()
        row.clear()
        if self._status is not None:
            return
        if status > 0 and not row.cpu_seconds:  # It has never served, and another would fail in the same way.
            logger.error("worker %d could not start, so the service stops", number)
            self._stop(signal.SIGTERM, status)
        else:
            cause = f"signal {-status}" if status < 0 else f"status {status}"
            logger.warning("worker %d (process %d) ended with %s, and is replaced", number, pid, cause)

    def _start_missing(self) -> None:
        for number, due in self._due.items():
            if self._status is None and number not in self._children and time.monotonic() >= due:
                self._due[number] = time.monotonic() + _LEAST_LIFE_SECONDS
                try:
                    self._start(number)
                except OSError as error:
                    logger.warning("worker %d cannot be started: %s", number, error.strerror)

    def _start(self, number: int) -> None:
        ours, theirs = Channel.pair()
        process = multiprocessing.get_context("fork").Process(
            target=self._become_worker, args=(number, ours, theirs, os.getpid())
        )
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # until the child has dropped our handlers
        try:
            process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        self._children[number] = _Child(process, ours, theirs)
        self._scoreboard.rows[number].pid = process.pid or 0

    def _become_worker(self, number: int, ours: Channel, theirs: Channel, supervisor: int) -> None:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))  # No worker outlives us.
        if os.getppid() != supervisor:
            return
        signal.set_wakeup_fd(-1)
        for signal_number in STOP_SIGNALS:
            signal.signal(signal_number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        ours.close()
        for sibling in self._children.values():
            sibling.channel.close()
            sibling.its_end.close()
        connections = (message.connection for message in self._waiting if message.connection)
        for inherited in (*connections, *self._listeners, self._signals, self._wake_up):
            inherited.close()
        self._scoreboard.number = number
        count_in_files(self._metrics_folder, number)
        worker = Worker(self._app, self._options, self._scoreboard, theirs)
        worker.run()
        raise SystemExit(0 if worker.started else 3)  # uvicorn's status for a failed start
