"""Each of the papers' systems trains, survives its file, says what it is, and recognizes unheard speakers."""

import numpy as np
import pytest

from engine import InputError, Recognizer, align, evaluate, load_model, train
from engine.acoustic.scorer import is_dropped
from tests.synthesis import LEXICON, UNSEEN_SPEAKERS, WORDS, speak, wav_bytes, write_corpus

QUICK = {
    "discrete_passes": 5,
    "refine_passes": 2,
    "calibration_phrases": 0,
    "held_out_share": 0,
    "augmentation.speeds": [],
}
WORD_LOOP = {"grammar": " ".join(WORDS), "grammar_format": "words"}


@pytest.fixture(scope="module")
def unheard(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("unheard"), UNSEEN_SPEAKERS, 8, seed=5)


@pytest.fixture(scope="module")
def words(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("words"), texts=WORDS * 2)


@pytest.fixture(scope="module")
def unheard_words(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("unheard_words"), UNSEEN_SPEAKERS, seed=5, texts=WORDS)


@pytest.fixture(scope="module")
def whole_word(words):
    return train(words, recipe="whole-word", settings=QUICK | {"codewords": 8}).model


def reloaded(model, folder):
    model.save(folder / "saved.semivox")
    return load_model(folder / "saved.semivox")


@pytest.mark.parametrize(
    ("recipe", "codewords", "expected"),
    [
        ("discrete", 32, {"kind": "discrete", "streams": 4, "gaussians": 128, "top_m": 1}),
        ("schmm", 32, {"kind": "schmm", "streams": 4, "gaussians": 128, "top_m": 4}),
        ("continuous", 2, {"kind": "continuous", "streams": 1, "top_m": 2}),
        ("mvq", 8, {"kind": "mvq", "gaussians": 12 * 4 * 8, "top_m": 1, "alpha": 0.538}),
        ("scmvq", 8, {"kind": "scmvq", "gaussians": 12 * 4 * 8, "top_m": 4}),
        ("sphinx-1989", 32, {"kind": "schmm", "streams": 3, "speaker_clusters": 1}),
        ("sphinx-1990", 32, {"kind": "schmm", "streams": 4, "speaker_clusters": 2}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_recipe_of_phones(tiny_corpus, unheard, tmp_path, recipe, codewords, expected):
    trained = train(tiny_corpus, lexicon=LEXICON, recipe=recipe, settings=QUICK | {"codewords": codewords})
    model = reloaded(trained.model, tmp_path)
    assert model.describe().items() >= (expected | {"recipe": recipe}).items()
    assert evaluate(Recognizer(model, **WORD_LOOP), unheard).word_error_rate < 10
    aligned = align(model, wav_bytes(speak("lumi sola", 6)), "lumi sola")
    assert [phone.phone for word in aligned.words for phone in word.phones] == list("LUMISOLA")


def test_whole_words_share_one_codebook_through_sparse_weights(whole_word, unheard_words, tmp_path):
    model, units = reloaded(whole_word, tmp_path), len(WORDS) + 2
    expected = {"kind": "schmm", "streams": 1, "gaussians": 8 * units, "top_m": 8 * units}
    assert model.describe().items() >= expected.items()
    assert (~is_dropped(model.acoustic.weights)).sum(axis=2).max() <= 8
    assert evaluate(Recognizer(model), unheard_words).word_error_rate < 10
    with pytest.raises(InputError, match='cannot pronounce "salami"'):
        Recognizer(model, "salami")


@pytest.mark.parametrize("states", [2, 4, 6, 11])
def test_a_word_has_the_chosen_states_and_visits_each(words, tmp_path, states):
    settings = QUICK | {"units": "words", "word_states": states, "stages": ["discrete"], "codewords": 16}
    model = reloaded(train(words, settings=settings).model, tmp_path)
    assert model.describe()["states"] == len(WORDS) * states + 6

    def fits(frames):
        hiss = np.random.default_rng(0).normal(0, 0.1, 400 + 160 * (frames - 1))
        return Recognizer(model, "lumi").recognize(wav_bytes(hiss), min_confidence=0).matched

    assert fits(states)
    assert not fits(states - 1)


@pytest.mark.parametrize("recipe", ["mvq", "scmvq"])
def test_isolated_words_without_a_lexicon_get_a_codebook_each(words, unheard_words, recipe):
    model = train(words, recipe=recipe, settings=QUICK | {"codewords": 8, "front_end": "peinado"}).model
    assert model.acoustic.codebooks.banks == len(WORDS) + 2
    assert evaluate(Recognizer(model), unheard_words).word_error_rate < 10


def test_whole_words_at_8_khz(words, unheard_words):
    model = train(
        words, recipe="whole-word", settings=QUICK | {"codewords": 8, "front_end": "telephone-words"}
    ).model
    assert (model.front_end.sample_rate, model.front_end.stream_edges) == (8000, (0, 20))
    assert evaluate(Recognizer(model), unheard_words).word_error_rate < 10


def test_the_modified_model_drops_small_weights(words, whole_word):
    settings = QUICK | {"codewords": 8, "weight_cutoff": 0.1}
    weights = train(words, recipe="whole-word", settings=settings).model.acoustic.weights
    kept = ~is_dropped(weights)
    assert weights[kept].min() >= 0.1
    assert weights.sum(axis=2) == pytest.approx(1, abs=1e-4)
    assert kept.sum() < (~is_dropped(whole_word.acoustic.weights)).sum()


def test_too_many_words_for_units_are_refused(tmp_path):
    text = " ".join(f"w{number}" for number in range(301))
    corpus = write_corpus(tmp_path, [0], 1, spell=lambda _: text)
    with pytest.raises(InputError, match="301 different words"):
        train(corpus, recipe="whole-word")


def shrunk(words, model, **limits):
    settings = {key: value for key, value in QUICK.items() if key != "discrete_passes"}
    return train(words, base_model=model, recipe="shrink", settings=settings | limits)


@pytest.mark.parametrize(
    "start",
    [
        {"codebook_per": "state", "codewords": 1, "stages": ["discrete", "codebooks"]},
        {},
        {"weight_cutoff": 0.02},
    ],
    ids=["continuous", "semi-continuous", "modified"],
)
def test_shrinking_reaches_its_gaussians_from_each_start(words, unheard_words, tmp_path, start):
    base = train(words, recipe="whole-word", settings=QUICK | {"codewords": 8} | start).model
    model, report = shrunk(words, reloaded(base, tmp_path), gaussians=40)
    steps = [step for step in report.shrinking if step.kept]
    assert (steps[0].gaussians, steps[-1].gaussians) == (base.describe()["gaussians"], 40)
    assert reloaded(model, tmp_path).describe()["gaussians"] == 40
    assert steps[-1].kilobytes == pytest.approx((40 * 2 * 26 + steps[-1].weights) / 1000, abs=0.006)
    assert steps[-1].figure_of_merit == pytest.approx(steps[-1].kilobytes / steps[-1].accuracy, abs=1e-3)
    assert evaluate(Recognizer(model), unheard_words).word_error_rate < 20


def test_shrinking_projects_the_frames_if_the_gaussians_are_worth_it(
    words, unheard_words, whole_word, tmp_path
):
    model, report = shrunk(words, whole_word, gaussians=60)
    model, (_, step) = reloaded(model, tmp_path), report.shrinking
    assert np.shape(model.front_end.projection) == (1, 26, 39)
    assert step.weights == (~is_dropped(model.acoustic.weights)).sum()
    assert step.kilobytes == pytest.approx((60 * 2 * 26 + step.weights + 26 * 39) / 1000, abs=0.006)
    assert evaluate(Recognizer(model), unheard_words).word_error_rate < 10
    again = shrunk(words, model, gaussians=59).model
    assert again.front_end.projection == model.front_end.projection


def test_the_papers_method_leaves_the_frames_alone(words, whole_word):
    model = shrunk(words, whole_word, gaussians=60, shrink_method="paper").model
    assert model.front_end == whole_word.front_end
    assert model.card.settings["shrink_method"] == "paper"
    assert {each.stage for each in model.card.passes} == {"shrink"}


def test_the_default_method_keeps_more_accuracy_than_the_papers(words, whole_word):
    own, papers = (
        shrunk(words, whole_word, gaussians=6, shrink_method=method).report.shrinking[-1].accuracy
        for method in ("likelihood", "paper")
    )
    assert own > papers + 5


def test_a_costly_step_is_undone_and_tried_at_half_the_size(words, whole_word):
    model, report = shrunk(words, whole_word, shrink_method="paper")
    last_kept, undone = report.shrinking[0], []
    for step in report.shrinking[1:]:
        assert step.kept == (step.accuracy >= last_kept.accuracy - 0.5)
        undone += [] if step.kept else [1 - step.gaussians / last_kept.gaussians]
        last_kept = step if step.kept else last_kept
    assert undone == pytest.approx([0.32, 0.16, 0.08], abs=0.07)
    assert model.describe()["gaussians"] == last_kept.gaussians


def test_the_back_off_gives_way_to_a_number_of_gaussians(words, whole_word):
    model, report = shrunk(words, whole_word, gaussians=3, shrink_method="paper")
    assert model.describe()["gaussians"] == 3
    assert report.shrinking[-1].accuracy < report.shrinking[0].accuracy - 5


@pytest.mark.parametrize("limits", [{}, {"gaussians": 2}], ids=["alone", "before the Gaussians"])
def test_shrinking_stops_at_an_accuracy(words, whole_word, limits):
    model, report = shrunk(words, whole_word, min_accuracy=90, **limits)
    last_kept = [step for step in report.shrinking if step.kept][-1]
    assert last_kept.accuracy >= 90 > report.shrinking[-1].accuracy
    assert model.describe()["gaussians"] == last_kept.gaussians
    assert any("stopped short" in warning for warning in report.warnings) == bool(limits)


def test_a_model_of_several_streams_shrinks_too(tiny_corpus, tiny_model, unheard):
    model, _ = shrunk(tiny_corpus, tiny_model, gaussians=90)
    assert model.describe()["gaussians"] == 88
    assert evaluate(Recognizer(model, **WORD_LOOP), unheard).word_error_rate < 15
