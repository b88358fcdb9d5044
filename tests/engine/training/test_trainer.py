import pickle
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from engine import InputError, Recognizer, evaluate, load_model, train
from tests.synthesis import (
    LEXICON,
    QUICK_SETTINGS,
    TRAINING_SPEAKERS,
    UNSEEN_SPEAKERS,
    WORDS,
    Speaker,
    speak,
    wav_bytes,
    write_corpus,
)

UNCALIBRATED = QUICK_SETTINGS | {"calibration_phrases": 1}  # Evaluation rejects nothing, so it need not wait.


def in_cyrillic(text):
    return text.translate(str.maketrans("aeioumnlsf", "аеиоумнлсф"))


def bytes_of(model, folder):
    model.save(folder / "model.semivox")
    return (folder / "model.semivox").read_bytes()


def reloaded(model, folder):
    model.save(folder / "model.semivox")
    return load_model(folder / "model.semivox")


def word_error(model, corpus):
    return evaluate(Recognizer(model), corpus).word_error_rate


@pytest.fixture(scope="module")
def unseen(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("unseen"), UNSEEN_SPEAKERS, seed=1)


@pytest.fixture
def corpus(tiny_corpus, tmp_path):
    """A copy that a test may change."""
    return shutil.copytree(tiny_corpus.parent, tmp_path / "corpus") / tiny_corpus.name


def test_a_trained_model_recognizes_unseen_speakers(tiny_model, unseen):
    assert word_error(tiny_model, unseen) <= 3


@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        ({"front_end.analysis": "lpc", "front_end.window_ms": 20}, "schmm"),
        ({"skips": True, "alpha": 0.5}, "schmm"),
        ({"stages": ["discrete"]}, "discrete"),
    ],
    ids=["LPC", "skips", "discrete"],
)
def test_other_systems_recognize_them_too(tiny_corpus, unseen, tmp_path, settings, kind):
    model = reloaded(train(tiny_corpus, lexicon=LEXICON, settings=UNCALIBRATED | settings).model, tmp_path)
    assert model.describe()["kind"] == kind
    assert word_error(model, unseen) <= 6


def test_without_a_lexicon_the_letters_of_any_script_are_the_phones(corpus, tmp_path):
    header, *rows = (line.split("\t") for line in corpus.read_text().splitlines())
    lines = [header, *([audio, in_cyrillic(text).title() + "!", speaker] for audio, text, speaker in rows)]
    corpus.write_text("\n".join(map("\t".join, lines)), encoding="utf-8")
    model = reloaded(train(corpus, settings=UNCALIBRATED).model, tmp_path)

    assert set(model.phones) == set(in_cyrillic("".join(WORDS)))
    assert word_error(model, write_corpus(tmp_path / "unseen", UNSEEN_SPEAKERS, 8, 1, in_cyrillic)) <= 6
    new_words = Recognizer(model, "салуми\nфенол\nмуфлон")
    assert new_words.recognize(wav_bytes(speak("fenol")), min_confidence=0).text == "фенол"


def test_the_report_accounts_for_a_clean_corpus(tiny_training, tiny_corpus):
    model, report = tiny_training
    recordings = list(tiny_corpus.parent.glob("*.wav"))
    assert (report.skipped, report.guessed_pronunciations) == ([], {})
    assert (report.recordings, report.speakers) == (len(recordings), len(TRAINING_SPEAKERS))
    assert report.hours == pytest.approx(
        sum(path.stat().st_size for path in recordings) / 32_000 / 3600, rel=0.03
    )
    assert report.held_out.unit == "speakers"
    assert report.held_out.word_error_rate <= 5
    assert model.card.passes == tuple(report.passes)


def test_each_stage_raises_the_likelihood_and_the_tree_adds_senones(tiny_training):
    model, report = tiny_training
    for stage in ("discrete", "monophones", "triphones"):
        likelihoods = [entry.log_likelihood for entry in report.passes if entry.stage == stage]
        assert likelihoods[0] < likelihoods[-1]
    assert model.acoustic.senones > 3 * len(model.acoustic.tying.phones)


class DistantWorkers(ThreadPoolExecutor):
    """Tasks and their results cross as pickles, as they do between machines."""

    tasks = 0

    def submit(self, function, *arguments):
        self.tasks += 1
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        return super().submit(lambda: pickle.loads(pickle.dumps(function(*arguments))))


def test_the_same_seed_gives_the_same_bytes_on_any_executor(tiny_corpus, tiny_model_path, tmp_path):
    with DistantWorkers(5) as workers:
        model, _ = train(tiny_corpus, lexicon=LEXICON, settings=QUICK_SETTINGS, executor=workers)
    assert workers.tasks > 0
    assert bytes_of(model, tmp_path) == tiny_model_path.read_bytes()


def test_a_stopped_run_goes_on_from_its_last_stage_to_the_same_bytes(tiny_corpus, tiny_model_path, tmp_path):
    def run(on_progress, **settings):
        options = {"settings": QUICK_SETTINGS | settings, "work_dir": tmp_path / "work"}
        return train(tiny_corpus, lexicon=LEXICON, on_progress=on_progress, **options).model

    def stop(progress):
        if progress.stage == "triphones":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(stop)
    model = run((told := []).append)
    assert bytes_of(model, tmp_path) == tiny_model_path.read_bytes()
    assert {"discrete", "monophones", "tree", "triphones"} & {step.stage for step in told} == {"triphones"}

    reseeded = run((told := []).append, seed=1, calibration_phrases=1)
    assert "discrete" in {step.stage for step in told}
    assert not np.array_equal(reseeded.acoustic.codebooks.means, model.acoustic.codebooks.means)
    fractions = [step.fraction for step in told]
    assert (fractions[0], fractions[-1], fractions) == (0, 1, sorted(fractions))


def test_bad_entries_are_skipped_and_named_with_their_lines(corpus, unseen):
    good = wav_bytes(speak("lumi sola mesa"))
    entries = [
        (None, "lumi", "missing|not found|no such|does not exist"),
        (b"not a recording" * 9, "lumi", "not readable"),
        (b"", "lumi", "empty"),
        (good, "", "no words|empty"),
        (good, "lumi ключ", "ключ"),
        (wav_bytes(np.zeros(16_000)), "lumi", "silent"),
        (good[:3000], "lumi sola mesa", "too short"),
        (good, "famel unis oman", "does not fit"),
        (good, "lumi", "does not fit"),
    ]
    lines = corpus.read_text().splitlines()
    expected = {f"corpus.tsv line {line}": entry[2] for line, entry in enumerate(entries, len(lines) + 1)}
    for number, (content, text, _) in enumerate([*entries, (wav_bytes(speak("salumi")), "salumi", None)]):
        if content is not None:
            (corpus.parent / f"added{number}.wav").write_bytes(content)
        lines.append(f"added{number}.wav\t{text}\tspeaker0")
    corpus.write_text("\n".join(lines), encoding="utf-8")

    model, report = train(corpus, lexicon=LEXICON, settings=UNCALIBRATED)
    assert sorted(entry.origin for entry in report.skipped) == sorted(expected)
    assert [entry for entry in report.skipped if not re.search(expected[entry.origin], entry.reason)] == []
    assert report.guessed_pronunciations == {"salumi": "S A L U M I"}
    assert word_error(model, unseen) <= 6


@pytest.mark.parametrize(
    ("content", "text", "cause"),
    [
        (b"not a recording" * 9, "lumi", r"line \d+: .*not readable"),
        (wav_bytes(np.zeros(48_000)), "lumi", r"line \d+: .*silent"),
        (wav_bytes(speak("lumi")), "ключ", r"line \d+: .*ключ"),
        (wav_bytes(speak("lumi")), "lumi", "usable speech"),
    ],
    ids=["unreadable", "silent", "another language", "too little"],
)
def test_a_hopeless_corpus_fails_with_its_cause(tmp_path, content, text, cause):
    for number in range(3):
        (tmp_path / f"{number}.wav").write_bytes(content)
    manifest = tmp_path / "corpus.tsv"
    manifest.write_text("audio\ttext\n" + "".join(f"{n}.wav\t{text}\n" for n in range(3)), encoding="utf-8")
    with pytest.raises(InputError, match=cause) as error:
        train(manifest, lexicon=LEXICON, settings=UNCALIBRATED)
    assert error.value.code == "bad_corpus"


def test_one_voice_saying_a_few_commands_gives_a_model_of_those_phrases(tmp_path):
    commands = ("lumi", "mesa", "fino")
    for command in commands:
        (tmp_path / command).mkdir()
        for seed in range(12):
            (tmp_path / command / f"{seed}.wav").write_bytes(wav_bytes(speak(command, seed=seed)))
    model, report = train(tmp_path, settings=QUICK_SETTINGS)
    recognizer = Recognizer(model)
    assert (recognizer.format, report.held_out.unit) == ("phrases", "recordings")
    assert tuple(recognizer.recognize(wav_bytes(speak(word, seed=99))).text for word in commands) == commands


def test_adaptation_helps_a_voice_unlike_those_in_training(tiny_model, tmp_path):
    child = [Speaker(pitch=300, tract=0.68, pace=1.1)]
    sample, test = (write_corpus(tmp_path / str(seed), child, 30, seed) for seed in (1, 2))
    adapted, report = train(sample, base_model=tiny_model)
    before, after = word_error(tiny_model, test), word_error(reloaded(adapted, tmp_path), test)
    assert before > 10
    assert after < before / 2
    assert report.held_out.base_word_error_rate >= report.held_out.word_error_rate
    assert len(adapted.card.training_data) == 2
    assert not any("did not help" in warning for warning in report.warnings)


@pytest.mark.parametrize(("share", "doubt"), [(0.3, "did not help"), (0, "not known whether")])
def test_adaptation_says_when_it_is_not_seen_to_help(tiny_model, tmp_path, share, doubt):
    usual = write_corpus(tmp_path, [Speaker(pitch=130, tract=1.0, pace=1.0)], 12, seed=3)
    _, report = train(usual, base_model=tiny_model, settings={"held_out_share": share})
    assert any(doubt in warning for warning in report.warnings)


def test_a_recipe_must_suit_whether_there_is_a_base_model(tiny_corpus, tiny_model):
    with pytest.raises(InputError, match="needs a base model"):
        train(tiny_corpus, recipe="adapt")
    with pytest.raises(InputError, match="takes no base model"):
        train(tiny_corpus, recipe="default", base_model=tiny_model)


def test_evaluation_counts_each_kind_of_error(tiny_model, tmp_path):
    (tmp_path / "a.wav").write_bytes(wav_bytes(speak("lumi sola mesa")))
    (tmp_path / "b.wav").write_bytes(b"not a recording" * 9)
    texts = ["Lumi, SOLA mesa!", "lumi fino mesa", "lumi sola mesa nemu asuf", "lumi mesa"]
    for number in range(len(texts)):
        shutil.copy(tmp_path / "a.wav", tmp_path / f"a{number}.wav")
    rows = ["audio\ttext", *(f"a{number}.wav\t{text}" for number, text in enumerate(texts)), "b.wav\tlumi"]
    (tmp_path / "test.tsv").write_text("\n".join(rows))

    found = evaluate(Recognizer(tiny_model), tmp_path / "test.tsv")
    assert (found.substitutions, found.deletions, found.insertions, found.words) == (1, 2, 1, 13)
    assert (found.word_error_rate, found.sentences, found.sentence_error_rate) == (30.77, 4, 75)
    assert [entry.origin for entry in found.skipped] == ["test.tsv line 6"]
