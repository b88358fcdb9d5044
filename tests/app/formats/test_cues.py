from app.formats.cues import cues, words_by_segment
from engine import AlignedWord, Phone, Result, Segment, Word


def test_a_segment_gets_its_words_though_its_text_has_digits_for_them():
    words = [
        Word(word, start, start + 1, 1) for start, word in enumerate(["twenty", "five", "percent", "stop"])
    ]
    segments = [Segment(0, 3, "25%", 1, {"intent": "Set"}), Segment(3, 4, "stop", 1, {"intent": "Stop"})]
    result = Result(words=words, segments=segments, duration=4, model="")
    assert words_by_segment(result) == [words[:3], words[3:]]


def test_a_note_with_no_time_to_be_read_joins_the_cue_before():
    words = [
        AlignedWord("Oh.", 0, 1, 1, [Phone("OW", 0, 1)]),
        AlignedWord("(laughs)", 1, 1.04, 0, []),
        AlignedWord("Ah.", 1.04, 1.3, 1, [Phone("AA", 1.04, 1.3)]),
        AlignedWord("[music]", 1.3, 4, 0, []),
    ]
    segments = [Segment(word.start, word.end, word.word, word.confidence, {}) for word in words]
    result = Result(words=words, segments=segments, duration=4, model="")
    assert cues(result) == [(0, 1.04, "Oh. (laughs)"), (1.04, 1.3, "Ah."), (1.3, 4, "[music]")]
