"""Two workers as one service. The tests share it, and each leaves both workers serving."""

import json
import signal
import socket
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from http.client import HTTPConnection

import httpx
import psutil
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect
from wyoming.event import Event, read_event, write_event

from tests.app.calls import ENDLESS, error_of, heard, job_when, post_form, recognize, start_job, wait_for
from tests.app.home_assistant.calls import change, connected
from tests.app.home_assistant.mock import TOKEN, MockHomeAssistant
from tests.app.runtime.test_operation import metric, start_upload
from tests.app.servers import Server, free_port, has_ended
from tests.synthesis import RATE, pcm_bytes, speak

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers need Linux")

MOST_STREAMS, MOST_REQUESTS = 6, 4


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory, tiny_model):
    folder = tmp_path_factory.mktemp("workers")
    (folder / "models").mkdir()
    card = tiny_model.card.model_copy(update={"language": "eo"})  # It has no built-in sentences to compile.
    replace(tiny_model, card=card).save(folder / "models" / "tiny.semivox")
    hass = MockHomeAssistant()
    hass.triggers = ["famel unis"]
    hass.start()
    with ExitStack() as stack:
        stack.callback(hass.stop)
        server = Server(
            folder / "log",
            (),
            by_command=True,
            workers=2,
            data_dir=folder,
            default_model="tiny",
            wyoming_port=free_port(),
            hass_url=hass.url,
            hass_token=TOKEN,
            threads=2,
            max_queued_requests=MOST_REQUESTS - 2,
            max_streams=MOST_STREAMS,
            max_model_bytes="8MiB",
        )
        stack.callback(server.kill)
        # A connection for each request, so that the workers take turns and a kill breaks none.
        server.client.headers["Connection"] = "close"
        with closing(server.client):
            yield server
    print(server.log.read_text())


@pytest.fixture
def server(shared_server):
    client = shared_server.client
    wait_for(lambda: metric(client, "semivox_workers") == 2 and not metric(client, "semivox_streams"))
    wait_for(lambda: len({holder_of_new_connection(shared_server) for _ in range(4)}) == 2)
    wait_for(lambda: client.get("/readyz").is_success)
    return shared_server


def holder(server, connection):
    """The worker that has the other end."""
    ours = connection.getsockname()
    for worker in server.process.children():
        if any(each.raddr == ours for each in worker.net_connections("tcp")):
            return worker
    return None


def primary(server):
    port = server.settings["wyoming_port"]
    workers = server.process.children()
    return next(
        worker for worker in workers if any(each.laddr.port == port for each in worker.net_connections())
    )


def new_connection(server):
    return closing(HTTPConnection("127.0.0.1", server.client.base_url.port, timeout=120))


def ask(connection, method, path, body=None):
    connection.request(method, path, body)
    response = connection.getresponse()
    return httpx.Response(response.status, content=response.read())


def holder_of_new_connection(server):
    with new_connection(server) as connection:
        ask(connection, "GET", "/healthz")
        return connection.sock and holder(server, connection.sock)


def on_each_worker(server, method, path, body=None):
    """The answers, the primary's first. A client that is sent away has no worker to name, and asks again."""
    answers = {}
    while len(answers) < 2:
        with new_connection(server) as connection:
            ask(connection, "GET", "/healthz")
            worker = connection.sock and holder(server, connection.sock)
            if worker and worker not in answers:
                answers[worker] = ask(connection, method, path, body)
    return [answers.pop(primary(server)), *answers.values()]


def open_socket(server):
    return connect(
        f"ws://127.0.0.1:{server.client.base_url.port}/?sample_rate={RATE}", proxy=None, open_timeout=120
    )


def describe_over_wyoming(server):
    address = ("127.0.0.1", server.settings["wyoming_port"])
    with socket.create_connection(address, 120) as connection, connection.makefile("rwb") as file:
        write_event(Event("describe"), file)
        return read_event(file)


def test_sockets_spread_evenly_and_share_one_limit(server):
    with ExitStack() as stack:
        holders = []
        for _ in range(MOST_STREAMS):  # By turns alone, every socket would go to the same worker.
            ask(stack.enter_context(new_connection(server)), "GET", "/healthz")
            holders.append(holder(server, stack.enter_context(open_socket(server)).socket))
        assert [holders.count(worker) for worker in server.process.children()] == [MOST_STREAMS // 2] * 2
        assert metric(server.client, "semivox_streams") == MOST_STREAMS
        for _ in range(2):
            with pytest.raises(InvalidStatus, match="503"):
                open_socket(server)
        assert describe_over_wyoming(server).data["code"] == "overloaded"


def test_requests_share_one_queue(server, lumi_sola):
    with ExitStack() as stack:
        for _ in range(MOST_REQUESTS):
            stack.enter_context(start_upload(server, 1000))
        wait_for(lambda: metric(server.client, "semivox_active_requests") == MOST_REQUESTS)
        for answer in on_each_worker(server, "POST", "/v1/recognize"):
            assert error_of(answer, 503)["code"] == "overloaded"
    wait_for(lambda: recognize(server.client, lumi_sola).is_success)


def test_what_is_stored_or_deleted_on_one_worker_is_so_on_all(server, tiny_model_path, lumi_sola):
    client, content = server.client, tiny_model_path.read_bytes()
    for _ in range(2):  # The second time, both have the deleted model in memory.
        assert client.put("/v1/models/other/file", content=content).status_code == 201
        grammar = post_form(client, "/v1/grammars", grammar="lumi sola", model="other").json()["id"]
        assert {heard(client, lumi_sola, grammar_id=grammar) for _ in range(4)} == {"lumi sola"}
        client.delete("/v1/models/other")
        assert {recognize(client, lumi_sola, grammar_id=grammar).status_code for _ in range(4)} == {404}
    client.delete(f"/v1/grammars/{grammar}")
    assert [each.status_code for each in on_each_worker(server, "GET", f"/v1/grammars/{grammar}")] == [
        404
    ] * 2


def test_the_primarys_refusals_arrive_whole_through_another_worker(server):
    for answer in on_each_worker(server, "PUT", "/v1/models/bad/file", bytes(3 << 20)):
        assert error_of(answer, 422)["code"] == "bad_model"
    for _ in range(4):  # These are answered with most of the body still to come.
        chunks = (bytes(1 << 16) for _ in range(150))
        assert error_of(server.client.put("/v1/models/big/file", content=chunks), 413)["code"] == "too_large"


def test_there_is_one_link_to_home_assistant(server):
    connected(server.client)
    for wanted in (True, False):
        change(server.client, history=wanted)
        first, second = on_each_worker(server, "GET", "/v1/home-assistant")
        assert first.json() == second.json()
        assert second.json()["settings"]["history"] == wanted
    counted = {"route": "/v1/home-assistant/history"}
    before = metric(server.client, "semivox_requests_total", **counted)
    on_each_worker(server, "GET", counted["route"])
    wait_for(lambda: metric(server.client, "semivox_requests_total", **counted) == before + 2)


@pytest.mark.parametrize("is_primary", [False, True], ids=["another", "the primary"])
def test_a_killed_worker_takes_only_its_own_clients_and_is_replaced(server, lumi_sola, is_primary):
    client, first = server.client, primary(server)
    victim = next(worker for worker in server.process.children() if (worker == first) == is_primary)
    results = metric(client, "semivox_results_total")
    assert {heard(client, lumi_sola) for _ in range(4)} == {"lumi sola"}
    with ExitStack() as stack:
        sockets = [stack.enter_context(open_socket(server)) for _ in range(MOST_STREAMS)]
        lost = [each for each in sockets if holder(server, each.socket) == victim]
        assert len(lost) == MOST_STREAMS // 2
        cpu_seconds = metric(client, "process_cpu_seconds_total")
        victim.kill()
        for each in lost:
            with pytest.raises(ConnectionClosed):
                each.recv(120)
        wait_for(lambda: not victim.is_running())
        wait_for(lambda: metric(client, "semivox_streams") == MOST_STREAMS - len(lost))
        assert metric(client, "semivox_results_total") == results + 4
        assert metric(client, "process_cpu_seconds_total") >= cpu_seconds

        kept = next(each for each in sockets if each not in lost)
        kept.send(pcm_bytes(speak("mesa fino", 6)))
        kept.recv(120)
        kept.send('{"eof": 1}')
        assert json.loads(kept.recv(120))["text"] == "mesa fino"
    wait_for(lambda: not metric(client, "semivox_streams"))
    assert describe_over_wyoming(server).type == "info"
    connected(client)


def test_clients_that_keep_their_connections_move_to_a_worker_that_has_none(server):
    first = primary(server)

    def is_with_first(connection):
        ask(connection, "GET", "/healthz")
        return connection.sock and holder(server, connection.sock) == first

    with ExitStack() as stack:
        crowd = [stack.enter_context(new_connection(server)) for _ in range(12)]
        kept = list(filter(is_with_first, crowd))[:4]
        for connection in set(crowd) - set(kept):
            connection.close()
        wait_for(lambda: sorted(map(is_with_first, kept), key=bool) == [False, False, True, True])


def test_clients_that_a_dying_worker_had_not_taken_go_to_another(server):
    first = primary(server)
    (victim,) = set(server.process.children()) - {first}
    victim.suspend()
    with ExitStack() as stack:
        stack.callback(lambda: victim.is_running() and victim.kill())
        wait_for(lambda: victim.status() == psutil.STATUS_STOPPED)
        crowd = [stack.enter_context(new_connection(server)) for _ in range(8)]
        for connection in crowd:
            connection.request("GET", "/healthz")
        wait_for(lambda: sum(holder(server, each.sock) == first for each in crowd) >= 3)
        victim.kill()
        assert [each.getresponse().status for each in crowd] == [200] * len(crowd)


def test_a_worker_that_is_asked_to_stop_is_replaced(server):
    (victim,) = set(server.process.children()) - {primary(server)}
    victim.terminate()
    wait_for(lambda: not victim.is_running() and metric(server.client, "semivox_workers") == 2)


def test_one_job_runs_at_a_time_and_outlasts_its_worker(server, corpus_zip):
    client = server.client
    paths = [start_job(client, corpus_zip, name, ENDLESS) for name in ("running", "waiting")]
    job_when(client, paths[0], lambda job: job["status"] == "running")
    for answer in on_each_worker(server, "PUT", "/v1/models/waiting/file", b"anything"):
        assert error_of(answer, 409)["code"] == "name_taken"
    for _ in range(2):
        with client.stream("GET", f"{paths[1]}/events") as events:
            assert '"queued"' in next(events.iter_lines())
    wait_for(lambda: not metric(client, "semivox_streams"))  # The primary has heard that they left.
    client.delete(paths[1])

    first = primary(server)
    (trainer,) = wait_for(first.children)
    first.kill()
    wait_for(lambda: has_ended(trainer) and not first.is_running())
    wait_for(lambda: len(server.process.children(recursive=True)) == 3)
    assert client.get(paths[0]).json()["status"] == "running"
    assert client.delete(paths[0]).is_success


def test_no_worker_outlives_a_killed_supervisor(new_server):
    server = new_server(by_command=True, workers=2)
    workers = wait_for(lambda: len(found := server.process.children()) == 2 and found)
    assert server.process.num_threads() == 1  # A fork would copy any lock that another thread held.
    server.kill()
    wait_for(lambda: all(map(has_ended, workers)))


def test_a_second_ctrl_c_does_not_wait_for_requests(new_server):
    server = new_server(by_command=True, workers=2)
    with start_upload(server, 1000):
        wait_for(lambda: metric(server.client, "semivox_active_requests"))
        server.process.send_signal(signal.SIGINT)
        wait_for(lambda: "Waiting for connections" in server.log.read_text())
        with pytest.raises(psutil.TimeoutExpired):
            server.process.wait(0.2)
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(120) == 0
