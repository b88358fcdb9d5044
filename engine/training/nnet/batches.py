"""Random windows of the speech, edited, augmented and normalised as if each were a recording of its own."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.acoustic.tying import ALONE, SILENCE, Tying
from engine.acoustic.tying import Phones as Pronunciation
from engine.features.cepstra import from_bands
from engine.features.front_end import FrontEnd
from engine.features.pipeline import compute_features
from engine.training.nnet.augmentation import Augmenter, from_decibels
from engine.training.nnet.phones import Phones
from engine.training.nnet.speech import Speech, Utterance
from engine.training.nnet.splicing import ADDED, Splicer, pause, phones_of
from engine.training.nnet.states import HALVES
from engine.util.arrays import Doubles, Floats, Ints

BATCH_FRAMES = 2048
# A window's frames, and the share of such batches. The longest let the TDNN's memory fill.
_WINDOWS = {16: 0.03, 32: 0.1, 64: 0.17, 128: 0.35, 256: 0.35}
_CHUNK = 64  # The loss takes a window in pieces of this many frames, side by side.
_TOLERANCE = 1.2  # frames by which a phone may stray from where it was found
_WORDLESS_SHARE, _COMPETING_SHARE = 0.025, 0.2  # of the windows


class Transcripts(NamedTuple):
    """The phones of each chunk, and the frames that each may take."""

    first_phone: Ints  # (chunks + 1,)
    senones: Ints  # (phones, HALVES)
    frames: Ints  # (phones, 2) from, and up to


class Batch(NamedTuple):
    inputs: Floats  # (windows, frames * stride, values)
    transcripts: Transcripts


class _Talk(NamedTuple):
    energy: Floats  # (static frames, bands); the first speaker's loudest frame would come to one
    phones: Phones

    @property
    def onset(self) -> int:
        """Of the speech, in static frames."""
        starts = self.phones.edges[:-1][self.phones.phone != SILENCE]
        return int(np.clip(starts.min(initial=np.inf), 0, len(self.energy)))


class Batches:
    """A batch depends only on the seed and its number, so that a run which was stopped can go on."""

    def __init__(
        self,
        speech: Speech,
        spectrum: FrontEnd,
        stride: int,
        tying: Tying,
        seed: int,
        hesitations: Sequence[Pronunciation] = (),
    ) -> None:
        self._speech, self._spectrum, self._stride, self._tying = speech, spectrum, stride, tying
        self._seed, self._second = seed, 1 / spectrum.step_seconds
        self.identity = (speech.identity, seed)
        self._augmenter = Augmenter(spectrum, speech)
        self._splicer = Splicer(spectrum.step_seconds, hesitations)
        # A short utterance fills a window together with others of its speaker's.
        self._cumulative = np.cumsum(speech.weights * speech.lengths)

    def __getitem__(self, number: int) -> Batch:
        random = np.random.default_rng((self._seed, number))
        frames = int(random.choice(list(_WINDOWS), p=list(_WINDOWS.values())))
        inputs: list[Floats] = []
        chunks: list[tuple[Ints, Ints]] = []
        for _ in range(BATCH_FRAMES // frames):
            energy, phones = self._window(frames * self._stride, random)
            inputs.append(compute_features(self._spectrum, from_bands(self._spectrum, energy)))
            chunks += self._chunks(phones, frames)
        senones, spans = zip(*chunks, strict=True)
        first_phone = np.cumsum([0, *map(len, senones)], dtype=np.int32)
        return Batch(np.stack(inputs), Transcripts(first_phone, np.vstack(senones), np.vstack(spans)))

    def sample_phones(self, static_frames: int) -> Iterator[Phones]:
        """So much of what batches say, without its sound."""
        random = np.random.default_rng(self._seed)
        cumulative = np.cumsum(self._speech.weights)  # Each is taken whole, so its length counts by itself.
        while static_frames > 0:
            index = int(np.searchsorted(cumulative, random.uniform(0, cumulative[-1])))
            script = self._splicer.edit(self._speech.phones(index), random)
            phones = phones_of(np.concatenate((self._gap(random), script, pause(0)))).with_pauses_joined()
            static_frames -= phones.edges[-1]
            yield phones

    def _draw(self, random: np.random.Generator) -> int:
        return int(np.searchsorted(self._cumulative, random.uniform(0, self._cumulative[-1])))

    def _gap(self, random: np.random.Generator) -> np.ndarray:
        return pause(random.exponential(0.25) * self._second)

    def _window(self, frames: int, random: np.random.Generator) -> _Talk:
        kind, augmenter = random.random(), self._augmenter
        if kind < _WORDLESS_SHARE:
            talk = self._talk(frames, frames, random)
        elif kind < _WORDLESS_SHARE + _COMPETING_SHARE:
            talk = self._with_competing_talker(frames, random)
        else:
            is_late = random.random() < 0.08
            talk = self._talk(frames, random.uniform(0, 0.7 * frames) * is_late, random)
        is_pause = talk.phones.phone[np.searchsorted(talk.phones.edges[1:-1], np.arange(frames))] == SILENCE
        return _Talk(augmenter.distort(talk.energy, is_pause, random), talk.phones)

    def _with_competing_talker(self, frames: int, random: np.random.Generator) -> _Talk:
        """Quieter talk is noise once the speaker has been heard. Until then, nothing tells it from theirs."""
        is_first = random.random() < 0.35
        talk = self._talk(frames, random.uniform(0, 0.5 * frames) * is_first, random)
        other = self._talk(frames, 0, random, mid_speech=1)
        energy = self._augmenter.reverberate(other.energy, random) if random.random() < 0.5 else other.energy
        energy = energy * (from_decibels(-random.uniform(9, 24)) / max(1, energy.sum(axis=1).max()))
        if not is_first:
            energy[: talk.onset] = 0
            return _Talk(talk.energy + energy, talk.phones)
        return _Talk(talk.energy + energy, _taken_over(other.phones, talk.phones, talk.onset))

    def _talk(self, frames: int, wait: float, random: np.random.Generator, mid_speech: float = 0.3) -> _Talk:
        """Utterances in turn, most often by one speaker, after at least `wait` frames of their room."""
        speech, augmenter = self._speech, self._augmenter
        index, is_coded, warp, gain = self._draw(random), random.random() < 0.5, augmenter.vtlp(random), 1.0
        utterance = speech.utterance(index, coded=is_coded)
        energy = np.zeros((frames, len(warp)), np.float32)
        background = utterance.background * augmenter.flicker(frames, random) * (random.random() > 0.2)
        is_recorded = np.zeros(frames, bool)

        script = self._splicer.edit(utterance.phones, random)
        if not wait and random.random() < mid_speech:
            start = -random.uniform(0, max(script["length"].sum() - 0.7 * frames, 0.2 * self._second))
        else:
            script, start = _from_a_pause(script, frames, random), wait
        scripts, time = [pause(np.maximum(start, 0))], start
        while time < frames:
            heard, sound = _render(utterance, script, time, frames)
            energy[heard], is_recorded[heard] = np.exp(sound @ warp) * np.float32(gain), True
            scripts += [script, self._gap(random)]
            time += script["length"].sum() + scripts[-1]["length"][0]
            if time >= frames or random.random() < 0.12:
                break
            if random.random() < 0.1:
                index, warp = self._draw(random), augmenter.vtlp(random)
                gain *= from_decibels(random.uniform(-4, 12))
            else:
                index = speech.by_same_speaker(index, random)
                gain *= from_decibels(random.normal(0, 3))
            utterance = speech.utterance(index, coded=is_coded)
            script = _from_a_pause(self._splicer.edit(utterance.phones, random), frames - time, random)

        energy[~is_recorded] = background[~is_recorded]
        for cut in np.flatnonzero(np.diff(is_recorded)):  # Overlapping windows blur any cut in the samples.
            energy[cut : cut + 2] += 0.15 * (energy[cut : cut + 2][::-1] - energy[cut : cut + 2])
        return _Talk(energy, phones_of(np.concatenate((*scripts, pause(frames))), min(start, 0)))

    def _chunks(self, phones: Phones, frames: int) -> Iterator[tuple[Ints, Ints]]:
        phones = phones.with_pauses_joined()
        senones, times = self._tying.senones_of(phones.triphones)[:, :HALVES], phones.edges / self._stride
        spans = np.rint(np.column_stack((times[:-1] - _TOLERANCE, times[1:] + _TOLERANCE))).astype(np.int32)
        for first in range(0, frames, _CHUNK):
            own = (spans - first).clip(0, min(frames, _CHUNK))
            is_seen = own[:, 1] > own[:, 0]
            yield senones[is_seen], own[is_seen]


def _from_a_pause(script: np.ndarray, frames: float, random: np.random.Generator) -> np.ndarray:
    """From its start, or from a later pause if enough follows; and now and then from the very first sound."""
    left = script["length"][::-1].cumsum()[::-1]
    starts = np.append(0, 1 + np.flatnonzero((script["phone"] == SILENCE)[1:] & (left[1:] > 0.5 * frames)))
    script = script[starts[random.integers(len(starts))] :]
    return (
        script[1:] if script["phone"][0] == SILENCE and len(script) > 1 and random.random() < 0.15 else script
    )


def _render(utterance: Utterance, script: np.ndarray, start: float, frames: int) -> tuple[np.ndarray, Floats]:
    """The frames of a window in which the script is heard, and their log energies."""
    edges: Doubles = phones_of(script, start).edges
    time = np.arange(max(np.ceil(start - 0.5), 0), min(edges[-1] - 0.5, frames)) + 0.5
    row = np.searchsorted(edges[1:-1], time)
    said = script[row]
    place = said["start"] + (said["end"] - said["start"]) * (time - edges[row]) / (said["length"] + 1e-9)
    is_heard = (said["start"] != ADDED) & (place < len(utterance.log_bands))
    return time[is_heard].astype(int), utterance.log_bands[place[is_heard].astype(int)].astype(np.float32)


def _taken_over(first: Phones, second: Phones, onset: int) -> Phones:
    """`first`'s phones up to the last that ends before the onset, then `second`'s."""
    kept = np.searchsorted(first.edges[1:], onset)
    rest = np.searchsorted(second.edges[1:], onset + 1)
    return Phones(
        np.concatenate((first.phone[:kept], [SILENCE], second.phone[rest:])),
        np.concatenate((first.position[:kept], [ALONE], second.position[rest:])),
        np.maximum.accumulate(np.concatenate((first.edges[: kept + 1], second.edges[rest:]))),
    )
