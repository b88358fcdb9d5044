import numpy as np
import pytest

from engine.language.ngram import END, START, UNKNOWN, unigram
from engine.training.lm.mixing import mix
from engine.training.lm.ngrams import estimate_ngram

FREQUENCIES = {"the": 8, "light": 3, "on": 4, "off": 2, "phone": 2, "zebra": 1}
TEXTS = (["the light on", "the light off", "light on"], ["the phone on the light", "phone off"])


def trigram(sentences, **options):
    return estimate_ngram(map(str.split, sentences), frequencies=FREQUENCIES, **options)


def after(model, *words):
    """The probability of every word that can follow."""
    history = unigram([START])
    for word in words:
        history, _ = model.score(history, np.array([model.words.index(word)]))
    following = np.array([END, *range(UNKNOWN + 1, len(model.words))])
    weights = model.score(history.repeat(len(following)), following)[1]
    return dict(zip((model.words[word] for word in following), np.exp(weights), strict=True))


@pytest.mark.parametrize("max_ngrams", [None, 12])
def test_words_that_the_text_lacks_go_by_their_frequencies(max_ngrams):
    chances = after(trigram(TEXTS[0], max_ngrams=max_ngrams), "the")
    assert chances["phone"] == pytest.approx(2 * chances["zebra"])
    assert chances["light"] > chances["phone"] > 0
    assert sum(chances.values()) == pytest.approx(1)


def test_a_mixture_leans_to_the_model_that_expected_the_history_and_always_sums_to_one():
    first, second = trigram(TEXTS[0]), trigram(TEXTS[1], order=2)
    mixture = mix([first, second], [3, 1])

    assert after(mixture)["phone"] == pytest.approx(
        0.75 * after(first)["phone"] + 0.25 * after(second)["phone"]
    )
    for history, word in (("light", "on"), ("the", "light")):
        shares = [share * after(model)[history] ** 0.5 for share, model in ((3, first), (1, second))]
        expected = np.average([after(model, history)[word] for model in (first, second)], weights=shares)
        assert after(mixture, history)[word] == pytest.approx(expected)
    for history in ((), ("the",), ("the", "light"), ("zebra", "on"), ("phone", "on")):
        assert sum(after(mixture, *history).values()) == pytest.approx(1)


def test_models_of_other_words_are_not_mixed():
    with pytest.raises(ValueError, match="same words"):
        mix([trigram(TEXTS[0]), estimate_ngram([["other"]])], [1, 1])
