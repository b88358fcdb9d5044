"""Metrics and ids; and, of a real `semivox serve`, its log, its limits on the wire and its shutdown."""

import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect
from wyoming.event import read_event

from app.runtime.logs import _Json
from engine import Recognizer
from tests.app.calls import heard, post_form, recognize, wait_for
from tests.app.servers import Server, free_port
from tests.synthesis import RATE, pcm_bytes, speak, wav_bytes

KEY = "open-sesame"
AUTHORIZED = {"Authorization": f"Bearer {KEY}"}
FORM = {"Content-Type": "multipart/form-data; boundary=edge"}


def metric(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return sum(each.value for each in samples if each.name == name and labels.items() <= each.labels.items())


def test_metrics_count_requests_audio_and_rejections(client):
    samples = speak("lumi sola", 6)
    audio = wav_bytes(samples)
    assert heard(client, audio) == "lumi sola"
    assert heard(client, audio, grammar="asuf ilos nemu", min_confidence=1) == ""
    post_form(client, "/v1/align", file=audio, text="lumi sola")
    for stream in (False, True):
        post_form(client, "/v1/audio/transcriptions", file=audio, stream=stream)
    with client.websocket_connect("/v1/stream") as live:
        live.send_json({"config": {"sample_rate": RATE}})
        for message in ({"bytes": pcm_bytes(samples)}, {"text": '{"reset": 1}'}):
            live.send({"type": "websocket.receive", **message})
            live.receive_json()
        assert metric(client, "semivox_streams") == 1
    client.get("/v1/models/private-name")
    client.request("BREW", "/private-path")

    assert metric(client, "semivox_requests_total", route="/v1/recognize", status="200") == 2
    assert metric(client, "semivox_requests_total", route="/v1/models/{id}", status="404") == 1
    assert metric(client, "semivox_request_duration_seconds_count", route="/v1/align") == 1
    assert metric(client, "semivox_errors_total", code="model_not_found") == 1
    assert metric(client, "semivox_audio_seconds_total") == pytest.approx(6 * len(samples) / RATE, abs=0.02)
    assert (metric(client, "semivox_results_total"), metric(client, "semivox_rejections_total")) == (5, 1)
    assert metric(client, "semivox_streams") == metric(client, "semivox_active_requests") == 0
    assert not any(word in client.get("/metrics").text for word in ("private", "BREW"))


def test_every_answer_has_an_id_and_a_callers_own_is_kept(client):
    def id_of(path, given=""):
        return client.get(path, headers={"X-Request-ID": given}).headers["X-Request-ID"]

    assert len({id_of("/healthz"), id_of("/healthz"), id_of("/nowhere")}) == 3
    assert id_of("/healthz", "order-17") == "order-17"
    assert id_of("/healthz", 'x" forged').isalnum()


def test_a_failure_is_logged_with_its_place_but_not_its_words(client, lumi_sola, monkeypatch, caplog):
    words = "my secret"

    def fail(*arguments, **options):
        raise KeyError(words)

    monkeypatch.setattr(Recognizer, "recognize", fail)
    caplog.handler.setFormatter(_Json())
    response = recognize(client, lumi_sola)
    entries = map(json.loads, caplog.text.splitlines())
    (entry,) = (entry for entry in entries if entry.get("request_id") and entry["level"] == "ERROR")
    assert entry["request_id"] == response.headers["X-Request-ID"]
    assert "in fail" in entry["traceback"]
    assert entry["traceback"].endswith("KeyError")
    assert words not in caplog.text


def check_wyoming(server):
    def error_for(message):
        with socket.create_connection(("127.0.0.1", server.settings["wyoming_port"]), 60) as connection:
            connection.sendall(message)
            with connection.makefile("rb") as replies:
                return read_event(replies).data["code"]

    assert error_for(b'{"type": "audio-chunk", "payload_length": 100001}\n') == "too_large"
    assert error_for(b'{"type": "describe", "data_length": 1000000000000}\n') == "too_large"
    assert error_for(b"") == "idle"


def check_sockets(server):
    address = f"ws://127.0.0.1:{server.client.base_url.port}/v1/stream"
    with pytest.raises(InvalidStatus, match="401"):
        connect(f"{address}?key=not-{KEY}", proxy=None)
    with connect(address, subprotocols=[f"bearer.{KEY}"], proxy=None) as live:
        live.send(bytes(100_001))
        with pytest.raises(ConnectionClosed, match="1009"):
            live.recv(60)


def start_upload(server, length):
    connection = HTTPConnection("127.0.0.1", server.client.base_url.port, timeout=60)
    connection.request("POST", "/v1/recognize", headers=FORM | AUTHORIZED | {"Content-Length": length})
    return closing(connection)


def check_uploads(server):
    for length, status in ((10**12, 413), (1000, 408)):  # Neither sends a byte of its body.
        with start_upload(server, length) as connection:
            assert connection.getresponse().status == status


def check_shutdown(server, audio):
    """The upload trickles on, so that it is not idle, until the server has stopped listening."""
    head = b'--edge\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
    body = bytearray(head + audio + b"\r\n--edge--\r\n")

    def trickle_until(condition):
        wait_for(lambda: connection.send(bytes([body.pop(0)])) or condition())

    def has_stopped_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", server.client.base_url.port))

    address = f"ws://127.0.0.1:{server.client.base_url.port}/?sample_rate={RATE}"
    with (
        start_upload(server, len(body)) as connection,
        connect(address, additional_headers=AUTHORIZED, proxy=None) as live,
    ):
        trickle_until(lambda: metric(server.client, "semivox_active_requests"))
        live.send(pcm_bytes(speak("mesa fino", 6)))
        assert "partial" in json.loads(live.recv(60))
        for process in (server.process, *server.process.children()):  # as an init system does
            process.send_signal(signal.SIGTERM)
        assert json.loads(live.recv(60))["text"] == "mesa fino"
        with pytest.raises(ConnectionClosed, match="1012"):
            live.recv(60)
        trickle_until(has_stopped_listening)
        connection.send(body)
        assert json.load(connection.getresponse())["text"] == "lumi sola"
    assert server.process.wait(60) == 128 + signal.SIGTERM


@pytest.mark.parametrize("workers", [1, 2])
def test_a_real_server_from_start_to_stop(service_folder, tmp_path, lumi_sola, workers):
    server = Server(
        tmp_path / "log",
        (),
        by_command=True,
        workers=workers,
        data_dir=service_folder,
        default_model="tiny",
        api_keys=KEY,
        log_format="json",
        wyoming_port=free_port(),
        max_message_bytes=100_000,
        max_idle_seconds=1.5,
    )
    with closing(server.client), ExitStack() as stack:
        stack.callback(server.kill)
        server.client.headers.update(AUTHORIZED)
        response = post_form(server.client, f"/v1/recognize?key={KEY}", file=lumi_sola, grammar="lumi sola")
        assert response.json()["text"] == "lumi sola"
        assert "lumi" in recognize(server.client, lumi_sola, grammar="#JSGF V1.0; lumi").text
        with ThreadPoolExecutor() as pool:  # They wait out the idle time together.
            list(pool.map(lambda check: check(server), (check_wyoming, check_sockets, check_uploads)))
        check_shutdown(server, lumi_sola)

    log = server.log.read_text()
    entries = [json.loads(line) for line in log.splitlines()]
    (entry,) = (entry for entry in entries if entry.get("request_id") == response.headers["X-Request-ID"])
    assert (entry["method"], entry["path"], entry["status"]) == ("POST", "/v1/recognize", 200)
    assert not any(secret in log for secret in (KEY, "lumi", "RIFF", "Traceback"))
    assert "ERROR" not in {entry["level"] for entry in entries}
