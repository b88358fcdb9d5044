import pytest
from wyoming.asr import Transcript
from wyoming.audio import AudioStop
from wyoming.info import Describe, Info
from wyoming.ping import Ping, Pong

from tests.app.calls import wait_for
from tests.app.home_assistant.calls import PATH, audio_events, change, connected, say, wyoming
from tests.app.servers import free_port

TALK = "sefi oman nule asuf nemu"


def port_of(client):
    return client.app.state.settings.wyoming_port


def describe(client):
    with wyoming(port_of(client)) as exchange:
        return Info.from_event(exchange(Describe())).asr[0]


def history(client, length):
    return wait_for(lambda: len(found := client.get(f"{PATH}/history").json()["data"]) == length and found)


def test_a_command_is_ended_without_audio_stop_and_answered_once(linked):
    assert not describe(linked).requires_external_vad
    with wyoming(port_of(linked)) as exchange:
        for parts, text in [
            (("mesa lumi sola", 1, "famel unis"), "mesa Lumi Sola"),
            ((TALK, 3), ""),
            ((6,), ""),
        ]:
            assert Transcript.from_event(exchange(*audio_events(*parts))).text == text
            assert Pong.is_type(exchange(AudioStop(), Ping()).type)


def test_a_pause_to_think_does_not_end_a_command(linked):
    assert say(linked, 2, "mesa", 1.2, "lumi sola", 1) == "mesa Lumi Sola"


def test_a_wake_word_or_its_tail_may_come_first(new_link, hass):
    hass.pipelines = [{"wake_word_id": each} for each in ("nemu_ilos_v0.1", "灯")]
    hass.triggers = ["famel {what}"]
    connected(client := new_link())
    assert [say(client, f"{lead} mesa lumi sola") for lead in ("nemu ilos", "ilos", "los")] == 3 * [
        "mesa Lumi Sola"
    ]
    assert "tail" not in say(client, "famel los nule")


def test_the_end_can_be_left_to_the_client(new_link):
    connected(client := new_link(wyoming_pause=0))
    assert describe(client).requires_external_vad
    with wyoming(port_of(client)) as exchange:
        assert Pong.is_type(exchange(*audio_events("mesa", 3, "lumi sola", 3), Ping()).type)
        assert Transcript.from_event(exchange(AudioStop())).text == "mesa Lumi Sola"


@pytest.mark.parametrize("pause", [None, 0.7])
def test_without_a_link_the_client_ends_a_command_unless_a_pause_is_set(new_client, tmp_path, pause):
    (grammar := tmp_path / "commands.txt").write_text("lumi sola")
    client = new_client(wyoming_port=free_port(), wyoming_grammar=grammar, wyoming_pause=pause)
    assert describe(client).requires_external_vad == (pause is None)
    with wyoming(port_of(client)) as exchange:
        assert exchange(*audio_events("lumi sola", 1), Ping()).type == ("transcript" if pause else "pong")


def test_other_talk_is_dictated_if_that_is_switched_on(linked):
    change(linked, dictation=True)
    assert (say(linked, TALK), say(linked, "mesa lumi sola")) == (TALK, "mesa Lumi Sola")
    with wyoming(port_of(linked)) as exchange:
        assert Transcript.from_event(exchange(*audio_events(TALK, 4))).text == TALK
        assert Transcript.from_event(exchange(*audio_events(12))).text == ""


def test_the_history_is_off_at_first_and_says_why_speech_was_rejected(linked, service_folder):
    with wyoming(port_of(linked)) as exchange:
        exchange(*audio_events("famel unis"), AudioStop())
        exchange(Ping())  # By its answer, the command would have been kept.
    change(linked, history=True)
    for number, parts in enumerate((["mesa lumi sola"], [TALK], [1]), start=1):
        say(linked, *parts)
        history(linked, number)
    change(linked, min_confidence=1)
    say(linked, "famel unus")
    unsure, silence, talk, command = history(linked, 4)
    assert (command["outcome"], command["slots"]) == ("command", {"intent": "Switch", "name": "Lumi Sola"})
    assert (talk["outcome"], talk["transcript"], talk["heard"]) == ("rejected", "", TALK)
    assert "fit" in talk["reason"]
    assert silence["reason"] == "no speech was heard"
    assert unsure["closest"] == "famel unis"
    assert "100%" in unsure["reason"]
    assert not any("oman" in path.read_text() for path in (service_folder / "home-assistant").iterdir())
    change(linked, history=False)
    assert linked.get(f"{PATH}/history").json() == {"data": []}


def test_describe_waits_for_no_thread_and_loads_no_model(new_client, monkeypatch, caplog):
    monkeypatch.setattr("app.stores.models.load_mapped", None)
    monkeypatch.setattr("app.service.Service.compute", None)
    client = new_client(wyoming_port=free_port())
    assert [(model.name, model.languages) for model in describe(client).models] == [
        ("tiny", ["und"]),
        ("shipped", ["und"]),
    ]
    assert caplog.text.count("model tiny has no language") == 1
