"""Guards the accuracy on real speech. The bounds leave room only for another processor's rounding."""

import csv
import json

import numpy as np
import pytest
import soundfile

from engine import Recognizer, align, evaluate, load_model


@pytest.fixture(scope="module")
def english():
    return load_model("en-us")


def rows(manifest):
    with manifest.open(encoding="utf-8", newline="") as file:
        listed = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    return [row | {"audio": manifest.parent / row["audio"]} for row in listed]


def part_of(manifest, every, folder):
    lines = [f"{row['audio']}\t{row['text']}\n" for row in rows(manifest)[::every]]
    (folder / "part.tsv").write_text("audio\ttext\n" + "".join(lines), encoding="utf-8")
    return folder / "part.tsv"


@pytest.mark.parametrize(
    ("corpus", "grammar", "most"),
    [
        ("librispeech/wordpair.tsv", "librispeech/wordpair.pairs", 6.1),
        ("voices/wordpair.tsv", "voices/wordpair.pairs", 13),
        ("learners/wordpair.tsv", "learners/wordpair.pairs", 23.5),
        ("commands/dev.tsv", "commands/words.txt", 4.8),
    ],
)
def test_word_error_under_a_grammar(english, speech, corpus, grammar, most):
    recognizer = Recognizer(english, (speech / grammar).read_bytes())
    assert evaluate(recognizer, speech / corpus).word_error_rate <= most


def test_the_classic_model(speech):
    classic = load_model("en-us-classic")
    assert classic.describe().items() >= {"recipe": "sphinx-1990", "speaker_clusters": 2}.items()
    assert classic.describe()["bytes"] <= 6_000_000
    recognizer = Recognizer(classic, (speech / "commands/words.txt").read_bytes())
    assert evaluate(recognizer, speech / "commands/dev.tsv").word_error_rate <= 19


def test_dictation(english, speech, tmp_path):
    assert (
        evaluate(Recognizer(english), part_of(speech / "librispeech/dev.tsv", 8, tmp_path)).word_error_rate
        <= 15.3
    )


def test_orders_are_understood_and_other_talk_is_not(english, speech):
    coffee, orders = (
        Recognizer(english, (speech / "coffee/coffee.gram").read_bytes()),
        rows(speech / "coffee/dev.tsv"),
    )
    results = [(coffee.recognize(order["audio"]), json.loads(order["slots"])) for order in orders]
    assert sum(result.slots != slots for result, slots in results) <= 0.025 * len(orders)
    assert sum(result.matched and result.slots != slots for result, slots in results) <= 0.015 * len(orders)
    talk = rows(speech / "librispeech/dev.tsv")[::10]
    assert sum(coffee.recognize(row["audio"]).matched for row in talk) <= 1


def test_alignment_is_sure_of_a_true_transcript_and_not_of_another(english, speech):
    one, other = rows(speech / "librispeech/dev.tsv")[:2]
    assert align(english, one["audio"], one["text"]).confidence > 0.8
    assert align(english, one["audio"], other["text"]).confidence < 0.5


def test_alignment_finds_its_way_back_after_long_unwritten_speech(english, speech):
    sentences = [row for row in rows(speech / "librispeech/dev.tsv") if row["speaker"] == "2803"]
    samples = np.concatenate([soundfile.read(row["audio"], dtype="float32")[0] for row in sentences])
    text = " ".join(row["text"] for number, row in enumerate(sentences) if number % 8 not in (3, 4))
    assert align(english, samples, text, sample_rate=16_000).confidence > 0.7
