"""Every candidate on the tapes with its evidence, from which any threshold's rates follow at once."""

import pickle
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from benchmarks.speech import CACHE, ROOT
from benchmarks.spotting.material import Material, Tape
from engine import Model, Spotter
from engine.audio.reader import read_audio
from engine.decoding.spotting.detector import Detector
from engine.features.cepstra import Analyser
from engine.features.pipeline import FeaturePipeline
from engine.util.arrays import Doubles


class Find(NamedTuple):
    phrase: str
    start: float
    end: float
    evidence: tuple[float, ...]


@dataclass
class Trials:
    """A *trial* is a phrase in a clip that has it, or one place where an absent phrase seemed to be."""

    # Of each: its tape's name, or LONG or SHORT if it is false
    kinds: list[str] = field(default_factory=list)
    evidence: list[Doubles] = field(default_factory=list)  # of each: (candidates, kinds of evidence)
    said: dict[str, int] = field(default_factory=dict)  # how many there are to find on each tape
    phrase_hours: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # LONG and SHORT
    hours: float = 0

    def add(self, tape: Tape, material: Material, finds: Iterable[Find]) -> None:
        kind_of = dict.fromkeys(material.long, LONG) | dict.fromkeys(material.short, SHORT)
        trials: dict[tuple[str, str, float], list[tuple[float, ...]]] = defaultdict(list)
        last_end: dict[str, float] = {}
        for phrase, start, end, evidence in finds:
            clip = tape.clip_at((start + end) / 2)
            if phrase in tape.present and tape.has(clip, phrase):
                trials[tape.name, phrase, clip].append(evidence)
            elif phrase in kind_of and not tape.nearly_has(start, end, phrase):
                if (start + end) / 2 > last_end.get(phrase, 0):
                    last_end[phrase] = end
                trials[kind_of[phrase], phrase, last_end[phrase]].append(evidence)
        self.kinds += [kind for kind, *_ in trials]
        self.evidence += map(np.array, trials.values())
        if tape.present:
            clips = range(len(tape.texts))
            self.said[tape.name] = sum(tape.has(clip, phrase) for clip in clips for phrase in tape.present)
        self.hours += (hours := tape.edges[-1] / 3600)
        for kind in kind_of.values():
            self.phrase_hours[kind] += hours

    def scores(self, weights: Doubles, bias: float = 0) -> Doubles:
        """Each trial's best."""
        return np.array([(rows @ weights).max() + bias for rows in self.evidence])

    def false_alarms(self, scores: Doubles, threshold: float, kind: str) -> float:
        """A phrase in ten hours."""
        return 10 * self._count(scores, threshold, kind) / self.phrase_hours[kind]

    def misses(self, scores: Doubles, threshold: float) -> list[float]:
        """In percent, on each tape of `said`."""
        return [100 - 100 * self._count(scores, threshold, name) / max(n, 1) for name, n in self.said.items()]

    def threshold_for(self, scores: Doubles, false_alarms: float) -> float:
        """The lowest at which long phrases raise no more than so many."""
        false = np.sort(scores[np.equal(self.kinds, LONG)])[::-1]
        allowed = int(false_alarms * self.phrase_hours[LONG] / 10)
        return float(false[allowed]) + 1e-9 if allowed < len(false) else -np.inf

    def _count(self, scores: Doubles, threshold: float, kind: str) -> int:
        return int((scores[np.equal(self.kinds, kind)] >= threshold).sum())


LONG, SHORT = "long", "short"


def our_trials(model: Model, material: Material) -> Trials:
    """They are kept until the model, the material or any code but the weights changes."""
    sources = [*(ROOT / "engine/decoding/spotting").glob("*.py"), *Path(__file__).parent.glob("material.py")]
    code = [path.read_bytes() for path in sorted(sources) if path.name != "scoring.py"]
    changed = model.file_status and model.file_status.st_mtime
    path = (
        CACHE / "spotting" / f"{model.id}-{zlib.crc32(repr((code, changed, material)).encode()):08x}.pickle"
    )
    if not path.exists():
        trials = Trials()
        for tape in material.tapes():
            trials.add(tape, material, _search(model, tape, material.phrases(tape)))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(trials))
    return cast(Trials, pickle.loads(path.read_bytes()))


def _search(model: Model, tape: Tape, phrases: list[str]) -> Iterator[Find]:
    keywords = Spotter(model, phrases)._set
    front_end, detector = keywords.front_end, Detector(keywords)
    analyser, features = Analyser(front_end), FeaturePipeline(front_end)
    for samples in read_audio(tape.samples, front_end.sample_rate, raw_rate=16_000):
        for hit in detector.examine(model.scorer.shortlist(features.feed(analyser.feed(samples)))):
            yield Find(
                hit.keyword.text, front_end.seconds(hit.start), front_end.seconds(hit.end), hit.evidence
            )
