"""The add-on cannot be built here, so its parts are checked against each other and against the service."""

import json
import runpy
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import yaml

from app.settings import Settings

ADDON = Path(__file__).parent.parent / "addon"
CONFIG = yaml.safe_load((ADDON / "config.yaml").read_text())
RUN = runpy.run_path(str(ADDON / "run.py"))


def test_the_configuration_has_what_the_supervisor_needs_and_words_for_it():
    words = yaml.safe_load((ADDON / "translations/en.yaml").read_text())
    assert {"name", "version", "slug", "description", "arch"} <= set(CONFIG)
    assert (set(words["configuration"]), set(words["network"])) == (
        set(CONFIG["schema"]),
        set(CONFIG["ports"]),
    )
    assert CONFIG["ports"][f"{RUN['WYOMING_PORT']}/tcp"] is None, "it asks for no key"
    assert f'Path("{CONFIG["map"][0]["path"]}")' in (ADDON / "run.py").read_text()


@pytest.mark.parametrize(("options", "host"), [({}, "127.0.0.1"), ({"api_key": "sesame"}, "0.0.0.0")])
def test_the_page_is_on_the_network_only_with_a_key(tmp_path, monkeypatch, options, host):
    (tmp_path / "options.json").write_text(json.dumps(options))
    variables = RUN["variables"]("http://127.0.0.1:1", "t0ken", tmp_path, tmp_path)
    assert {name.removeprefix("SEMIVOX_").lower() for name in variables} <= set(Settings.model_fields)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    settings = Settings()
    assert (settings.host, settings.has_keys, settings.hass_url) == (
        host,
        bool(options),
        "http://127.0.0.1:1/core",
    )


def test_wake_words_are_passed_on(tmp_path, monkeypatch):
    options = {"wake_words": ["Hey, computer", " ", "okay house"], "wake_sensitivity": 0}
    (tmp_path / "options.json").write_text(json.dumps(options))
    for name, value in RUN["variables"]("http://127.0.0.1:1", "t0ken", tmp_path, tmp_path).items():
        monkeypatch.setenv(name, value)
    assert (Settings().wake_words, Settings().wake_sensitivity) == (("Hey computer", "okay house"), 0)


@pytest.mark.parametrize("status", [200, 403])
def test_the_supervisor_is_told_of_the_port(status, capsys):
    received = []

    class Supervisor(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            received.append((self.path, self.headers["Authorization"], body))
            self.send_response_only(status)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Supervisor) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        RUN["ask_for_discovery"](f"http://127.0.0.1:{server.server_port}", "t0ken")
    ((path, authorization, body),) = received
    assert (path, authorization, [body["service"]]) == ("/discovery", "Bearer t0ken", CONFIG["discovery"])
    assert body["config"]["uri"].endswith(":10300")
    assert ("Discovery failed" in capsys.readouterr().err) == (status != 200)
