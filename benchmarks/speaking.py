"""Commands as people say them, spliced from the dev lists: hesitations, pauses, words too many or few."""

import argparse
import io
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from benchmarks import piper_voices
from benchmarks.conditions import in_noise, through_telephone
from benchmarks.reliability import calibration_error
from benchmarks.speech import RATE, Clip, read_list, read_samples, require_speech
from benchmarks.table import heading, row
from benchmarks.tasks import TASKS
from engine import Model, Recognizer, Result, align, load_model
from engine.audio.reader import read_audio
from engine.util.arrays import Floats

DIGITS = ("oh", "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_VOICES = ("en-us", "en-us+f3", "en-gb+m3", "en-gb-scotland+f2")  # of espeak-ng


class Case(NamedTuple):
    samples: Floats
    grammar: str
    meaning: dict[str, str] | str | None  # slots, or words; None if it must not match


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--every", type=int, default=1, help="take only every Nth case")
    parser.add_argument("--only", default="", help="the rows whose names hold this")
    parser.add_argument("--piper", action="store_true", help="Piper says the fillers, in place of espeak-ng")
    arguments = parser.parse_args()
    require_speech()

    model = load_model(arguments.model)
    recognizer = cache(lambda grammar: Recognizer(model, grammar))
    heading(
        "What is said", "Cases", "Right, %", "Rejected", "Wrong but accepted", "Calibration error, points"
    )
    for name, make in Splicer(model, arguments.piper, arguments.every).conditions().items():
        if arguments.only not in name:
            continue
        cases, is_live = list(make()), name.startswith("Live")
        results = [hear(recognizer(case.grammar), case.samples, live=is_live) for case in cases]
        outcomes = np.array([_outcome(*pair) for pair in zip(cases, results, strict=True)])
        error: float | str = ""
        if cases[0].meaning and not is_live:
            forced = [
                result
                if result.matched
                else recognizer(case.grammar).recognize(case.samples, sample_rate=RATE, min_confidence=0)
                for case, (result,) in zip(cases, results, strict=True)
            ]
            pairs = zip(cases, forced, strict=True)
            error = calibration_error([(r.confidence, _outcome(case, [r]) == "right") for case, r in pairs])
        shares = (100 * float(np.mean(outcomes == kind)) for kind in ("right", "rejected", "wrong"))
        row(name, len(cases), *shares, error)


def hear(recognizer: Recognizer, samples: Floats, *, live: bool) -> list[Result]:
    if not live:
        return [recognizer.recognize(samples, sample_rate=RATE)]
    stream = recognizer.listen(RATE)
    return stream.feed(samples) + stream.finish()


def _outcome(case: Case, results: Sequence[Result]) -> str:
    meanings = [result.slots or result.text for result in results if result.matched]
    return "rejected" if not meanings else "right" if meanings == [case.meaning] else "wrong"


class _Spoken(NamedTuple):
    samples: Floats
    meaning: dict[str, str] | str
    edges: list[int]  # samples: the first word's start, between the words, and the last one's end

    def insert(self, place: int, *sounds: Floats) -> Floats:
        at = self.edges[place]
        return np.concatenate((self.samples[:at], *sounds, self.samples[at:]))

    def pause(self, seconds: float) -> Floats:
        """Its own quietest fifth of a second, forwards and backwards."""
        pieces = self.samples[: len(self.samples) // 3200 * 3200].reshape(-1, 3200)
        quiet = pieces[pieces.std(axis=1).argmin()]
        return np.resize(np.append(quiet, quiet[::-1]), round(seconds * RATE))

    def as_loud(self, sound: Floats, decibels: float = 0) -> Floats:
        return sound * np.float32(_peak(self.samples) / _peak(sound) * 10 ** (decibels / 20))


@dataclass
class Splicer:
    model: Model  # It only finds the words' edges.
    with_piper: bool
    every: int

    def conditions(self) -> dict[str, Callable[[], Iterator[Case]]]:
        coffee, six = TASKS["coffee"].grammar or "", digit_grammar(6)

        def orders(
            change: Callable[[_Spoken, np.random.Generator], Floats], *, match: bool = True
        ) -> Callable:
            return lambda: (
                Case(change(order, np.random.default_rng(i)), coffee, order.meaning if match else None)
                for i, order in enumerate(self._orders)
            )

        def codes(change: Callable[[_Spoken, np.random.Generator], Floats], grammar: str = six) -> Callable:
            return lambda: (
                Case(
                    change(code, np.random.default_rng(i)), grammar, code.meaning if grammar == six else None
                )
                for i, code in enumerate(self._codes)
            )

        def unchanged(spoken: _Spoken, _: np.random.Generator) -> Floats:
            return spoken.samples

        def adding(place: int | None, *names: str) -> Callable[[_Spoken, np.random.Generator], Floats]:
            def add(spoken: _Spoken, random: np.random.Generator) -> Floats:
                takes = self._takes[names[random.integers(len(names))]]
                filler = spoken.as_loud(takes[random.integers(len(takes))], -3)
                before, after = map(spoken.pause, random.uniform(0.05, 0.35, 2))
                at = int(random.integers(1, len(spoken.edges) - 1)) if place is None else place
                return spoken.insert(at, before, filler + spoken.pause(len(filler) / RATE), after)

            return add

        return {
            "A coffee order": orders(unchanged),
            "In the noise of dishes": orders(
                lambda order, r: in_noise("doing_the_dishes.opus", order.samples, r)
            ),
            'After "um" or "uh"': orders(adding(0, "um", "uh")),
            "The same inside the order": orders(adding(None, "um", "uh")),
            'Then "please" or "thank you"': orders(adding(-1, "please", "thank you")),
            "Among other talk, 10 to 20 dB lower": orders(self._among_talk),
            "With another word before or after it": orders(self._with_word, match=False),
            "Six digits": codes(unchanged),
            "Six digits at 8 kHz": codes(lambda code, random: through_telephone(code.samples, random)),
            'Six digits with "um" or "uh" among them': codes(adding(None, "um", "uh")),
            "Live: six digits": codes(unchanged),
            "Live: with a pause of 1.2 s in the middle": codes(
                lambda code, _: code.insert(3, code.pause(1.2))
            ),
            "Six digits, under a grammar of seven": codes(unchanged, digit_grammar(7)),
            "Six digits, under a grammar of five": codes(unchanged, digit_grammar(5)),
            "Digits with a repeat, under a grammar of any number": self._repeats,
            "A hesitation or courtesy alone, under 35 words": lambda: (
                Case(np.pad(take, RATE // 3), TASKS["commands"].grammar or "", None)
                for takes in self._takes.values()
                for take in takes
            ),
        }

    @cached_property
    def _takes(self) -> dict[str, list[Floats]]:
        say, voices = (piper_voices.say, piper_voices.VOICES) if self.with_piper else (_espeak, _VOICES)
        return {text: [say(text, voice) for voice in voices] for text in ("um", "uh", "please", "thank you")}

    @cached_property
    def _orders(self) -> list[_Spoken]:
        recognizer, orders = Recognizer(self.model, TASKS["coffee"].grammar), []
        for clip in TASKS["coffee"].clips[:: self.every]:
            result = recognizer.recognize(clip.wav, min_confidence=0)
            orders.append(_Spoken(read_samples(clip.wav), clip.slots or {}, _edges(result)))
        return orders

    @cached_property
    def _codes(self) -> list[_Spoken]:
        """Six of AN4's digits in a row, and six single ones by a speaker of `commands`."""
        codes, random = [], np.random.default_rng(0)
        for clip in self._numbers:
            spoken, words = self._aligned(clip), clip.text.split()
            for first in range(len(words) - 5):
                part = spoken.samples[spoken.edges[first] : spoken.edges[first + 6]]
                edges = [edge - spoken.edges[first] + 4800 for edge in spoken.edges[first : first + 7]]
                samples = np.concatenate((spoken.pause(0.3), part, spoken.pause(0.3)))
                codes.append(_Spoken(samples, " ".join(words[first : first + 6]), edges))
        singles, by_speaker = [], defaultdict(list)
        for clip in TASKS["commands"].clips:
            if clip.text in DIGITS:
                singles.append(self._aligned(clip))
                by_speaker[clip.speaker].append(singles[-1])
        pools = [own for own in by_speaker.values() if len(own) > 2] or [singles]
        for number in range(100):
            pool = pools[number % len(pools)]
            codes.append(_in_a_row([pool[i] for i in random.integers(len(pool), size=6)]))
        return codes[:: self.every]

    @cached_property
    def _numbers(self) -> list[Clip]:
        return [clip for clip in read_list("an4/test.tsv") if set(clip.text.split()) <= set(DIGITS)]

    def _repeats(self) -> Iterator[Case]:
        grammar = f"#JSGF V1.0; grammar digits; public <code> = ({' | '.join(DIGITS)})+;"
        for clip in self._numbers:
            words = clip.text.split()
            if any(map(str.__eq__, words, words[1:])):
                yield Case(read_samples(clip.wav), grammar, clip.text)

    def _aligned(self, clip: Clip) -> _Spoken:
        return _Spoken(read_samples(clip.wav), clip.text, _edges(align(self.model, clip.wav, clip.text)))

    def _among_talk(self, order: _Spoken, random: np.random.Generator) -> Floats:
        """It runs through the order, and for a second and a half to either side."""
        clips = TASKS["dictation"].clips
        said = order.samples[max(order.edges[0] - RATE // 4, 0) : order.edges[-1] + RATE // 4]
        samples = np.pad(said, 3 * RATE // 2)
        talk = np.resize(read_samples(clips[random.integers(len(clips))].wav), len(samples))
        return samples + order.as_loud(talk, -random.uniform(10, 20))

    def _with_word(self, order: _Spoken, random: np.random.Generator) -> Floats:
        clips = TASKS["commands"].clips
        word = self._aligned(clips[random.integers(len(clips))])
        sound = order.as_loud(word.samples[word.edges[0] : word.edges[-1]], -2)
        return order.insert(-int(random.integers(2)), order.pause(0.05), sound, order.pause(0.05))


def digit_grammar(count: int) -> str:
    return f"#JSGF V1.0; grammar code; public <code> = {'<digit> ' * count}; <digit> = {' | '.join(DIGITS)};"


def _edges(result: Result) -> list[int]:
    words = result.words
    if not words:
        return [0, 0, 0]
    between = ((one.end + other.start) / 2 for one, other in pairwise(words))
    return [round(RATE * time) for time in (words[0].start, *between, words[-1].end)]


def _in_a_row(words: Sequence[_Spoken]) -> _Spoken:
    pieces = [word.samples[max(word.edges[0] - 800, 0) : word.edges[-1] + 800] for word in words]
    quiet = words[0].pause(0.3)
    samples = np.concatenate((quiet, *map(words[0].as_loud, pieces), quiet))
    edges = np.cumsum([len(quiet), *map(len, pieces)]).tolist()
    return _Spoken(samples, " ".join(str(word.meaning) for word in words), edges)


def _peak(samples: Floats) -> float:
    return float(np.add.reduceat(samples**2, np.arange(0, len(samples), 512)).max() ** 0.5) + 1e-9


def _espeak(text: str, voice: str) -> Floats:
    command = ["espeak-ng", "-v", voice, "-s", "130", "--stdout", text]
    wav = subprocess.run(command, capture_output=True, check=True).stdout
    return np.trim_zeros(np.concatenate(list(read_audio(io.BytesIO(wav), RATE))))


if __name__ == "__main__":
    main()
