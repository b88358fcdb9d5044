import io
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from engine import InputError
from engine.audio.reader import read_audio
from tests.synthesis import RATE, wav_bytes


def tone(rate=RATE, seconds=1.0, hertz=440):
    return 0.5 * np.sin(2 * np.pi * hertz * np.arange(round(rate * seconds)) / rate)


def encode(samples, container, subtype=None):
    soundfile.write(file := io.BytesIO(), samples, RATE, subtype, format=container)
    return file.getvalue()


def read(source, **options):
    return np.concatenate(list(read_audio(source, RATE, **options)))


@pytest.mark.parametrize("rate", [8_000, 11_025, 16_000, 44_100, 96_000])
def test_any_rate_gives_the_same_sound_with_no_seam_between_blocks(rate):
    samples, expected = read(wav_bytes(tone(rate, 12), rate)), tone(seconds=12)
    assert (len(samples), samples.dtype) == (len(expected), np.float32)
    np.testing.assert_allclose(samples[200:-200], expected[200:-200], atol=1e-3)


def test_a_plain_wav_gives_the_samples_that_a_decoder_would():
    samples = np.random.default_rng(0).integers(-(2**15), 2**15, 25 * RATE + 1, np.int16)
    wav, aiff = encode(samples, "WAV", "PCM_16") + b"LIST\4\0\0\0INFO", encode(samples, "AIFF", "PCM_16")
    for span in (None, (9.5, 20.25), (24, 30)):
        np.testing.assert_array_equal(read(wav, span=span), read(aiff, span=span))


def test_sound_too_high_for_the_new_rate_is_removed_and_not_folded():
    assert np.abs(read(wav_bytes(tone(48_000, hertz=12_000), 48_000))[200:-200]).max() < 1e-3


@pytest.mark.parametrize("channels", [2, 6])
def test_channels_are_averaged(channels):
    last_only = np.outer(tone(), np.eye(channels)[-1])
    np.testing.assert_allclose(read(wav_bytes(last_only)), tone() / channels, atol=1e-4)


@pytest.mark.parametrize(
    ("container", "subtype"),
    [
        ("WAV", "PCM_U8"),
        ("WAV", "PCM_24"),
        ("WAV", "FLOAT"),
        ("WAV", "ULAW"),
        ("FLAC", None),
        ("AIFF", None),
        ("NIST", None),
        ("OGG", "VORBIS"),
        ("OGG", "OPUS"),
        ("MP3", None),
    ],
)
def test_the_format_is_told_from_the_content(container, subtype, tmp_path):
    (path := tmp_path / "misnamed.raw").write_bytes(encode(tone(), container, subtype))
    assert np.std(read(path) - tone()) < 0.05


def test_bytes_paths_files_and_pipes_are_read_alike(tmp_path):
    (path := tmp_path / "tone.wav").write_bytes(content := wav_bytes(tone()))
    pipe = SimpleNamespace(seekable=lambda: False, read=io.BytesIO(content).read)
    for source in (path, str(path), io.BytesIO(content), pipe):
        np.testing.assert_array_equal(read(source), read(content))


def test_raw_samples_take_the_rate_given_but_a_header_overrules_it():
    raw = np.rint(32768 * tone(8_000)).astype("<i2").tobytes()
    np.testing.assert_allclose(read(raw, raw_rate=8_000)[200:-200], tone()[200:-200], atol=1e-3)
    np.testing.assert_allclose(read(wav_bytes(tone()), raw_rate=8_000), tone(), atol=1e-4)


def test_spans_of_an_mp3_are_exact_and_print_nothing(capfd):
    speech = np.random.default_rng(0).normal(0, 0.1, 96_000) * np.sin(np.arange(96_000) / 900) ** 4
    whole = read(content := encode(speech, "MP3", None))
    for first in range(1_600, 88_000, 6_400):
        part = read(content, span=(first / 16_000, first / 16_000 + 0.25))
        np.testing.assert_allclose(part, whole[first : first + 4_000], atol=1e-4)
    assert not capfd.readouterr().err


def test_a_span_chooses_part_of_the_file():
    content = wav_bytes(np.linspace(-1, 1, RATE))
    np.testing.assert_array_equal(read(content, span=(0.25, 0.5)), read(content)[4000:8000])


def test_a_file_cut_short_gives_what_it_has():
    content = wav_bytes(tone())
    np.testing.assert_array_equal(read(content[:-RATE]), read(content)[: RATE // 2])


FAULTS = {
    "empty": (b"", {}),
    "not readable audio": (b"This is a shopping list. " * 9, {}),
    "no sound": (wav_bytes(np.zeros(0)), {}),
    "NaN": (encode(np.array([0, np.nan, 0]), "WAV", "FLOAT"), {}),
    "out of range": (encode(np.array([0, 1e30, 0]), "WAV", "FLOAT"), {}),
    "rate is 10 Hz": (wav_bytes(np.zeros(50), 10), {}),
    "rate is 0 Hz": (bytes(100), {"raw_rate": 0}),
    "ends before": (wav_bytes(tone()), {"span": (2, 3)}),
    "cannot be opened": ("no such file.wav", {}),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_bad_audio_is_refused_with_its_cause(cause):
    source, options = FAULTS[cause]
    with pytest.raises(InputError, match=cause) as error:
        read(source, **options)
    assert error.value.code == "bad_audio"
