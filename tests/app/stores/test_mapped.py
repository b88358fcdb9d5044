"""Models and their own grammars, shared through mapped files."""

import errno
import mmap
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

from app.settings import Settings
from app.stores.grammars import GrammarSource
from app.stores.models import ModelStore
from app.stores.recognizers import compile_source
from engine import Limits, Recognizer, load_model
from engine.util import mapped
from tests.app.stores.test_caches import WITH_A_TDNN


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("engine.model.model._LEAST_MAPPED_BYTES", 0)
    return tmp_path / "cache" / "models"


@pytest.fixture
def new_store(service_folder, cache, monkeypatch):
    """Each is as a new process has it."""

    def start():
        monkeypatch.setattr("app.stores.models._IN_USE", {})
        return ModelStore(Settings(data_dir=service_folder, cache_dir=cache.parent))

    return start


def is_mapped(array):
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(getattr(array, "obj", None), mmap.mmap)


def own_recognizer(model, **limits):
    return compile_source(model, GrammarSource(model.id), Limits(**limits))


@pytest.mark.parametrize("has_tdnn", [False, True])
def test_a_second_process_unpacks_and_compiles_nothing(
    new_store, tiny_model_path, lumi_sola, monkeypatch, has_tdnn
):
    path = WITH_A_TDNN if has_tdnn else tiny_model_path
    expected = Recognizer(plain := load_model(path)).recognize(lumi_sola, alternatives=2)
    own_recognizer(new_store().open_file(path))
    monkeypatch.setattr("engine.model.model.read_parts", None)
    monkeypatch.setattr(Recognizer, "__init__", None)

    recognizer = own_recognizer(model := new_store().open_file(path))
    assert recognizer.recognize(lumi_sola, alternatives=2) == expected
    assert model.describe() == plain.describe()
    assert recognizer.model is model
    assert all(map(is_mapped, (model.acoustic.weights, model.hmms.shape, recognizer._decoder.graph.links)))


def test_other_limits_and_a_changed_model_get_their_own_recognizer(new_store):
    own_recognizer(model := new_store().get("tiny"))
    assert own_recognizer(model, audio_seconds=1).limits.audio_seconds == 1
    changed = replace(model, grammar=Recognizer(model, "lumi")._as_written)
    assert own_recognizer(changed).words == ("lumi",)


def test_a_model_that_is_overwritten_in_place_is_not_taken_for_the_old(new_store, service_folder):
    path = service_folder / "models" / "tiny.semivox"
    assert new_store().get("tiny").front_end.network is None
    shutil.copyfile(WITH_A_TDNN, path)
    assert new_store().get("tiny").front_end.network is not None


@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: b"",
        lambda content: content[:-1],
        lambda content: content[:6] + b"\xff" + content[7:],  # a later format
        lambda content: content[:40] + bytes(8) + content[48:],
    ],
)
def test_a_spoilt_file_is_made_again(new_store, cache, tiny_model, spoil):
    new_store().get("tiny")
    (path,) = cache.glob("*.mapped")
    spoilt = spoil(path.read_bytes())
    path.unlink()
    path.write_bytes(spoilt)
    path.chmod(0o600)
    weights = new_store().get("tiny").acoustic.weights
    assert is_mapped(weights)
    assert np.array_equal(weights, tiny_model.acoustic.weights)
    assert path.read_bytes() != spoilt


def test_a_file_that_others_may_write_is_not_opened(cache):
    files = mapped.MappedFiles(cache, "source")
    files.get("name", lambda: "first")
    assert files.get("name", lambda: "second") == "first"
    next(cache.glob("*.mapped")).chmod(0o666)
    assert files.get("name", lambda: "third") == "third"


def test_without_a_folder_or_room_in_it_the_model_is_private(new_store, cache, monkeypatch):
    def fill_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    cache.parent.write_text("no folder")
    assert not is_mapped(new_store().get("tiny").acoustic.weights)
    cache.parent.unlink()
    monkeypatch.setattr("os.fsync", fill_disk)
    assert not is_mapped(new_store().get("tiny").acoustic.weights)
    assert {path.suffix for path in cache.iterdir()} <= {".lock"}


def test_a_deleted_model_leaves_no_files_and_stays_usable(new_store, cache, lumi_sola):
    recognizer = own_recognizer((store := new_store()).get("tiny"))
    assert len(list(cache.glob("*.mapped"))) == 2
    store.delete("tiny")
    assert not list(cache.iterdir())
    assert recognizer.recognize(lumi_sola).text == "lumi sola"


def test_the_folder_keeps_to_its_limit_and_drops_what_is_stale(cache, monkeypatch):
    monkeypatch.setattr(mapped, "MOST_BYTES", 25_000)
    cache.mkdir(parents=True)
    for name in (".killed.partial", "a-oldcode-b.mapped", "notes.txt"):
        (cache / name).touch()
        os.utime(cache / name, (0, 0))
    for when, source in enumerate(("first", "second", "third")):
        mapped.MappedFiles(cache, source).get("name", lambda: np.zeros(10_000, np.uint8))
        os.utime(next(cache.glob(f"{source}-*.mapped")), (when, when))
    assert {path.name.partition("-")[0] for path in cache.iterdir()} == {"second", "third", "notes.txt"}
