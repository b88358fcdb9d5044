import json
import shutil
from pathlib import Path

import pytest


def test_json_is_the_models_description(semivox, tiny_model, tiny_model_path):
    described = json.loads(semivox("info", tiny_model_path, "--json").out)
    assert described == tiny_model.describe() | {"default": False, "shipped": False}


def test_the_table_is_for_people(semivox, tiny_model_path):
    rows = [" ".join(line.split()) for line in semivox("info", tiny_model_path).out.splitlines()]
    assert {"Model tiny", "Lexicon 12 words", "Phones A E F I L M N O S U"} <= set(rows)


def test_a_corpus_is_counted_in_good_english(semivox, tiny_model, monkeypatch):
    corpus = {"name": "mine", "hours": 1.5, "recordings": 1200, "speakers": 1}
    described = tiny_model.describe() | {"training_data": [corpus]}
    monkeypatch.setattr("app.cli.inputs.describe_model", lambda *_: described)
    assert "mine: 1.50 hours, 1,200 recordings, 1 speaker\n" in semivox("info").out


def test_an_id_is_looked_up_in_the_data_folder(semivox, tiny_model_path, monkeypatch):
    Path("elsewhere/models").mkdir(parents=True)
    shutil.copy(tiny_model_path, "elsewhere/models/mine.semivox")
    assert "no model 'mine'" in semivox("info", "mine").error
    assert json.loads(semivox("info", "mine", "--json", "--data-dir", "elsewhere").out)["id"] == "mine"

    monkeypatch.setenv("SEMIVOX_DATA_DIR", "elsewhere")
    monkeypatch.setenv("SEMIVOX_DEFAULT_MODEL", "mine")
    described = json.loads(semivox("info", "--json").out)
    assert (described["id"], described["default"]) == ("mine", True)


@pytest.mark.parametrize(("name", "cause"), [("gone.semivox", "no model"), ("notes.txt", "cannot be used")])
def test_a_bad_path_is_one_message(semivox, file, name, cause):
    file("notes.txt", "no model")
    assert cause in semivox("info", name).error
