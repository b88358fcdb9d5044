from app.formats.cues import words_by_segment
from engine import Result, Segment, Word


def test_a_segment_gets_its_words_though_its_text_has_digits_for_them():
    words = [
        Word(word, start, start + 1, 1) for start, word in enumerate(["twenty", "five", "percent", "stop"])
    ]
    segments = [Segment(0, 3, "25%", 1, {"intent": "Set"}), Segment(3, 4, "stop", 1, {"intent": "Stop"})]
    result = Result(words=words, segments=segments, duration=4, model="")
    assert words_by_segment(result) == [words[:3], words[3:]]
