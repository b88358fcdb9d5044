"""Sounds that are not speech, made up, so that any corpus can teach a model what to turn away."""

import numpy as np

from engine.util.arrays import Doubles, Floats

DTMF_HERTZ = ((697, 770, 852, 941), (1209, 1336, 1477))  # A telephone's key sounds one of each.


def make_noise(random: np.random.Generator, rate: int) -> Floats:
    """A second or two of hiss, rumble, hum, beeps, knocks or bursts, over a faint background."""
    time = np.arange(int(rate * random.uniform(0.8, 2.5))) / rate
    sound = _tone(random, time) if random.random() < 0.3 else _coloured(random, len(time))
    if random.random() < 0.75:
        sound *= _events(random, time)
    background = _coloured(random, len(time)) * 10 ** random.uniform(-3, -1)
    return (0.05 * (sound + background)).astype(np.float32)


def make_wait(random: np.random.Generator, rate: int) -> Floats:
    """A room in which nobody speaks, and a stretch of the zeros that codecs and noise gates leave."""
    samples = 0.003 * _coloured(random, int(rate * random.uniform(1.5, 3)))
    start = max(0, int(rate * random.uniform(-0.5, 1.5)))
    samples[start : start + int(rate * random.uniform(0.2, 1))] = 0
    return samples.astype(np.float32)


def add_background(samples: Floats, random: np.random.Generator) -> Floats:
    """The same speech through another microphone, with steady noise 10 to 30 dB below it."""
    speech = _filtered(samples, random.normal(0, 0.4, 6))
    noise = _coloured(random, len(samples)) * speech.std() * 10 ** random.uniform(-1.5, -0.5)
    return (speech + noise).astype(np.float32)


def among_noises(samples: Floats, random: np.random.Generator, rate: int) -> Floats:
    """The same speech, somewhere in a few seconds of changing noises whose peaks lie 12 to 40 dB below."""
    before, after = (rate * random.uniform(0, 3, 2)).astype(int)
    heard = np.pad(samples, (before, after))
    noises: list[Floats] = []
    while sum(map(len, noises)) < len(heard):
        noise = make_noise(random, rate)
        noises.append(noise / np.abs(noise).max() * 10 ** random.uniform(-2, -0.6))
    return (heard + np.abs(samples).max() * np.concatenate(noises)[: len(heard)]).astype(np.float32)


def _coloured(random: np.random.Generator, length: int) -> Doubles:
    knots = random.integers(3, 30)
    slope = np.linspace(0, random.uniform(-5, 1), knots)
    noise = _filtered(random.standard_normal(length), slope + random.normal(0, 0.8, knots))
    return noise / noise.std()


def _filtered(samples: Floats | Doubles, log_gains: Doubles) -> Doubles:
    size = 1 << len(samples).bit_length()
    spectrum = np.fft.rfft(samples, size)
    # The knots crowd towards low frequencies, as hearing does.
    gain = np.interp(np.linspace(0, 1, len(spectrum)), np.linspace(0, 1, len(log_gains)) ** 2, log_gains)
    return np.fft.irfft(spectrum * np.exp(gain))[: len(samples)]


def _tone(random: np.random.Generator, time: Doubles) -> Doubles:
    pitch, glide = (
        np.exp(random.uniform(np.log(50), np.log(2000))),
        random.choice([0, random.uniform(-0.15, 0.5)]),
    )
    phase = 2 * np.pi * pitch * time * (1 + glide * time)
    harmonics = np.arange(1, 1 + random.integers(1, 2 + min(30, 3000 // pitch)))
    return (np.sin(np.outer(phase, harmonics)) * random.random(len(harmonics)) / np.sqrt(harmonics)).sum(
        axis=1
    )


def _events(random: np.random.Generator, time: Doubles) -> Doubles:
    envelope = np.zeros_like(time)
    for onset in random.uniform(0, 0.7 * time[-1], random.integers(1, 5)):
        since = np.maximum(time - onset, 0) / np.exp(random.uniform(np.log(0.01), np.log(0.4)))
        envelope += (since > 0) * np.exp(-(since ** random.choice([1, 8])))  # dying away, or cut off
    return envelope
