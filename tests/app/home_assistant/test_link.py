import json
import logging
import socket

import pytest
from pydantic import ValidationError

from app.settings import Settings
from tests.app.calls import error_of, wait_for
from tests.app.home_assistant.calls import PATH, can_say, change, connected, parsed, say, status_when
from tests.app.home_assistant.mock import TOKEN
from tests.app.servers import free_port


def warnings_logged(caplog, part):
    return [
        each.message for each in caplog.records if each.levelno >= logging.WARNING and part in each.message
    ]


def test_a_change_is_followed_by_its_event(linked, hass):
    assert say(linked, "mesa lumi sola") == "mesa Lumi Sola"
    hass.add("light.lamp", "Oman Sefi")
    hass.fire()
    wait_for(lambda: can_say(linked, "mesa oman sefi"))
    assert (say(linked, "mesa oman sefi"), can_say(linked, "mesa lumi sola")) == ("mesa Oman Sefi", False)

    hass.areas = [{"name": "Nule", "aliases": []}]
    hass.fire("area_registry_updated")
    wait_for(lambda: can_say(linked, "mesa oman sefi ilos nule"))
    hass.triggers = ["asuf fino"]
    hass.fire("automation_reloaded")
    wait_for(lambda: can_say(linked, "asuf fino"))


def test_a_file_of_sentences_is_followed(linked, sentences):
    (sentences / "new.yaml").write_text("intents: {New: {data: [{sentences: ['nemu (fino', 'nemu asuf']}]}}")
    wait_for(lambda: can_say(linked, "nemu asuf"))
    assert any("nemu (fino" in warning for warning in linked.get(PATH).json()["warnings"])


def test_the_last_grammar_outlasts_both_restarts(linked, new_link, hass, caplog):
    change(linked, switched_off=["triggers"])
    hass.stop()
    status_when(linked, lambda status: status["state"] == "unreachable")
    restarted = new_link()
    for client in (linked, restarted):
        assert (say(client, "mesa lumi sola"), can_say(client, "famel unis")) == ("mesa Lumi Sola", False)

    states, hass.states, hass.config["state"] = hass.states, {}, "NOT_RUNNING"
    hass.start()
    status_when(restarted, lambda status: status["state"] == "starting")
    assert can_say(restarted, "mesa lumi sola")
    hass.states = states
    hass.add("light.new", "Nemu")
    hass.config["state"] = "RUNNING"
    wait_for(lambda: can_say(restarted, "mesa nemu") and can_say(linked, "mesa nemu"))


def test_a_home_past_a_limit_leaves_the_last_grammar(new_link, hass, service_folder):
    connected(client := new_link(max_jsgf_tokens=200))
    hass.add("light.many", "Nemu", [f"nemu {'asuf ' * (n % 9)}{n}" for n in range(300)])
    hass.fire()
    status_when(client, lambda status: any("the last grammar stays" in each for each in status["warnings"]))
    assert can_say(client, "mesa lumi sola")
    assert "asuf" not in (service_folder / "home-assistant/home.json").read_text()
    change(client, switched_off=["triggers"])
    assert not can_say(client, "famel unis")


def test_a_wrong_token_gets_one_message_and_one_try(new_link, hass, caplog, monkeypatch):
    monkeypatch.setattr("app.home_assistant.following._FIRST_RETRY", 0)
    caplog.set_level(logging.DEBUG, "websockets.client")
    client = new_link(hass_token="an0ther-s3cr3t")
    status = status_when(client, lambda status: status["state"] == "refused")
    assert say(client, "famel unis") == ""
    assert warnings_logged(caplog, hass.url) == [status["problem"]]
    assert "SEMIVOX_HASS_TOKEN" in status["problem"]
    assert "s3cr3t" not in caplog.text + json.dumps(status)
    assert hass.logins == ["an0ther-s3cr3t"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda hass: {"hass_url": f"{hass.url}/lovelace/0"}, "not Home Assistant's API"),
        (lambda hass: {"max_hass_bytes": 150}, "SEMIVOX_MAX_HASS_BYTES"),
        (
            lambda hass: hass.failures.update({"homeassistant/expose_entity/list": "unauthorized"}),
            "administrator's",
        ),
        (lambda hass: hass.failures.update({"get_states": "unknown_error"}), "get_states failed"),
        (lambda hass: setattr(hass, "areas", [{"name": [TOKEN]}]), "not of the known form"),
    ],
)
def test_a_lasting_fault_is_logged_once_and_tried_again(new_link, hass, caplog, monkeypatch, fault, cause):
    monkeypatch.setattr("app.home_assistant.following._FIRST_RETRY", 0)
    client = new_link(**fault(hass) or {})
    wait_for(lambda: hass.handshakes > 3)
    (message,) = warnings_logged(caplog, hass.url)
    assert cause in message
    assert client.get(PATH).json()["problem"] == message
    assert TOKEN not in caplog.text


def test_an_address_where_nothing_listens_is_named(new_link):
    client = new_link(hass_url=(url := f"http://127.0.0.1:{free_port()}"))
    problem = status_when(client, lambda status: status["problem"])["problem"]
    assert problem.startswith(f"Home Assistant at {url}: it cannot be reached (Connection refused)")


def test_neither_a_redirect_nor_a_proxy_takes_the_token_elsewhere(new_link, hass, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as elsewhere:
        place = f"127.0.0.1:{elsewhere.getsockname()[1]}"
        for name in ("http_proxy", "https_proxy", "ws_proxy", "all_proxy"):
            monkeypatch.setenv(name, f"http://{place}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)

        def redirect(connection):
            (response := connection.respond(307, "")).headers["Location"] = f"ws://{place}/api/websocket"
            return response

        hass.on_request = redirect
        assert "redirects" in status_when(new_link(), lambda status: status["problem"])["problem"]
        elsewhere.setblocking(False)
        with pytest.raises(BlockingIOError):
            elsewhere.accept()


def test_the_token_is_in_no_answer_file_or_log(new_link, service_folder, caplog):
    caplog.set_level(logging.DEBUG)
    logging.getLogger("websockets.server").setLevel(logging.INFO)  # the mock's
    connected(client := new_link())
    change(client, history=True)
    say(client, "famel unis")
    answers = [client.get(path).text for path in (PATH, f"{PATH}/history", "/metrics", "/openapi.json")]
    files = [path.read_text() for path in (service_folder / "home-assistant").iterdir()]
    assert [json.loads(file)["format_version"] for file in files] == [1, 1]
    assert TOKEN not in "".join([*answers, *files, caplog.text, repr(client.app.state.settings)])


def test_a_guessed_name_is_shown_and_can_be_corrected(linked, hass):
    hass.add("light.guessed", "Lumi Fufu")
    hass.add("light.unsayable", "灯")
    hass.fire()
    guesses = status_when(linked, lambda status: status["guesses"])["guesses"]
    assert [(each["word"].lower(), bool(each["phones"]), each["names"]) for each in guesses] == [
        ("灯", False, ["灯"]),
        ("fufu", True, ["Lumi Fufu"]),
    ]
    change(linked, pronunciations={"Fufu": "oman sefi", "灯": "N E M U, asuf"})
    assert linked.get(PATH).json()["guesses"] == []
    assert [say(linked, f"mesa {name}") for name in ("lumi oman sefi", "nemu")] == [
        "mesa Lumi Fufu",
        "mesa 灯",
    ]
    assert change(linked, pronunciations={"灯": None})["pronunciations"] == {"Fufu": "oman sefi"}


def test_with_everything_switched_off_nothing_is_heard(linked):
    change(linked, switched_off=["custom", "triggers"])
    assert (say(linked, "famel unis"), parsed(linked, "famel unis")["matched"]) == ("", False)
    assert linked.get(f"{PATH}/samples").json() == {"samples": []}
    samples = linked.get(f"{PATH}/samples", params={"kind": "triggers"}).json()["samples"]
    assert [sample["text"] for sample in samples] == ["famel unis"]
    assert change(linked, switched_off=None)["switched_off"] == []
    assert say(linked, "famel unis") == "famel unis"
    assert "not used" not in str(linked.get(PATH).json()["warnings"])  # No sentence has a floor.


def test_a_bad_setting_is_named_and_changes_nothing(linked):
    for changes, cause in [
        ({"hass_url": "http://127.0.0.1:1"}, "there is no setting 'hass_url'"),
        ({"switched_off": ["lamps"]}, "no kind of command 'lamps'"),
        ({"history": "maybe"}, "history: "),
        ({"min_confidence": 70}, "min_confidence: "),
        ({"pronunciations": {"two words": "lumi"}}, "one word at a time"),
        ({"pronunciations": {"lumi": "灯"}, "history": True}, "phones from A E F"),
        ({"pronunciations": {"#": "lumi"}}, "cannot be said"),
    ]:
        assert cause in error_of(linked.patch(f"{PATH}/settings", json=changes), 422)["message"]
    assert error_of(linked.patch(f"{PATH}/settings", content="history=true"), 400)["code"] == "bad_form"
    assert error_of(linked.patch(f"{PATH}/settings", content=bytes(3 << 20)), 413)
    assert not any(linked.get(PATH).json()["settings"].values())


@pytest.mark.parametrize(("content", "cause"), [('{"format_version": 2}', "newer Semivox"), ("{", "damaged")])
def test_stored_settings_that_cannot_be_read_are_reported_and_kept(new_link, service_folder, content, cause):
    (file := service_folder / "home-assistant/settings.json").parent.mkdir()
    file.write_text(content)
    assert cause in connected(client := new_link())["warnings"][0]
    assert cause in error_of(client.patch(f"{PATH}/settings", json={"history": True}), 500)["message"]
    assert file.read_text() == content


def test_a_data_folder_that_takes_no_file_does_not_stop_the_link(new_link, service_folder):
    (service_folder / "home-assistant").touch()
    assert "will not outlast a restart" in connected(client := new_link())["warnings"][0]
    assert can_say(client, "mesa lumi sola")


def test_only_a_full_key_sees_the_home(new_link):
    client = new_link(api_keys="full", recognize_keys="kiosk")
    for path in (PATH, f"{PATH}/history", f"{PATH}/samples"):
        keys = [{}, {"Authorization": "Bearer kiosk"}, {"Authorization": "Bearer full"}]
        assert [client.get(path, headers=key).status_code for key in keys] == [401, 403, 200]


def test_without_a_link_the_routes_say_how_to_make_one(client):
    assert "--hass-url" in error_of(client.get(PATH), 404)["message"]


@pytest.mark.parametrize(
    ("given", "url"),
    [
        (" http://127.0.0.1:8123/ ", "http://127.0.0.1:8123"),
        ("WSS://localhost/api/websocket", "https://localhost"),
        ("ws://[::1]:8123/core/websocket", "http://[::1]:8123/core"),
    ],
)
def test_an_address_is_taken_as_people_write_it(given, url):
    assert Settings(hass_url=given, hass_token=f"{TOKEN}\n").hass_url == url


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"hass_url": TOKEN}, "must look like"),
        ({"hass_url": f"http://me:{TOKEN}@127.0.0.1"}, "no password"),
        ({"hass_url": f"http://127.0.0.1/?token={TOKEN}"}, "no password or query"),
        ({"hass_token": " "}, "long-lived access token"),
        ({"wyoming_grammar_id": "a"}, "not both"),
        ({"zeroconf": "semivox"}, "Wyoming port"),
    ],
)
def test_a_mistake_in_the_set_up_is_named(settings, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        Settings(**{"hass_url": "http://127.0.0.1:1", "hass_token": TOKEN, **settings})
    assert TOKEN not in str(refusal.value)


def test_without_the_extra_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr("app.settings.find_spec", lambda name: None)
    with pytest.raises(ValidationError, match=r"pip install .*home-assistant"):
        Settings(hass_url="http://127.0.0.1:1", hass_token=TOKEN)


def test_the_files_of_format_1_open(new_link, service_folder, hass):
    """Never change these two: users have them."""
    home = {
        "languages": ["eo"],
        "things": [{"names": ["Fufu"], "domain": "light", "device_class": None}],
        "areas": [{"name": "Nule", "aliases": ["Asuf"]}],
        "floors": [],
        "triggers": ["famel unis"],
        "answers": ["fino"],
        "wake_words": ["nemu ilos"],
    }
    settings = {"switched_off": ["triggers"], "dictation": False, "history": True, "min_confidence": 0.1}
    settings["pronunciations"] = {"fufu": "oman"}
    (folder := service_folder / "home-assistant").mkdir()
    for name, content in (("home.json", home), ("settings.json", settings)):
        (folder / name).write_text(json.dumps({"format_version": 1, **content}))
    hass.stop()
    status = (client := new_link()).get(PATH).json()
    assert settings.items() <= status["settings"].items()
    assert (say(client, "mesa oman ilos asuf"), can_say(client, "fino")) == ("mesa Fufu ilos Asuf", True)
