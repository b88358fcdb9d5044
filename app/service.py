"""The state that all routes share, with its startup and shutdown."""

import asyncio
import logging
import threading
from collections.abc import Callable
from typing import TypeVar

from app.errors import describe_error
from app.home_assistant.link import Link
from app.jobs.manager import JobManager
from app.runtime.concurrency import ConcurrencyLimit
from app.runtime.memory import keep_heaps_small, release_free_memory
from app.runtime.metrics import Metrics
from app.runtime.scoreboard import Scoreboard
from app.runtime.shutdown import StreamDrain
from app.runtime.threads import EngineThreadPool
from app.runtime.warm_up import warm_up_grammars, warm_up_the_rest
from app.settings import Settings
from app.stores.grammars import GrammarStore
from app.stores.models import ModelStore
from app.stores.recognizers import RecognizerCache
from engine.internal import on_first_miss, precompile, usable_cores

logger = logging.getLogger(__name__)

T = TypeVar("T")

_MAINTENANCE_SECONDS = 2


class Service:
    def __init__(self, settings: Settings, scoreboard: Scoreboard) -> None:
        self.settings, self.scoreboard = settings, scoreboard
        self.stopping = threading.Event()
        self.models = ModelStore(settings)
        self.grammars = GrammarStore(settings.data_dir, settings.max_stored_grammars)
        self.recognizers = RecognizerCache(self.models, self.grammars, settings)
        self.jobs = JobManager(settings, self.models, self.stopping)
        url, token = settings.hass_url, settings.hass_token
        self.link = (
            Link(url, token, settings, self.models) if url and token and scoreboard.is_primary else None
        )
        self.not_ready_reason: str | None = "the service is warming up"

        all_threads = settings.threads or 2 * usable_cores()
        cores, threads = scoreboard.share(usable_cores()), scoreboard.share(all_threads)
        self._pool = EngineThreadPool("engine", min(threads, cores), spares=max(0, threads - cores))
        self._live_pool = EngineThreadPool("live", cores)
        self._maintenance = threading.Thread(target=self._maintain, name="maintenance", daemon=True)

        most_requests = max(all_threads, len(scoreboard.rows)) + settings.max_queued_requests
        self.requests = ConcurrencyLimit(most_requests, "requests at once", scoreboard, "requests")
        self.streams = ConcurrencyLimit(settings.max_streams, "live streams", scoreboard, "streams")
        self.drain = StreamDrain(self.streams)
        self._computing_live = 0
        self.metrics = Metrics(scoreboard)

    @property
    def queued(self) -> int:
        """Requests that wait for one of this worker's threads."""
        return self._pool.waiting()

    async def compute(self, work: Callable[[], T]) -> T:
        """Run engine work off the event loop."""
        return await asyncio.wrap_future(self._pool.submit(work))

    async def compute_live(self, work: Callable[[], T]) -> T:
        """The same for a moment of live audio, which must not queue behind uploads."""
        self._computing_live += 1
        try:
            return await asyncio.wrap_future(self._live_pool.submit(work))
        finally:
            self._computing_live -= 1

    @property
    def is_decoding_live(self) -> bool:
        return self._computing_live > 0

    def start(self) -> None:
        keep_heaps_small()
        self._pool.start()
        self._live_pool.start()
        self._maintenance.start()

    def stop(self) -> None:
        self.stopping.set()
        self.jobs.close()
        self._pool.close()
        self._live_pool.close()

    def _maintain(self) -> None:
        """Jobs come second, so that they never delay readiness. A task that fails is tried again."""
        last_failure: dict[Callable[[], None], str] = {}
        of_primary = (self.jobs.recover,) if self.scoreboard.is_primary else ()
        while not self.stopping.is_set():
            for task in (self._warm_up, *of_primary, release_free_memory):
                try:
                    task()
                    last_failure.pop(task, None)
                except Exception as error:
                    detail = describe_error(error)
                    if last_failure.get(task) != detail.message and not self.stopping.is_set():
                        logger.warning("%s", detail.message, exc_info=detail.is_unexpected)
                    last_failure[task] = detail.message
            self.stopping.wait(_MAINTENANCE_SECONDS)

    def _warm_up(self) -> None:
        if self.not_ready_reason is None:
            return
        try:
            self._pool.submit(self._take_first_paths).result()
        except Exception as error:
            self.not_ready_reason = f"the default model cannot be used: {describe_error(error).message}"
            raise
        finally:
            self.scoreboard.own.has_warmed_up = True
        release_free_memory()
        self.scoreboard.own.was_ready = True
        logger.info("ready to recognize")
        self.not_ready_reason = None

    def _take_first_paths(self) -> None:
        with on_first_miss(self._compile_engine):
            warm_up_grammars(self.models.get(self.settings.default_model))
        if self.settings.warm_up == "all":
            warm_up_the_rest(self.recognizers.resolve())

    def _compile_engine(self) -> None:
        logger.info("compiling the engine, for later starts too; requests wait until that is done")
        precompile(self.models.path(self.settings.default_model), self.stopping)
