from benchmarks.speech import RATE
from benchmarks.spotting.material import WAKE_WORDS, Material
from engine import Spotter, load_model


def test_wake_words_are_found_in_noise_and_others_are_not(speech, tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.speech.CACHE", tmp_path)
    material = Material.english(every=5)
    tape, absent = next(material.tapes()), material.long[::3]
    detections = Spotter(load_model(), WAKE_WORDS + absent).spot(tape.samples, sample_rate=RATE).detections
    right = [(tape.clip_at(each.start), each.keyword) for each in detections if each.keyword in WAKE_WORDS]
    assert len(set(right)) == len(right)
    assert sum(tape.has(*found) for found in right) >= 0.88 * len(tape.texts)
    assert len(detections) - len(right) <= 1


def test_half_of_one_saying_does_not_shut_out_the_next(speech, tmp_path, monkeypatch):
    """A path that waits between the two words would, in one clip of ten, even at this sensitivity."""
    monkeypatch.setattr("benchmarks.speech.CACHE", tmp_path)
    tape = next(Material.english().tapes())
    first = tape.texts.index("view glass")
    samples = tape.samples[round(RATE * tape.edges[first]) :]
    found = Spotter(load_model(), ["view glass"], sensitivity=1).spot(samples, sample_rate=RATE).detections
    assert len({tape.clip_at(tape.edges[first] + each.start) for each in found}) >= 0.96 * tape.texts.count(
        "view glass"
    )
