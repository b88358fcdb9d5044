"""Real server processes, and what can befall them."""

import signal

import psutil
import pytest
from filelock import Timeout

from app.jobs.folder import JobsFolder
from tests.app.calls import (
    ENDLESS,
    ended,
    error_of,
    heard,
    in_stage,
    job_when,
    post_job,
    start_job,
    wait_for,
    work_files,
)
from tests.app.servers import has_ended

LONG_LAST_STAGE = {"triphone_passes": 8}


def test_after_kill_9_a_job_goes_on_from_its_last_stage(new_server, corpus_zip, lumi_sola, service_folder):
    first = new_server()
    path = start_job(first.client, corpus_zip, changes=LONG_LAST_STAGE)
    waiting = start_job(first.client, corpus_zip, "waiting", ENDLESS)
    before = in_stage(first.client, path, "triphones")
    trainer = first.trainer()
    assert trainer.nice() == min(19, first.process.nice() + 5)
    assert not [name for name in trainer.environ() if name.startswith("SEMIVOX_")]  # Some are secrets.
    with pytest.raises(Timeout), JobsFolder(service_folder).job(before["id"]).lock(timeout=0):
        pass  # No second trainer could get in.
    first.kill()
    wait_for(lambda: has_ended(trainer))
    assert not (service_folder / "models" / "new.semivox").exists()

    second = new_server()
    wait_for(lambda: ": succeeded" in second.log.read_text())  # with no request to prompt it
    log = [line for line in second.log.read_text().splitlines() if before["id"] in line]
    assert any("triphones" in line for line in log)
    assert not any("discrete" in line or "monophones" in line for line in log)
    job = ended(second.client, path)
    assert (job["status"], job["started_at"]) == ("succeeded", before["started_at"])
    assert job["passes"][: len(before["passes"])] == before["passes"]
    assert heard(second.client, lumi_sola, model="new") == "lumi sola"

    job_when(second.client, waiting, lambda job: job["status"] == "running")
    second.client.delete(waiting)
    wait_for(lambda: not work_files(service_folder))


@pytest.mark.parametrize("trainer_too", [False, True], ids=["the service alone", "as an init system does"])
def test_a_shutdown_ends_event_streams_and_fails_no_job(new_server, corpus_zip, trainer_too):
    first = new_server()
    path = start_job(first.client, corpus_zip, changes=ENDLESS)
    trainer = first.trainer()
    with first.client.stream("GET", f"{path}/events") as events:
        for process in [trainer] * trainer_too + [first.process]:
            process.send_signal(signal.SIGTERM)
        assert b'"failed"' not in events.read()
    first.process.wait(60)
    assert has_ended(trainer)
    assert "Traceback" not in first.log.read_text()

    in_stage(new_server().client, path, "discrete")


def test_cancelling_and_a_crash_each_end_one_job_and_no_more(
    new_server, corpus_zip, lumi_sola, service_folder
):
    server = new_server()
    client = server.client
    path = start_job(client, corpus_zip, changes=ENDLESS)
    in_stage(client, path, "discrete")
    trainer = server.trainer()
    job = client.post(f"{path}/cancel").json()
    assert (job["status"], job["stage"]) == ("cancelled", "discrete")
    wait_for(lambda: has_ended(trainer) and not server.process.children())

    path = start_job(client, corpus_zip, changes=ENDLESS)
    server.trainer().kill()
    job = ended(client, path)
    assert (job["status"], job["error"]["code"]) == ("failed", "trainer_crashed")

    assert heard(client, lumi_sola) == "lumi sola"
    error_of(client.get("/v1/models/new"), 404)
    wait_for(lambda: not work_files(service_folder))
    assert "Traceback" not in server.log.read_text()


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="a limit on file size stands for the disk")
def test_a_full_disk_is_named_and_harms_nothing(new_server, corpus_zip, lumi_sola, service_folder):
    def limit_files(process, size):
        process.rlimit(psutil.RLIMIT_FSIZE, (size, psutil.RLIM_INFINITY))

    server = new_server()
    client = server.client
    path = start_job(client, corpus_zip, changes=ENDLESS)
    limit_files(server.trainer(), 10_000)
    job = ended(client, path)
    assert (job["status"], job["error"]["code"]) == ("failed", "disk_full")

    model = client.get("/v1/models/tiny/file").content
    limit_files(server.process, len(model) // 2)
    assert error_of(post_job(client, corpus_zip), 507)["code"] == "disk_full"
    assert error_of(client.put("/v1/models/new/file", content=model), 507)["code"] == "disk_full"
    assert not work_files(service_folder)
    assert heard(client, lumi_sola) == "lumi sola"

    limit_files(server.process, psutil.RLIM_INFINITY)
    start_job(client, corpus_zip)
