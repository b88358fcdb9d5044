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
from app.runtime.shutdown import StreamDrain
from app.runtime.threads import EngineThreadPool
from app.runtime.warm_up import warm_up
from app.settings import Settings
from app.stores.grammars import GrammarStore
from app.stores.models import ModelStore
from app.stores.recognizers import RecognizerCache
from engine.internal import usable_cores

logger = logging.getLogger(__name__)

T = TypeVar("T")

_MAINTENANCE_SECONDS = 2


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.stopping = threading.Event()
        self.models = ModelStore(settings)
        self.grammars = GrammarStore(settings.data_dir, settings.max_stored_grammars)
        self.recognizers = RecognizerCache(self.models, self.grammars, settings)
        self.jobs = JobManager(settings, self.models, self.stopping)
        url, token = settings.hass_url, settings.hass_token
        self.link = Link(url, token, settings, self.models) if url and token else None
        self.not_ready_reason: str | None = "the service is warming up"

        cores = usable_cores()
        threads = settings.threads or 2 * cores
        self._pool = EngineThreadPool("engine", min(threads, cores), spares=max(0, threads - cores))
        self._live_pool = EngineThreadPool("live", cores)
        self._maintenance = threading.Thread(target=self._maintain, name="maintenance", daemon=True)

        self.requests = ConcurrencyLimit(threads + settings.max_queued_requests, "requests at once")
        self.streams = ConcurrencyLimit(settings.max_streams, "live streams")
        self.drain = StreamDrain(self.streams)
        self._computing_live = 0
        self.metrics = Metrics()
        self.metrics.active.set_function(lambda: self.requests.active)
        self.metrics.queued.set_function(self._pool.waiting)
        self.metrics.streams.set_function(lambda: self.streams.active)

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
        while not self.stopping.is_set():
            for task in (self._warm_up, self.jobs.recover, release_free_memory):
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
            self._pool.submit(lambda: warm_up(self.recognizers.resolve())).result()
        except Exception as error:
            self.not_ready_reason = f"the default model cannot be used: {describe_error(error).message}"
            raise
        release_free_memory()
        self.not_ready_reason = None
