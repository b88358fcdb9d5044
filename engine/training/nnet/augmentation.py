"""The same speech from another throat, in another room, among noises, through another device.

All is done to the energies of the mel bands, which costs a fraction of doing it to the samples. So no
stretch of speech is ever heard twice alike. The speaker's loudest frame has an energy of one.
"""

from bisect import bisect
from itertools import product

import numpy as np
from numpy.typing import NDArray

from engine.features.cepstra import Analyser, band_centres, to_bands
from engine.features.front_end import FrontEnd
from engine.training.augmentation.noises import DTMF_HERTZ
from engine.training.nnet.speech import LogBands, Speech
from engine.util.arrays import Doubles, Floats
from engine.util.kernels import hot_kernel

_FLICKER_SECONDS = 60
_WARPS = 1000
_KEY_TONES = list(product(*DTMF_HERTZ))
_BEEPS = 36  # of other pitches


class Augmenter:
    def __init__(self, front_end: FrontEnd, speech: Speech) -> None:
        self._speech, self._step_seconds = speech, front_end.step_seconds
        self._hertz = band_centres(front_end)
        self._ramp = np.linspace(0, 1, len(self._hertz), dtype=np.float32)
        self._cumulative = np.sqrt(speech.noise_lengths[: speech.recorded_noises]).cumsum()
        random = np.random.default_rng(0)
        self._voice_warps, self._noise_warps = (
            [self._warp(random, deviation) for _ in range(_WARPS)] for deviation in (0.06, 0.2)
        )

        def bands_of(samples: np.ndarray) -> Floats:
            return to_bands(front_end, Analyser(front_end).feed(samples))

        hiss = bands_of(random.standard_normal(_FLICKER_SECONDS * front_end.sample_rate, np.float32))
        self._flicker = hiss / hiss.mean(axis=0)
        phase = 2 * np.pi * np.arange(front_end.sample_rate // 10) / front_end.sample_rate
        chords = [*_KEY_TONES, *np.exp(random.uniform(np.log(300), np.log(3500), (_BEEPS, 1)))]
        tones = (bands_of(np.sin(np.outer(phase, chord)).sum(axis=1)).mean(axis=0) for chord in chords)
        self._tones = np.array([tone / tone.sum() for tone in tones])

    def flicker(self, frames: int, random: np.random.Generator) -> Floats:
        """How the energies of any steady noise vary about their mean."""
        first = random.integers(len(self._flicker) - frames)
        return self._flicker[first : first + frames]

    def vtlp(self, random: np.random.Generator) -> Floats:
        """Vocal tract length perturbation: a matrix to multiply log energies by."""
        return self._voice_warps[random.integers(_WARPS)]

    def distort(self, energy: Floats, is_pause: NDArray[np.bool_], random: np.random.Generator) -> Floats:
        frames = len(energy)
        if random.random() < 0.33:
            energy = self.reverberate(energy, random)
        noise = np.zeros_like(energy)
        for _ in range(bisect((0.42, 0.85), random.random())):
            noise += _with_peak(self._noise(frames, random), -random.uniform(3, 38))
        if random.random() < (0.9 if is_pause.all() else 0.15):
            noise += self._burst(is_pause, random)
        energy = self._suppress(energy, noise, random) if random.random() < 0.12 else energy + noise
        energy = energy * np.exp(self._curve(random, 7, random.uniform(0, 1.2)))
        if random.random() < 0.17:
            energy = self._through_line(energy, random)
        if random.random() < 0.12:
            energy = self._control_gain(energy, random)
        if random.random() < 0.3:
            self._mask(energy, random)
        return (energy * from_decibels(random.uniform(-15, 25))).astype(np.float32, copy=False)

    def reverberate(self, energy: Floats, random: np.random.Generator) -> Floats:
        seconds = random.uniform(0.15, 0.9) * np.exp(self._curve(random, 3, 0.2))  # to fall by 60 dB
        seconds *= 1.1 - random.uniform(0.1, 0.6) * self._ramp
        echo = energy.copy()
        _decay(echo, self._retention(seconds))
        direct = 1 / (1 + from_decibels(-random.uniform(-9, 13)))  # from across the room, to close by
        return direct * energy + (1 - direct) * echo * self.flicker(len(energy), random)

    def _suppress(self, speech: Floats, noise: Floats, random: np.random.Generator) -> Floats:
        """A noise suppressor: Wiener's gain, a little late, and wrong enough to leave musical noise."""
        heard = speech + noise + np.float32(1e-12)
        if random.random() < 0.5:  # A classical one knows only the steady part of the noise.
            noise = np.quantile(heard, 0.25, axis=0).astype(np.float32) * np.float32(random.uniform(1, 4))
            speech = np.maximum(heard - noise, 0)
        gain = speech / (speech + (noise + from_decibels(-55)) * self.flicker(len(heard), random))
        _decay(gain, self._retention(np.full(len(self._hertz), random.uniform(0.03, 0.4))))
        return heard * np.maximum(gain ** random.uniform(1, 2), from_decibels(-random.uniform(10, 35)))

    def _through_line(self, energy: Floats, random: np.random.Generator) -> Floats:
        """Band limits, most often the telephone's, and a codec's noise, which rises with the signal."""
        low = 50 if random.random() < 0.5 else random.uniform(100, 350)
        high = random.uniform(3300, 3950) if random.random() < 0.75 else random.uniform(3900, 7000)
        passed = 1 / (1 + (low / self._hertz) ** 8) / (1 + (self._hertz / high) ** random.uniform(30, 100))
        energy = energy * passed.astype(np.float32)
        even = energy.sum(axis=1, keepdims=True) * (np.gradient(self._hertz) / self._hertz[-1])
        flicker = self.flicker(len(energy), random)
        # A window lets a little of each band into all the others, by how loud the signal is at its edges.
        leak = from_decibels(-random.uniform(42, 62)) * (flicker[:, 2:3] + 0.1 * flicker)
        return energy + even * (leak + from_decibels(-random.uniform(24, 55)) * passed * flicker)

    def _control_gain(self, energy: Floats, random: np.random.Generator) -> Floats:
        """Automatic gain squeezes loud and soft together, and lets go slowly. A gate parts them."""
        power = energy.sum(axis=1, keepdims=True)
        level = power.copy()
        _decay(level, self._retention(np.exp(random.uniform(np.log(0.03), np.log(8), 1))))
        floor = from_decibels(-random.uniform(20, 50))
        return energy * (np.maximum(level, power) + floor) ** random.uniform(-0.6, 0.4)

    def _mask(self, energy: Floats, random: np.random.Generator) -> None:
        """As in Park et al., "SpecAugment". Spans are brief, since a word must not be guessed."""
        frames, bands = energy.shape
        for _ in range(random.integers(1, 3)):
            low = random.integers(bands)
            masked = energy[:, low : low + random.integers(1, 2 + bands // 6)]
            masked[:] = np.exp(np.log(masked + 1e-12).mean())
        for first in random.integers(frames, size=random.poisson(0.7 * frames * self._step_seconds)):
            energy[first : first + random.integers(2, 7)] = energy[first] * random.random() ** 4

    def _burst(self, is_pause: NDArray[np.bool_], random: np.random.Generator) -> Floats:
        """A noise that may be louder than the speech, while nobody speaks."""
        frames = len(is_pause)
        middle = np.argmax(is_pause * random.random(frames))
        reach = np.exp(random.uniform(np.log(0.05), np.log(6))) / self._step_seconds
        gate = (is_pause & (np.abs(np.arange(frames) - middle) < reach)).astype(np.float32)[:, None]
        noise = gate * (self._key_tones if random.random() < 0.2 else self._noise)(frames, random)
        _decay(noise, self._retention(np.full(len(self._hertz), random.uniform(0.02, 0.3))))
        return _with_peak(noise, random.uniform(-15, 8))

    def _noise(self, frames: int, random: np.random.Generator) -> Floats:
        speech, kind = self._speech, random.random()
        if kind < 0.52 and speech.recorded_noises:
            index = np.searchsorted(self._cumulative, random.uniform(0, self._cumulative[-1]))
            noise = self._excerpt(speech.noise(int(index)), frames, random)
        elif kind < 0.6 and len(speech.noise_lengths) > speech.recorded_noises:
            index = random.integers(speech.recorded_noises, len(speech.noise_lengths))
            noise = self._excerpt(speech.noise(int(index)), frames, random)
        elif kind < 0.75:
            noise = self._clatter(frames, random)
        elif kind < 0.83:
            noise = self._babble(frames, random)
        elif kind < 0.85:
            noise = self._key_tones(frames, random)
        else:
            swell = np.interp(np.arange(frames) / 30, np.arange(frames), random.normal(0, 1, frames))
            noise = (
                self.flicker(frames, random) * np.exp(random.uniform(0, 1) ** 2 * swell, dtype="f")[:, None]
            )
            noise *= np.exp(self._curve(random, 12, 0.8) + random.uniform(-4, 7) * self._ramp)
        return noise * np.exp(self._curve(random, 6, 1))

    def _excerpt(self, sound: LogBands, frames: int, random: np.random.Generator) -> Floats:
        places = random.integers(len(sound)) + np.arange(frames) * random.uniform(0.7, 1.3)
        log_bands = sound[places.astype(int) % len(sound)].astype(np.float32)
        return np.exp(log_bands @ self._noise_warps[random.integers(_WARPS)])

    def _clatter(self, frames: int, random: np.random.Generator) -> Floats:
        """Things that are struck, and ring at their own pitches."""
        bands, total = len(self._hertz), np.zeros((frames, len(self._hertz)), np.float32)
        for _ in range(random.integers(1, 4)):
            pitches = random.normal(0, random.uniform(0.3, 2), bands)
            tilt = random.uniform(-6, 8) * self._ramp + self._curve(random, 5, 1.5)
            strikes = np.zeros(frames)
            count = 1 + random.poisson(frames * self._step_seconds * random.uniform(0, 3))
            strikes[random.integers(frames, size=count)] = np.exp(random.normal(0, 1.5, count))
            strikes = np.convolve(strikes, random.dirichlet(np.ones(random.integers(2, 5))))[:frames]
            sound = np.outer(strikes, np.exp(pitches + tilt - tilt.max())).astype(np.float32)
            _decay(sound, self._retention(np.exp(random.uniform(np.log(0.06), np.log(0.9)) + 0.25 * pitches)))
            total += sound
        return total * self.flicker(frames, random)

    def _babble(self, frames: int, random: np.random.Generator) -> Floats:
        talkers = random.integers(len(self._speech), size=random.integers(4, 8))
        voices = [self._excerpt(self._speech.utterance(each).log_bands, frames, random) for each in talkers]
        return self.reverberate(np.sum([voice / voice.mean() for voice in voices], axis=0), random)

    def _key_tones(self, frames: int, random: np.random.Generator) -> Floats:
        """A telephone's keys, or a machine's beeps."""
        period = random.uniform(0.12, 0.8) / self._step_seconds
        press, phase = np.divmod(np.arange(frames) / period + random.random(), 1)
        if random.random() < 0.6:
            tone = random.integers(len(_KEY_TONES), size=int(press[-1]) + 1)[press.astype(int)]
        else:
            tone = np.full(frames, random.integers(len(self._tones)))
        sound = self._tones[tone] * (phase < random.uniform(0.3, 0.8))[:, None]
        clicks = np.abs(np.diff(sound.sum(axis=1, keepdims=True), axis=0, prepend=np.float32(0)))
        return sound + clicks * from_decibels(-random.uniform(30, 50))

    def _retention(self, seconds: np.ndarray) -> Doubles:
        """From one frame to the next, of energy that falls by 60 dB in that time."""
        return 1e-6 ** (self._step_seconds / seconds.astype(float))

    def _curve(self, random: np.random.Generator, knots: int, deviation: float) -> Floats:
        heights = random.normal(0, deviation, knots)
        return np.interp(self._ramp * (knots - 1), np.arange(knots), heights).astype(np.float32)

    def _warp(self, random: np.random.Generator, deviation: float) -> Floats:
        """A matrix that stretches the frequencies, by Lanczos's interpolation between the bands."""
        bands = np.arange(len(self._hertz))
        stretch = np.exp(random.normal(0, deviation) + random.normal(0, deviation / 2) * (self._ramp - 0.5))
        distance = bands[:, None] - np.interp(self._hertz * stretch, self._hertz, bands)
        lanczos = np.sinc(distance) * np.sinc(distance / 3) * (np.abs(distance) < 3)
        return (lanczos / lanczos.sum(axis=0)).astype(np.float32)


def from_decibels(decibels: float) -> float:
    return 10 ** (decibels / 10)


def _with_peak(energy: Floats, decibels: float) -> Floats:
    return energy * (from_decibels(decibels) / (float(energy.sum(axis=1).max()) + 1e-20))


@hot_kernel
def _decay(energy: Floats, retention: Doubles) -> None:
    """Let each band's energy die away, keeping its sum."""
    for t in range(len(energy)):
        for band in range(len(retention)):
            before = energy[t - 1, band] if t else 0
            now = retention[band] * before + (1 - retention[band]) * energy[t, band]
            energy[t, band] = now if now > 1e-25 else 0  # Tinier floats are slow.
