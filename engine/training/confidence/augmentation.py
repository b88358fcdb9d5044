"""A phrase as it reaches a machine: through noise or a telephone, among other talk, with stops and starts."""

from collections.abc import Collection, Sequence
from itertools import islice

import numpy as np
import soxr

from engine.training.augmentation.noises import DTMF_HERTZ, add_background, among_noises, make_noise
from engine.training.confidence.phrases import Phrase
from engine.util.arrays import Floats

# The shares of the phrases that get each. Users' rooms and microphones are seldom the corpus's.
_HESITANT, _PAUSING = 0.35, 0.15
_AMONG_TALK, _AMONG_NOISES, _BESIDE_NOISE, _MURMUR = 0.2, 0.15, 0.1, 0.15
_NOISY, _REVERBERANT, _BY_TELEPHONE = 0.25, 0.1, 0.12

_FIRST_INSIDE_ANYWHERE = (0.45, 0.4, 0.15)  # where those fall: few people hesitate when they have finished
_QUIETER, _FAINTER = (10, 22), (12, 35)  # decibels, of talk in the background and of a murmur


def augment(
    phrase: Phrase,
    talk: Phrase,
    hesitations: Collection[Sequence[str]],
    rate: int,
    random: np.random.Generator,
) -> Floats:
    """Its samples. `talk` is someone else's, and `hesitations` are the phones of each way to hesitate."""
    samples = phrase.samples
    edges = [phrase.times[0, 0], *(phrase.times[:-1, 1] + phrase.times[1:, 0]) / 2, phrase.times[-1, 1]]
    edges = edges[: random.choice((1, len(edges) - 1, len(edges)), p=_FIRST_INSIDE_ANYWHERE)]
    place = round(rate * random.choice(edges))
    inserted = []
    if random.random() < _HESITANT and hesitations:
        sounds = (_hesitation(source, hesitations, rate, random) for source in (phrase, talk))
        for sound in islice(filter(len, sounds), 1):
            sound = same_loudness(sound, samples, rate) * np.float32(10 ** random.uniform(-0.5, 0))
            inserted = [_quiet(samples, random.uniform(0, 0.3), rate), sound]
    if inserted or random.random() < _PAUSING:
        inserted.append(_quiet(samples, random.uniform(0, 0.4 if inserted else 1.5), rate))
    samples = np.concatenate((samples[:place], *inserted, samples[place:]))

    kind = random.random()
    if (kind := kind - _AMONG_TALK) < 0:
        samples = _among_talk(samples, talk.samples, rate, random)
    elif (kind := kind - _AMONG_NOISES) < 0:
        samples = among_noises(samples, random, rate)
    elif (kind := kind - _MURMUR) < 0:
        samples = _beside_murmur(samples, talk.samples, rate, random)
    elif kind < _BESIDE_NOISE:
        noise = any_noise(random, rate)
        noise *= _loudness(samples, rate) / _loudness(noise, rate) * 10 ** random.uniform(-0.75, 0)
        samples = np.concatenate((samples, noise)[:: random.choice((1, -1))])

    if random.random() < _REVERBERANT:
        samples = _in_room(samples, rate, random)
    if random.random() < _NOISY:
        samples = add_background(samples, random)
    if random.random() < _BY_TELEPHONE:
        samples = soxr.resample(soxr.resample(samples, rate, 8000), 8000, rate)
    return samples


def any_noise(random: np.random.Generator, rate: int) -> Floats:
    """Now and then, a telephone's keys."""
    if random.random() < 0.85:
        return make_noise(random, rate)
    time = np.arange(round(rate * random.uniform(0.08, 0.25))) / rate
    keys = [
        np.pad(sum(np.sin(2 * np.pi * random.choice(row) * time) for row in DTMF_HERTZ), len(time) // 2)
        for _ in range(random.integers(1, 6))
    ]
    tones = np.concatenate(keys)
    return (0.05 * tones + random.normal(0, 1e-4, len(tones))).astype(np.float32)


def same_loudness(samples: Floats, model: Floats, rate: int) -> Floats:
    return samples * np.float32(_loudness(model, rate) / _loudness(samples, rate))


def _energies(samples: Floats, size: int) -> Floats:
    sums = np.add.reduceat(samples**2, np.arange(0, max(len(samples) - size, 1), size))
    return (sums / size).astype(np.float32)


def _loudness(samples: Floats, rate: int) -> float:
    """The amplitude of the loudest 50 ms."""
    return max(float(_energies(samples, rate // 20).max()) ** 0.5, 1e-9)


def _quiet(samples: Floats, seconds: float, rate: int) -> Floats:
    """The recording's own background: noise with the spectrum of its quietest 50 ms."""
    size, length = rate // 20, round(seconds * rate) + 2
    first = size * int(_energies(samples, size).argmin())
    spectrum = np.abs(np.fft.rfft(samples[first : first + size], size)) / np.sqrt(size)
    white = np.fft.rfft(np.random.default_rng(length).standard_normal(length))
    gain = np.interp(np.linspace(0, 1, len(white)), np.linspace(0, 1, len(spectrum)), spectrum)
    return np.fft.irfft(white * gain).astype(np.float32)


def _hesitation(
    phrase: Phrase, ways: Collection[Sequence[str]], rate: int, random: np.random.Generator
) -> Floats:
    """The speaker's own phones, drawn out. It is empty if the phrase has none that would serve."""
    by_length = sorted(phrase.phones, key=lambda phone: phone[2] - phone[1])
    longest = {
        name: phrase.samples[round(start * rate) : round(end * rate)] for name, start, end in by_length
    }
    possible = [way for way in ways if all(len(longest.get(name, ())) >= rate // 20 for name in way)]
    if not possible:
        return phrase.samples[:0]
    way = possible[random.integers(len(possible))]
    seconds = (random.uniform(0.15, 0.5), *random.uniform(0.08, 0.3, len(way) - 1))
    sound = np.concatenate([_drawn_out(longest[name], s, rate) for name, s in zip(way, seconds, strict=True)])
    fade = np.minimum(np.arange(len(sound)) / (0.03 * rate), 1)
    return (sound * fade * fade[::-1]).astype(np.float32)


def _drawn_out(phone: Floats, seconds: float, rate: int) -> Floats:
    """By waveform similarity overlap-add (Verhelst and Roelands), which keeps the pitch and the glide."""
    hop, reach = rate // 100, rate // 160
    starts = np.linspace(reach, len(phone) - 3 * hop - reach, round(seconds * rate) // hop).astype(int)
    sound, window, start = np.zeros((len(starts) + 1) * hop, np.float32), np.hanning(2 * hop), int(starts[0])
    for i, wanted in enumerate(starts):
        likeness = np.correlate(
            phone[wanted - reach : wanted + reach + 2 * hop], phone[start + hop : start + 3 * hop]
        )
        start = wanted - reach + int(likeness.argmax())
        sound[i * hop : (i + 2) * hop] += window * phone[start : start + 2 * hop]
    return sound


def _among_talk(samples: Floats, talk: Floats, rate: int, random: np.random.Generator) -> Floats:
    """It runs through the phrase, and for a while before it, after it or both."""
    before, after = (
        rate * random.uniform(0.4, 2.5, 2) * random.permutation((1, random.random() < 0.7))
    ).astype(int)
    talk = np.resize(same_loudness(talk, samples, rate), before + len(samples) + after)
    talk[before : before + len(samples)] *= random.random() < 0.7
    return np.pad(samples, (before, after)) + talk * np.float32(10 ** (-random.uniform(*_QUIETER) / 20))


def _beside_murmur(samples: Floats, talk: Floats, rate: int, random: np.random.Generator) -> Floats:
    """A moment of faint talk, backwards: like breath, a chair or a dog, it is nearly speech."""
    length = min(round(rate * random.uniform(0.08, 0.4)), len(talk))
    piece = talk[random.integers(len(talk) - length + 1) :][:length][::-1] * np.hanning(length)
    murmur = same_loudness(piece.astype(np.float32), samples, rate) * 10 ** (-random.uniform(*_FAINTER) / 20)
    quiet = _quiet(samples, 1, rate)
    beside = quiet + np.roll(np.pad(murmur, (0, len(quiet) - length)), random.integers(len(quiet) - length))
    return np.concatenate((samples, beside)[:: random.choice((1, -1))], dtype=np.float32)


def _in_room(samples: Floats, rate: int, random: np.random.Generator) -> Floats:
    time = np.arange(round(rate * random.uniform(0.15, 0.6)))
    response = random.standard_normal(len(time)) * 10 ** (-3 * time / len(time))
    response[0] = np.linalg.norm(response) * 10 ** random.uniform(0, 0.6)
    size = 1 << (len(samples) + len(response)).bit_length()
    echoing = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(response / response[0], size))
    return echoing[: len(samples) + len(time) // 2].astype(np.float32)
