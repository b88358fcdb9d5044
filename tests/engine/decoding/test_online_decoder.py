import numpy as np
import pytest

from engine.decoding.decoder import Decoder
from engine.decoding.online_decoder import OnlineDecoder
from engine.decoding.pronouncing import pronounce_all
from engine.language.grammars.grammar import read_grammar
from tests.synthesis import UNSEEN_SPEAKERS, WORDS, room, sentences, speak, speak_with_times

SPEAKER = UNSEEN_SPEAKERS[1]


@pytest.fixture(scope="module")
def decode(tiny_model):
    """Chunks of samples to each utterance's words, with their frames in the recording."""
    graph = read_grammar("\n".join(WORDS), "words").graph
    decoder = Decoder(tiny_model, graph, pronounce_all(graph.words, tiny_model, tiny_model.pronouncer()))

    def words(utterance):
        spans, start = hypothesis.words if (hypothesis := utterance.finish()) else [], utterance.start
        return [(graph.words[span.word], start + span.start, start + span.end) for span in spans]

    return lambda chunks, split: map(
        words, OnlineDecoder(decoder, tiny_model.search, split=split).decode(chunks)
    )


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("pieces", [3, 40, 1000])
def test_any_chunks_give_the_same_words_and_times(decode, pieces, split):
    samples = speak("lumi sola. mesa, fino. nemu", SPEAKER)
    whole = list(decode([samples], split))
    texts = [" ".join(word for word, _, _ in words) for words in whole if words]
    assert texts == (["lumi sola", "mesa fino", "nemu"] if split else ["lumi sola mesa fino nemu"])

    cuts = np.sort(np.random.default_rng(pieces).integers(len(samples), size=pieces))
    assert list(decode(np.split(samples, [0, *cuts]), split)) == whole


def test_an_utterance_is_given_before_the_audio_ends(decode):
    chunks = iter(np.array_split(speak("lumi sola. mesa fino nemu asuf ilos", SPEAKER), 50))
    assert [word for word, _, _ in next(decode(chunks, True))] == ["lumi", "sola"]
    assert len(list(chunks)) > 5


def test_speech_after_a_long_silence_keeps_its_time(decode, tiny_model):
    samples, (time,) = speak_with_times("famel", SPEAKER)
    utterances = list(decode([room(30), samples], True))
    decoded = [
        (word, tiny_model.front_end.seconds(start)) for words in utterances for word, start, _ in words
    ]
    assert decoded == [("famel", pytest.approx(30 + time.start, abs=0.06))]


def test_speech_that_never_pauses_is_still_divided(decode):
    text = " ".join(sentences(45))
    utterances = list(decode([speak(text, SPEAKER)], True))
    assert len(utterances) > 1
    assert sum(map(len, utterances)) == pytest.approx(len(text.split()), abs=2)


@pytest.mark.parametrize(
    ("rule", "repeating"),
    [
        ("mesa (lumi | sola)+", {"lumi", "sola"}),
        ("mesa <digit> [fino] <digit> <digit>", {"lumi", "sola"}),
        ("<digit> mesa <digit> <digit>", set()),
    ],
)
def test_the_words_of_a_code_are_those_that_may_repeat(tiny_model, rule, repeating):
    graph = read_grammar(f"#JSGF V1.0; grammar g; public <s> = {rule}; <digit> = lumi | sola;").graph
    decoder = Decoder(tiny_model, graph, pronounce_all(graph.words, tiny_model, tiny_model.pronouncer()))
    assert {word for word, may in zip(graph.words, decoder.may_repeat, strict=True) if may} == repeating
