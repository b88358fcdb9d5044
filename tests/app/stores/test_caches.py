"""`cached_models` bounds the models in memory, whatever else has referred to them."""

import gc
import shutil
import weakref
from pathlib import Path

import pytest

from app.settings import Settings
from app.stores.grammars import GrammarStore
from app.stores.models import ModelStore
from app.stores.recognizers import RecognizerCache
from engine import Recognizer, load_model

WITH_A_TDNN = Path(__file__).parents[2] / "stored" / "0.1.0" / "learned.semivox"


@pytest.fixture
def alive(monkeypatch, lumi_sola):
    """Gives the ids of the loaded models that are still in memory, in whole or in part."""
    # Compiling a kernel leaves cycles that hold its callers' frames, so get that over with first.
    for grammar in (None, "lumi"):
        Recognizer(load_model(WITH_A_TDNN), grammar).recognize(lumi_sola, alternatives=1)
    gc.collect()
    loaded = []

    def load(path):
        model = load_model(path)
        loaded.append((model.id, [weakref.ref(part) for part in (model, model.acoustic, model.front_end)]))
        return model

    monkeypatch.setattr("app.stores.models.load_mapped", lambda path, _: load(path))
    gc.disable()  # A full collection may be long in coming, so no cycle may hold a model either.
    yield lambda: [model_id for model_id, parts in loaded if any(part() for part in parts)]
    gc.enable()


@pytest.fixture
def new_cache(tmp_path):
    def make(cached_models):
        (tmp_path / "models").mkdir()
        for model_id in "abc":
            shutil.copy(WITH_A_TDNN, tmp_path / "models" / f"{model_id}.semivox")
        settings = Settings(data_dir=tmp_path, cached_models=cached_models)
        return RecognizerCache(ModelStore(settings), GrammarStore(tmp_path), settings)

    return make


def test_nothing_keeps_an_evicted_model(new_cache, alive, lumi_sola):
    cache = new_cache(1)
    for count, model_id in enumerate("abab", 1):
        for grammar in (None, b"lumi " * count):
            cache.resolve(model=model_id, grammar=grammar).recognize(lumi_sola, alternatives=1)
        assert alive() == [model_id]


def test_a_model_evicted_while_its_grammar_compiles_is_not_kept(new_cache, alive, monkeypatch):
    cache = new_cache(1)

    def compile_meanwhile(model, grammar, **inputs):
        if model.id == "a":
            cache.resolve(model="b")
        return Recognizer(model, grammar, **inputs)

    monkeypatch.setattr("app.stores.recognizers.Recognizer", compile_meanwhile)
    cache.resolve(model="a", grammar=b"lumi")
    assert alive() == ["b"]


def test_streams_share_one_copy_of_an_evicted_model_until_they_end(new_cache, alive):
    cache = new_cache(1)
    streams = [cache.resolve(model=model_id).listen(16000) for model_id in "ababab"]
    assert alive() == ["a", "b"]
    streams.clear()
    assert alive() == ["b"]


def test_using_a_cached_grammar_keeps_its_model_cached(new_cache, alive):
    cache = new_cache(2)
    for model_id in "abac":
        cache.resolve(model=model_id, grammar=b"lumi")
    assert alive() == ["a", "c"]
