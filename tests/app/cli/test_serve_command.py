import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from app.settings import Settings
from tests.app.servers import free_port


def test_every_setting_is_a_flag_and_a_variable(semivox):
    help_text = semivox("serve", "--help").out
    for name in Settings.model_fields:
        assert f"--{name.replace('_', '-')} " in help_text
        assert f"SEMIVOX_{name.upper()}" in help_text


def test_wake_words_are_given_one_to_a_flag_and_need_the_wyoming_port(semivox, monkeypatch):
    served = []
    monkeypatch.setattr("uvicorn.run", lambda app, **_: served.append(app.state.settings))
    flags = "--port", 0, "--workers", 1, "--wake-word", "Hey, computer", "--wake-word", " okay  house"
    assert "Wyoming port" in semivox("serve", *flags).error
    assert semivox("serve", *flags, "--wyoming-port", free_port()).status == 0
    assert served[0].wake_words == ("Hey, computer", "okay house")


def test_a_flag_overrides_its_variable(semivox, monkeypatch):
    served = []
    monkeypatch.setattr("uvicorn.run", lambda app, **_: served.append(app.state.settings))
    monkeypatch.setenv("SEMIVOX_THREADS", "3")
    monkeypatch.setenv("SEMIVOX_CACHED_MODELS", "4")
    assert semivox("serve", "--port", 0, "--threads", 5).status == 0
    assert (served[0].threads, served[0].cached_models) == (5, 4)


def test_sockets_get_no_pings(semivox, monkeypatch):
    """uvicorn would close one whose client is not reading, as a switch is not between its prompts."""
    served = []
    monkeypatch.setattr("uvicorn.run", lambda app, **options: served.append(options))
    assert semivox("serve", "--port", 0).status == 0
    assert served[0]["ws_ping_interval"] is None


@pytest.mark.parametrize(
    ("flags", "warns"),
    [((), False), (("--host", "0.0.0.0"), True), (("--host", "::", "--api-keys", "k"), False)],
)
def test_it_warns_of_listening_widely_without_keys(semivox, monkeypatch, caplog, flags, warns):
    monkeypatch.setattr("uvicorn.run", lambda app, **_: None)
    monkeypatch.setattr("app.cli.inputs.check_free", lambda host, port: None)
    assert semivox("serve", *flags).status == 0
    assert ("SEMIVOX_API_KEYS" in caplog.text) == warns


def test_a_bad_setting_is_named_as_it_was_given(semivox, monkeypatch):
    assert semivox("serve", "--port", 70_000).error.startswith("--port: ")
    assert "secret" not in semivox("serve", "--database-url", "mysql://me:secret@127.0.0.1/db").error
    monkeypatch.setenv("SEMIVOX_PORT", "http")
    assert semivox("serve").error.startswith("SEMIVOX_PORT: ")


def test_a_taken_port_is_one_message(semivox):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert semivox("serve", "--port", port).error.startswith(f"cannot listen on 127.0.0.1:{port}: ")


@pytest.fixture
def server(tiny_model_path):
    Path("data/models").mkdir(parents=True)
    shutil.copy(tiny_model_path, "data/models")
    command = [sys.executable, "-m", "app.cli", "serve", "--port", "0", "--default-model", "tiny"]
    command += ["--workers", "2"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, process_group=0
    ) as process:
        yield process
        process.kill()


@pytest.fixture
def url(server):
    return next(found[0] for line in server.stderr if (found := re.search(r"http://127\.0\.0\.1:\d+", line)))


def test_an_offer_of_http_2_is_ignored_and_headers_are_bounded(url, say):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": ""}  # as Java's
    files = {"file": Path(say("lumi sola")).read_bytes()}
    answer = httpx.post(f"{url}/v1/recognize", files=files, headers=offer, timeout=300, trust_env=False)
    assert answer.json()["text"] == "lumi sola"

    with socket.create_connection(("127.0.0.1", httpx.URL(url).port), timeout=60) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nX-Endless: ".ljust((64 << 10) + 1, b"a"))
        assert connection.recv(12) == b"HTTP/1.1 400"


def test_serves_until_ctrl_c(server, url, say):
    audio = Path(say("lumi sola")).read_bytes()
    answer = httpx.post(f"{url}/v1/recognize", files={"file": audio}, timeout=300, trust_env=False)
    assert answer.json()["text"] == "lumi sola"

    os.killpg(server.pid, signal.SIGINT)  # as a terminal does
    out, err = server.communicate()
    assert (server.returncode, out) == (0, "")
    assert "POST /v1/recognize" in err
    assert "Traceback" not in err
