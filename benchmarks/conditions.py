"""Harder conditions for the test speech. They change the samples, in ways that training never uses."""

import io
from functools import cache

import numpy as np
import soundfile
import soxr

from benchmarks.speech import RATE, SPEECH, read_list, read_samples
from engine.util.arrays import Floats
from models.lists import MUSIC, UNHEARD_MUSIC, UNHEARD_NOISES, read_music

_FRAME = 512  # samples, for finding the loudest


@cache
def unheard_noise(name: str) -> Floats:
    if name == UNHEARD_MUSIC:
        return read_music(MUSIC / name)
    return read_samples(SPEECH / "noise" / name)[UNHEARD_NOISES[name] * RATE :]


def through_telephone(samples: Floats, _: np.random.Generator) -> Floats:
    """8 kHz mu-law, and back to the rate that PocketSphinx's model needs."""
    soundfile.write(
        file := io.BytesIO(), soxr.resample(samples, RATE, 8000).clip(-1, 1), 8000, "ULAW", format="WAV"
    )
    file.seek(0)
    return soxr.resample(soundfile.read(file, dtype="float32")[0], 8000, RATE)


def in_noise(name: str, samples: Floats, random: np.random.Generator, decibels: float = 0) -> Floats:
    """The noise's loudest frame lies so many decibels below the speech's, or else 6 to 24."""
    noise = unheard_noise(name)
    noise = noise[(first := random.integers(len(noise) - len(samples))) : first + len(samples)]
    gain = np.sqrt(_loudest(samples) / _loudest(noise)) * 10 ** (-(decibels or random.uniform(6, 24)) / 20)
    return _unclipped(samples + gain * noise)


def beside_a_talker(samples: Floats, random: np.random.Generator) -> Floats:
    """In any unheard noise, with a volunteer who talks 10 to 20 dB lower, from before the speech to after."""
    samples = np.pad(samples, (RATE * random.uniform(0.5, 2, 2)).astype(int))
    clips, talk = read_list("voices/dev.tsv"), np.zeros(0, np.float32)
    talker = clips[random.integers(len(clips))].speaker
    while len(talk) < len(samples):
        own = [clip for clip in clips if clip.speaker == talker]
        talk = np.append(talk, read_samples(own[random.integers(len(own))].original))
    talk = talk[: len(samples)]
    gain = np.sqrt(_loudest(samples) / _loudest(talk)) * 10 ** (-random.uniform(10, 20) / 20)
    return in_noise(str(random.choice(list(UNHEARD_NOISES))), samples + gain * talk, random)


def in_room(samples: Floats, random: np.random.Generator) -> Floats:
    rooms = sorted((SPEECH / "rooms").iterdir())
    response = read_samples(rooms[random.integers(len(rooms))])
    size = 1 << (len(samples) + len(response)).bit_length()
    reverberant = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(response, size))[
        : len(samples) + RATE // 5
    ]
    return reverberant * (np.abs(samples).max() / np.abs(reverberant).max())


def _loudest(samples: Floats) -> float:
    return float(np.add.reduceat(samples**2, np.arange(0, len(samples), _FRAME)).max())


def _unclipped(samples: Floats) -> Floats:
    return samples / max(1, np.abs(samples).max())
