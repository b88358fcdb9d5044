"""Stores a model and a data folder as this version writes them, for every later version to open.

It replaces the folder of the same name, so run it once a release and leave the others as they are.
"""

import argparse
import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings
from engine import train
from tests.app.calls import ended, post_form, start_job
from tests.app.home_assistant.calls import change, connected
from tests.app.home_assistant.mock import TOKEN, MockHomeAssistant
from tests.synthesis import (
    LEARNING_SETTINGS,
    LEXICON,
    QUICK_SETTINGS,
    UNSEEN_SPEAKERS,
    speak,
    wav_bytes,
    write_corpus,
)

SAID = "lumi sola"
GRAMMAR = "#JSGF V1.0; grammar stored; public <command> = light <place> {place};"
GRAMMAR_FIELDS = {"grammar": GRAMMAR, "lists": '{"place": ["sola", "mesa"]}', "lexicon": "light L U M I"}
QUESTION = {"action": "assist_satellite.ask_question", "data": {"answers": [{"sentences": "fino"}]}}
LINK_SETTINGS = {
    "switched_off": ["locks"],
    "dictation": True,
    "history": True,
    "min_confidence": 0.1,
    "pronunciations": {"Fufu": "oman"},
}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.stored", description=__doc__)
    parser.add_argument("name", nargs="?", default=version("semivox"), help="by default, the version")
    target = Path(__file__).with_name(parser.parse_args().name)
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "stored")).mkdir()
        manifest = write_corpus(Path(scratch, "synthesised"))
        model, _ = train(manifest, lexicon=LEXICON, settings=QUICK_SETTINGS)
        model.save(folder / "model.semivox")
        settings = LEARNING_SETTINGS | {"calibration_phrases": QUICK_SETTINGS["calibration_phrases"]}
        train(manifest, base_model=model, recipe="default", settings=settings).model.save(
            folder / "learned.semivox"
        )
        (folder / "speech.wav").write_bytes(wav_bytes(speak(SAID, UNSEEN_SPEAKERS[0])))
        corpus = Path(shutil.make_archive(f"{scratch}/corpus", "zip", scratch, "synthesised")).read_bytes()
        expected = fill_data_folder(folder / "data", (folder / "model.semivox").read_bytes(), corpus)
        (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(folder, target)
    print(f"wrote {target}")


def fill_data_folder(data_dir, model, corpus):
    """Through the service's routes. Gives what a later version must find there."""
    with TestClient(create_app(Settings(data_dir=data_dir, default_model="uploaded"))) as client:
        client.put("/v1/models/uploaded/file", content=model).raise_for_status()
        grammar = post_form(client, "/v1/grammars", **GRAMMAR_FIELDS).raise_for_status().json()
        job = ended(client, start_job(client, corpus, "trained", grammar=f"{SAID}\nmesa fino"))
    link = fill_link_folder(data_dir)
    assert job["status"] == "succeeded", job["error"]
    with closing(sqlite3.connect(data_dir / "jobs" / "jobs.sqlite")) as database:
        database.executescript(
            "PRAGMA journal_mode = DELETE; PRAGMA page_size = 512; VACUUM"
        )  # one small file
    meaning = {"text": "light sola", "slots": {"place": "sola"}}
    for lock in data_dir.rglob("*.lock"):
        lock.unlink()
    return {"said": SAID, "grammar": grammar, "under_the_grammar": meaning, "job": job, "link": link}


def fill_link_folder(data_dir):
    """Gives the home and the settings, which a later version must have while Home Assistant is away."""
    hass = MockHomeAssistant()
    hass.add("cover.door", "Fufu", [None, "Nemu"], attributes={"device_class": "garage"})
    hass.add_configured("script.ask", QUESTION)
    hass.areas, hass.floors = [{"name": "Nule", "aliases": ["Asuf"]}], [{"name": "Ilos"}]
    hass.triggers, hass.pipelines = [SAID], [{"wake_word_id": "famel_unis_v0.1"}]
    hass.start()
    settings = Settings(data_dir=data_dir, default_model="uploaded", hass_url=hass.url, hass_token=TOKEN)
    with TestClient(create_app(settings)) as client:
        home = connected(client)["home"]
        chosen = change(client, **LINK_SETTINGS)
    hass.stop()
    return {"home": home, "settings": chosen}


if __name__ == "__main__":
    main()
