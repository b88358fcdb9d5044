import io
from typing import get_args

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import Encoding, InputError, Limits
from engine.audio.encoding_check import EncodingCheck
from engine.audio.encodings import PcmFormat
from engine.audio.pcm import PcmReader, read_pipe
from tests.engine.audio.recordings import RATE, SPEECH, encode, g722, headerless, read

ENCODINGS = get_args(Encoding)
RAW = {encoding: headerless(encoding) for encoding in (*ENCODINGS, "pcm_u8")}


def read_live(data, size, encoding=None):
    reader = PcmReader(PcmFormat.stated(8000, encoding), RATE)
    pieces = [reader.feed(data[at : at + size]) for at in range(0, len(data), size)]
    return np.concatenate([*pieces, reader.flush()]), reader.warnings


def likeness(samples):
    """The correlation with what was encoded, allowing for G.722's delay."""
    count = len(SPEECH) - 100
    return max(np.corrcoef(samples[delay : delay + count], SPEECH[:count])[0, 1] for delay in (0, 22))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_each_encoding_gives_the_same_sound_posted_live_and_piped(encoding):
    warnings, options = [], {"raw_rate": 8000, "encoding": encoding}
    whole = read(RAW[encoding], warnings=warnings, **options)
    assert likeness(whole) > 0.85
    live, live_warnings = read_live(RAW[encoding], 157, encoding)
    piped = np.concatenate(list(read_pipe(io.BytesIO(RAW[encoding]), RATE, warnings=warnings, **options)))
    for samples in (live, piped):
        np.testing.assert_allclose(samples, whole, atol=1e-5)
    assert warnings == live_warnings == []


@pytest.mark.parametrize("encoding", ["mulaw", "alaw", "g722", "gsm"])
def test_a_telephone_encoding_implies_its_rate_and_is_bounded_by_it(encoding):
    assert len(read(RAW[encoding], encoding=encoding)) == pytest.approx(len(SPEECH), abs=320)
    with pytest.raises(InputError, match="longer"):
        read(RAW[encoding], encoding=encoding, limits=Limits(audio_seconds=2))


@pytest.mark.parametrize("encoding", ["mulaw", "g722", "gsm"])
def test_a_long_file_has_no_seam_between_blocks(encoding):
    data = RAW[encoding] * 5
    np.testing.assert_allclose(read(data, encoding=encoding), read_live(data, 9999, encoding)[0], atol=1e-5)


@pytest.mark.parametrize("subtype", ["ULAW", "ALAW", "GSM610", "FLOAT", "g722"])
def test_a_live_wav_may_hold_them_and_its_header_overrules(subtype):
    wav = g722(SPEECH, "wav") if subtype == "g722" else encode(SPEECH, subtype=subtype)
    samples, warnings = read_live(wav, 61, "pcm_s16be")
    assert likeness(samples) > 0.85
    assert warnings == []


@pytest.mark.parametrize("actual", RAW)
@pytest.mark.parametrize("stated", ENCODINGS)
def test_a_wrong_encoding_is_named(stated, actual):
    def told(read_with):
        try:
            return "".join(read_with())
        except InputError as error:
            return str(error)

    def posted():
        read(RAW[actual], raw_rate=8000, encoding=stated, warnings=(warnings := []))
        return warnings

    for message in (told(posted), told(lambda: read_live(RAW[actual], 8000, stated)[1])):
        if stated == actual:
            assert message == ""
        else:
            assert ("8-bit PCM" if actual == "pcm_u8" else f"set encoding to {actual}") in message


@pytest.mark.parametrize("stated", ["mulaw", "alaw"])
def test_asking_after_every_frame_judges_twice(stated, monkeypatch):
    judged, judge = [], EncodingCheck._judge
    monkeypatch.setattr(EncodingCheck, "_judge", lambda check: judged.append(1) or judge(check))
    reader, told = PcmReader(PcmFormat.stated(8000, stated), RATE), []
    for start in range(0, len(RAW["mulaw"]), 160):
        reader.feed(RAW["mulaw"][start : start + 160])
        told.append(reader.early_warning())
    assert len(judged) == 2
    assert ["set encoding to mulaw" in told[frame] for frame in (50, -1)] == [stated == "alaw"] * 2


def test_gsm_is_told_by_its_frames_even_with_a_rate():
    expected = read(RAW["gsm"], encoding="gsm")
    np.testing.assert_array_equal(read(RAW["gsm"], raw_rate=8000), expected)
    piped = np.concatenate(list(read_pipe(io.BytesIO(RAW["gsm"]), RATE, raw_rate=8000)))
    np.testing.assert_allclose(piped, expected, atol=1e-5)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_what_is_not_speech_gets_no_warning_in_its_own_encoding(encoding):
    noise, time = np.random.default_rng(0).uniform(-1, 1, RATE), np.arange(RATE)
    for sound in (
        0 * noise,
        1e-4 * noise,
        0.01 * noise,
        0.6 * noise,
        0.4 + 0.01 * noise,
        0.5 * np.sin(time / 3),
    ):
        (check := EncodingCheck(encoding)).feed(headerless(encoding, sound))
        assert check.warning() == ""


def test_a_law_silence_is_not_taken_for_gsm():
    assert len(read(b"\xd5" * 8000, raw_rate=RATE)) == 4000


def test_silence_at_the_start_does_not_hide_the_encoding():
    read(b"\xff" * 80_000 + RAW["mulaw"], raw_rate=8000, warnings=(warnings := []))
    assert "mulaw" in warnings[0]


def test_mistakes():
    with pytest.raises(InputError, match="one of pcm_s16le") as caught:
        read(RAW["mulaw"], encoding="ulaw")
    assert caught.value.code == "bad_encoding"
    with pytest.raises(InputError, match="pcm_f32le needs its sample rate"):
        read(RAW["pcm_f32le"], encoding="pcm_f32le")
    soundfile.write(stereo := io.BytesIO(), np.zeros((400, 2)), 8000, "ULAW", format="WAV")
    with pytest.raises(InputError, match="one channel"):
        read_live(stereo.getvalue()[:20] + b"\x31" + stereo.getvalue()[21:], 100)


@settings(max_examples=60, deadline=None, database=None, derandomize=True)
@given(
    st.binary(min_size=2, max_size=80), st.integers(1, 60), st.sampled_from(ENCODINGS), st.integers(7, 999)
)
def test_any_bytes_give_samples_or_an_input_error(data, repeats, encoding, size):
    for attempt in (
        lambda: read(data * repeats, raw_rate=8000, encoding=encoding),
        lambda: read_live(data * repeats, size, encoding)[0],
    ):
        try:
            samples = attempt()
        except InputError:
            continue
        assert np.isfinite(samples).all()


@pytest.mark.parametrize("encoding", ["pcm_s16le", "pcm_f32le", "mulaw", "alaw", "g722"])
def test_audio_with_no_description_is_refused_by_its_likely_name(encoding):
    with pytest.raises(InputError, match=f"seems to be {encoding}"):
        read(RAW[encoding])


@pytest.mark.parametrize(
    ("data", "options"),
    [(encode(SPEECH), {"channel": 1}), (RAW["mulaw"], {"raw_rate": 8000, "encoding": "pcm_f32le"})],
)
def test_a_pipe_that_cannot_be_used_fails_before_its_end(data, options):
    with pytest.raises(InputError):
        list(read_pipe(pipe := io.BytesIO(data), RATE, **options))
    assert pipe.read()


@pytest.mark.parametrize("scale", [1, 2**15])
@pytest.mark.parametrize("peak", [300, 3_000, 30_000])
def test_floats_made_from_16_bit_audio_are_named(peak, scale):
    floats = (np.rint(SPEECH / np.abs(SPEECH).max() * peak) / scale).astype("<f4").tobytes()
    assert "set encoding to pcm_f32le" in "".join(read_live(floats, 3200)[1])
    assert read_live(floats, 3200, "pcm_f32le")[1] == []
