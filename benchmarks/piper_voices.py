"""Synthetic speech that is the same on every run, kept in the benchmarks' cache.

Only the first run needs `pip install piper-tts huggingface-hub`, and downloads the voices.
"""

import zlib
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import soundfile
import soxr

from benchmarks.speech import CACHE, RATE, read_samples
from engine.util.arrays import Floats
from engine.util.files import whole_file

if TYPE_CHECKING:
    from piper import PiperVoice

VOICES = ("en_US-ljspeech-medium", "en_US-john-medium", "en_GB-cori-high")


def say(text: str, voice: str) -> Floats:
    path = CACHE / "piper" / f"{voice}-{zlib.crc32(text.encode()):08x}.wav"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(path) as file:
            soundfile.write(file, _synthesise(text, voice), RATE, "PCM_16", format="WAV")
    return read_samples(path)


def _synthesise(text: str, voice: str) -> Floats:
    from piper import SynthesisConfig

    speaker, steady = _load(voice), SynthesisConfig(noise_scale=0, noise_w_scale=0)
    samples = np.concatenate([chunk.audio_float_array for chunk in speaker.synthesize(text, steady)])
    return 0.7 * soxr.resample(samples, speaker.config.sample_rate, RATE)


@cache
def _load(voice: str) -> "PiperVoice":
    from huggingface_hub import hf_hub_download
    from piper import PiperVoice

    stem = "/".join(["en", *voice.split("-"), voice])
    paths = [hf_hub_download("rhasspy/piper-voices", f"{stem}.onnx{ending}") for ending in ("", ".json")]
    return PiperVoice.load(*paths)
