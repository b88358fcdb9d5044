"""What earlier versions wrote must still open. `python -m tests.stored` adds this version's."""

import json
import shutil
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings
from engine import Recognizer, align, load_model
from tests.app.calls import heard, recognize
from tests.app.home_assistant.calls import PATH, can_say
from tests.app.servers import free_port

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json"))


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def stored(request):
    return request.param


@pytest.fixture
def expected(stored):
    return json.loads((stored / "expected.json").read_text())


def trimmed_to(old, new):
    """`new` without the fields that were added since."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {name: trimmed_to(old[name], new[name]) for name in new if name in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(trimmed_to, old, new))
    return new


def test_there_is_something_to_open():
    assert FOLDERS


@pytest.mark.parametrize("name", ["model.semivox", "learned.semivox"])
def test_a_model_recognizes_aligns_and_is_saved_again(name, stored, expected, tmp_path):
    model, speech, said = load_model(stored / name), stored / "speech.wav", expected["said"]
    model.save(tmp_path / "again.semivox")
    for each in (model, load_model(tmp_path / "again.semivox")):
        assert Recognizer(each).recognize(speech).text == said
        assert [word.word for word in align(each, speech, said).words if word.phones] == said.split()


def test_a_data_folder_is_served_whole(stored, expected, tmp_path):
    data_dir, speech = (
        shutil.copytree(stored / "data", tmp_path / "data"),
        (stored / "speech.wav").read_bytes(),
    )
    with TestClient(create_app(Settings(data_dir=data_dir, default_model="uploaded"))) as client:
        for model_id in ("uploaded", expected["job"]["model"]):
            assert client.get(f"/v1/models/{model_id}").json()["id"] == model_id
            assert heard(client, speech, model=model_id) == expected["said"]

        grammar, meaning = expected["grammar"], expected["under_the_grammar"]
        assert trimmed_to(grammar, client.get(f"/v1/grammars/{grammar['id']}").json()) == grammar
        assert trimmed_to(meaning, recognize(client, speech, grammar_id=grammar["id"]).json()) == meaning

        (job,) = client.get("/v1/training-jobs").json()["data"]
        assert trimmed_to(expected["job"], job) == expected["job"]
        assert client.delete(f"/v1/training-jobs/{job['id']}").is_success

    if "link" in expected:  # from 0.2.0 on
        away = {"hass_url": f"http://127.0.0.1:{free_port()}", "hass_token": "unused"}
        with TestClient(create_app(Settings(data_dir=data_dir, default_model="uploaded", **away))) as client:
            assert trimmed_to(expected["link"], client.get(PATH).json()) == expected["link"]
            assert can_say(client, expected["said"])
