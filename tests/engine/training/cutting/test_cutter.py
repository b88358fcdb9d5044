"""On synthetic speech, in a language that no shipped model knows."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from engine import InputError, Recognizer, train
from engine.training.corpus import read_corpus
from engine.training.cutting import bootstrap, cutter
from engine.training.data.vocabulary import Vocabulary
from engine.training.recipes.files import load_recipe
from engine.util.workers import Workers
from tests.synthesis import QUICK_SETTINGS, RATE, UNSEEN_SPEAKERS, WORDS, room, speak, wav_bytes

UNWRITTEN = range(40, 46)  # clips
UNSAID = "famel unis oman sola fino asuf nule mesa"


@pytest.fixture(scope="module")
def long(tiny_corpus):
    """The tiny corpus as one recording: its samples, each clip's text, and the times between the clips."""
    clips = read_corpus(tiny_corpus, tiny_corpus.parent / "unused").recordings
    parts = [np.concatenate([*clip.samples(RATE), room(0.15)]) for clip in clips]
    return np.concatenate(parts), [clip.text for clip in clips], np.cumsum([0, *map(len, parts)]) / RATE


@pytest.fixture
def folder(long, tmp_path):
    samples, texts, _ = long
    written = [text for number, text in enumerate(texts) if number not in UNWRITTEN]
    written[70:70] = [UNSAID]
    (root := tmp_path / "speech").mkdir()
    (root / "talk.wav").write_bytes(wav_bytes(samples))
    (root / "talk.txt").write_text("ANN: [clears her throat] " + " ".join(written))
    return root


def cut(folder, base=None):
    corpus = read_corpus(folder, folder.parent / "unused")
    transcriber = Vocabulary.gather([corpus], None, None, base, load_recipe()).transcriber
    with ThreadPoolExecutor(1) as executor:
        options = {"folder": folder.parent, "seed": 0, "workers": Workers(executor, 1), "on_progress": float}
        return cutter.cut_corpora([corpus], transcriber, base, **options)[0]


@pytest.mark.parametrize("has_base", [False, True])
def test_plain_text_is_cut_into_passages_and_misfits_are_reported(
    long, folder, tiny_model, has_base, monkeypatch
):
    _, texts, edges = long
    corpus = cut(folder, tiny_model if has_base else None)
    for passage in corpus.recordings:
        first, last = np.searchsorted(edges, np.add(passage.span, (0.45, -0.45))) - 1
        assert f" {passage.text} " in f" {' '.join(texts[min(first, last) : max(first, last) + 1])} "
    kept = sum(len(passage.text.split()) for passage in corpus.recordings)
    assert kept > 0.9 * sum(len(text.split()) for number, text in enumerate(texts) if number not in UNWRITTEN)

    spans = [re.fullmatch(r"talk.wav from (\S+) to (\S+) s", entry.origin) for entry in corpus.skipped]
    middle = edges[UNWRITTEN[3]]
    assert any(float(span[1]) < middle < float(span[2]) for span in spans if span)
    unsaid_at = edges[70 + len(UNWRITTEN)]
    assert any(  # A long quotation is shortened in its middle.
        "sola fino" in entry.reason and (not span or float(span[1]) - 1 < unsaid_at < float(span[2]) + 1)
        for entry, span in zip(corpus.skipped, spans, strict=True)
    )

    monkeypatch.delattr(cutter, "find_passages")  # A second run finds them in the work folder.
    assert cut(folder, tiny_model if has_base else None) == corpus


def test_a_lone_recording_is_found_between_a_preface_and_an_appendix(long, folder):
    spelling = str.maketrans("aeioumnlsf", "аеиоумнлсф")
    preface, appendix = (" ".join(words) for words in np.random.default_rng(0).choice(WORDS, (2, 1_500)))
    said = " ".join(long[1]).translate(spelling)
    (folder / "talk.txt").write_text(f"{preface}\n{said}\n{appendix}".translate(spelling), encoding="utf-8")
    corpus = cut(folder)
    right = [passage.text for passage in corpus.recordings if passage.text in said]
    assert len(" ".join(right)) > 0.9 * len(said)
    assert len(right) >= len(corpus.recordings) - 2
    assert re.match(r"the audio lacks 1,\d+ words", corpus.skipped[0].reason)


def test_a_recording_that_is_mostly_left_out_gets_a_warning(long, folder, tiny_model):
    (folder / "talk.txt").write_text(" ".join(long[1][:30]))
    assert cut(folder, tiny_model).warnings == ["most of the speech is left out of talk.wav; check the text"]


def test_a_model_from_one_long_recording_knows_a_new_voice(folder):
    steps = []
    settings = QUICK_SETTINGS | {"calibration_phrases": 0, "augmentation.speeds": []}
    model, report = train(folder, settings=settings, on_progress=steps.append)
    audio = wav_bytes(speak("sefi oman lumi", UNSEEN_SPEAKERS[0]))
    assert Recognizer(model).recognize(audio, min_confidence=0).text == "sefi oman lumi"
    assert "cutting" in {step.stage for step in steps}
    assert [step.fraction for step in steps] == sorted(step.fraction for step in steps)
    assert report.advice[0].startswith("Record more")


def test_a_text_that_belongs_to_other_speech_trains_nothing(long, folder, monkeypatch):
    monkeypatch.setattr(bootstrap, "_STARTS", bootstrap._STARTS[:2])
    (folder / "talk.txt").write_text(" ".join(" ".join(long[1]).split()[::-1]))
    with pytest.raises(InputError, match=r"talk\.wav: its text could not be matched to its speech"):
        train(folder)
