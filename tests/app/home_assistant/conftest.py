from dataclasses import replace

import pytest

from tests.app.home_assistant.calls import connected
from tests.app.home_assistant.mock import TOKEN, MockHomeAssistant
from tests.app.servers import free_port

SENTENCES = """\
language: eo
intents:
  Switch:
    data:
      - sentences: ["mesa {name} [ilos {area}]"]
        requires_context: {domain: light}
"""


@pytest.fixture
def hass():
    """Its language is the synthesiser's, for which there are no built-in sentences to compile."""
    hass = MockHomeAssistant()
    hass.add("light.lamp", "Lumi Sola")
    hass.triggers = ["famel unis"]
    hass.start()
    yield hass
    hass.stop()


@pytest.fixture
def sentences(tmp_path):
    """The language's folder of custom sentences."""
    (folder := tmp_path / "custom_sentences" / "eo").mkdir(parents=True)
    (folder / "switch.yaml").write_text(SENTENCES)
    return folder


@pytest.fixture(scope="session")
def esperanto(tiny_model):
    return replace(tiny_model, card=tiny_model.card.model_copy(update={"language": "eo"}))


@pytest.fixture
def new_link(new_client, service_folder, esperanto, hass, sentences, monkeypatch):
    monkeypatch.setattr("app.home_assistant.link._FOLDER_SECONDS", 0.1)
    monkeypatch.setattr("app.home_assistant.following._LAST_RETRY", 0.2)
    monkeypatch.setattr("app.home_assistant.following._POLL_SECONDS", 3600)  # Only events may bring a change.
    monkeypatch.setattr("app.service.warm_up_grammars", lambda model: None)
    esperanto.save(service_folder / "models" / "tiny.semivox")

    def start(**settings):
        link = {"hass_url": hass.url, "hass_token": TOKEN, "hass_custom_sentences": sentences.parent}
        return new_client(**{"wyoming_port": free_port(), **link, **settings})

    return start


@pytest.fixture
def linked(new_link):
    connected(client := new_link())
    return client
