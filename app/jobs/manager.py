"""What callers can do with training jobs. Every method may block."""

import os
import re
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from app.errors import ServiceError
from app.jobs.folder import JobFolder, JobsFolder
from app.jobs.records import PUBLISHING, Job
from app.jobs.replicas import Replica
from app.jobs.submission import Submission, prepare
from app.settings import Settings
from app.stores.models import ModelStore, name_taken
from engine import InputError

if TYPE_CHECKING:
    from app.jobs.store import JobStore

_ID = re.compile(r"job-[0-9a-f]{20}")
_STOP_TIMEOUT = 5  # seconds, for a trainer to be stopped


class _Running(NamedTuple):
    store: "JobStore"
    replica: Replica


class JobManager:
    """The job engine starts only once there are jobs, so a service that only recognizes writes nothing."""

    def __init__(self, settings: Settings, models: ModelStore, stopping: threading.Event) -> None:
        self._settings, self._models, self._stopping = settings, models, stopping
        self._folders = JobsFolder(settings.data_dir)
        self._running: _Running | None = None
        self._starting, self._cleanup = threading.Lock(), ExitStack()

    def upload_folder(self) -> Path:
        """A full queue is refused here too, so that nobody uploads a corpus only to hear that."""
        self._check_queue_limit()
        return self._start().replica.scratch

    def submit(self, submission: Submission) -> Job:
        store, replica = self._start()
        self._models.check_free(submission.name, param="name")
        job_id = f"job-{time.time_ns() // 1_000_000:012x}{secrets.token_hex(4)}"  # in order of time
        draft, folder = JobFolder(replica.scratch / job_id), self._folders.job(job_id)
        try:
            spec = prepare(submission, draft, self._models, self._settings.limits)
            with self.reserve_name(spec.model, param="name"):
                self._check_queue_limit()
                draft.path.rename(folder.path)
                store.enqueue(job_id, spec)
        except Exception:
            draft.remove()
            folder.remove()
            raise
        return self.get(job_id)

    @contextmanager
    def reserve_name(self, name: str, *, param: str) -> Iterator[None]:
        """Keep a model's name from all others while the block takes it."""
        self._models.check_free(name, param=param)
        with self._folders.lock():
            # Jobs first: one publishes its model before it ends, so a name is never between the two.
            for job in self.unfinished():
                if job.model == name:
                    raise name_taken(name, f"training job {job.id}", param)
            self._models.check_free(name, param=param)
            yield

    def newest(self, limit: int, offset: int) -> list[Job]:
        return self._start().store.newest(limit, offset) if self._has_database() else []

    def unfinished(self) -> list[Job]:
        return self._start().store.unfinished() if self._has_database() else []

    def get(self, job_id: str) -> Job:
        if _ID.fullmatch(job_id) and self._has_database() and (job := self._start().store.find(job_id)):
            return job
        raise InputError(f"there is no training job {job_id[:80]!r}", param="id", code="job_not_found")

    def cancel(self, job_id: str) -> Job:
        """A job that has ended, or whose model is being published, is left as it is."""
        if (job := self.get(job_id)).is_finished:
            return job
        with self._folders.lock():
            if self.get(job_id).stage != PUBLISHING:
                self._start().store.cancel(job_id)
        if (job := self.get(job_id)).is_finished:
            # The replica that runs it is stopping its trainer.
            self._folders.job(job_id).remove(_STOP_TIMEOUT)
        return job

    def delete(self, job_id: str) -> None:
        if not self.cancel(job_id).is_finished:
            raise InputError("the job is publishing its model; try again in a moment", code="job_busy")
        self._start().store.delete(job_id)

    def recover(self) -> None:
        """Take over from replicas that died, this service's last run among them, and clean up."""
        if not self._has_database():
            return
        store, replica = self._start()
        store.requeue_orphans(replica.is_alive)
        replica.remove_dead()
        for job_id in self._folders.job_ids():
            if (job := store.find(job_id)) and job.is_finished:
                self._folders.job(job_id).remove()

    def close(self) -> None:
        """Call it once `stopping` is set. A running job is left for the next service to resume."""
        with self._starting:
            self._cleanup.close()

    def _check_queue_limit(self) -> None:
        if len(self.unfinished()) >= (limit := self._settings.max_queued_jobs):
            raise InputError(
                f"the service has its limit of {limit:,} unfinished training jobs; wait, or cancel one",
                code="too_many_jobs",
            )

    def _has_database(self) -> bool:
        return bool(self._settings.database_url) or os.access(self._folders.database, os.F_OK)

    def _start(self) -> _Running:
        with self._starting:
            if self._running is None:
                if self._stopping.is_set():
                    raise ServiceError("the service is stopping", code="jobs_unavailable")
                self._running = self._launch()
            return self._running

    def _launch(self) -> _Running:
        from app.jobs.store import JobStore, sqlite_url, translate_database_errors
        from app.jobs.worker import Worker
        from app.jobs.workflow import running_jobs

        database_url = self._settings.database_url or sqlite_url(self._folders.database)
        with ExitStack() as stack, translate_database_errors():
            replica = stack.enter_context(closing(Replica(self._folders.replicas)))
            store = stack.enter_context(closing(JobStore(database_url)))
            worker = Worker(store, self._folders, self._models, self._settings, self._stopping)
            stack.enter_context(running_jobs(worker.run, database_url, replica.id))
            stack.callback(worker.wait_until_idle, _STOP_TIMEOUT)
            self._cleanup = stack.pop_all()
        return _Running(store, replica)
