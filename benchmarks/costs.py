"""Where a frame's time goes, whether the hot loops use vectors, and what an hour costs beside a minute."""

import argparse
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from time import process_time
from typing import Any
from unittest.mock import patch

import numba
import numpy as np

from benchmarks.speech import RATE, read_samples, require_speech
from benchmarks.table import heading, row
from benchmarks.tasks import TASKS
from engine import Model, Recognizer, load_model
from engine.acoustic import codebooks, scorer
from engine.decoding.decoder import Utterance
from engine.features import online_tdnn
from engine.features.cepstra import Analyser
from engine.features.pipeline import FeaturePipeline
from engine.search.beam_search import BeamSearch

_STEPS = {
    "Reading the file, and the rest": (Recognizer, "recognize"),
    "Spectrum": (Analyser, "feed"),
    "CMN": (FeaturePipeline, "feed"),
    "TDNN": (online_tdnn.OnlineTdnn, "feed"),
    "Top-M Gaussians": (scorer.Scorer, "shortlist"),
    "Senone scores": (Utterance, "feed"),
    "Search": (BeamSearch, "feed"),
    "Times and confidence": (Utterance, "finish"),
}
_PROFILED = {"commands": 2, "coffee": 2, "word-pair": 3, "dictation": 10}  # every Nth recording
_HOT_LOOPS = {
    "TDNN": (online_tdnn, "_run"),
    "Top-M Gaussians": (codebooks, "_fill_shortlist"),
    "Senone scores": (scorer, "_score"),
    "Selected senones' scores": (scorer, "_score_selected"),
}
_MULTIPLY_ADDS = (r"(?:vfn?m\w+ps|vpmadd\w+|vpdp\w+)\s.*%[yz]mm", r"vfn?m\w+ss\s")  # of vectors, of scalars


class _Clock:
    """Charges each moment to the innermost step that is under way."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._steps, self._since = [""], process_time()

    def timed(self, step: str, function: Callable) -> Callable:
        def run(*arguments: Any, **options: Any) -> Any:
            self._charge()
            self._steps.append(step)
            result = function(*arguments, **options)
            self._charge()
            self._steps.pop()
            return result

        return run

    def _charge(self) -> None:
        now = process_time()
        self.seconds[self._steps[-1]] += now - self._since
        self._since = now


def steps(model: Model) -> None:
    columns = []
    for name, every in _PROFILED.items():
        recognizer, clips, clock = (
            Recognizer(model, TASKS[name].grammar),
            TASKS[name].clips[::every],
            _Clock(),
        )
        files = [clip.wav for clip in clips]
        recognizer.recognize(files[0])
        with ExitStack() as stack:
            for step, (owner, method) in _STEPS.items():
                stack.enter_context(patch.object(owner, method, clock.timed(step, getattr(owner, method))))
            for file in files:
                recognizer.recognize(file)
        frames = sum(clip.seconds for clip in clips) / model.front_end.frame_seconds
        columns.append([1e6 * clock.seconds[step] / frames for step in _STEPS])
    heading("Microseconds a frame", *_PROFILED)
    for step, times in zip(_STEPS, np.transpose(columns), strict=True):
        row(step, *map(round, times))
    row("All", *map(round, np.sum(columns, axis=1)))


def vectors(model: Model) -> None:
    """Each kernel is compiled again, since the cache keeps no assembly. It needs x86, and a TDNN."""
    for beam in (None, 3):  # Each has a kernel of its own for the senones.
        scored = replace(model, search=model.search.model_copy(update={"senone_beam": beam}))
        Recognizer(scored, TASKS["commands"].grammar).recognize(TASKS["commands"].clips[0].wav)
    heading("Kernel", "Multiply-adds of 8 numbers or more", "Of one")
    for step, (module, name) in _HOT_LOOPS.items():
        cached = getattr(module, name)
        fresh = numba.jit(cached.signatures[0], **cached.targetoptions)(cached.py_func)
        assembly = fresh.inspect_asm(fresh.signatures[0])
        row(step, *(len(re.findall(form, assembly)) for form in _MULTIPLY_ADDS))


def length(model: Model) -> None:
    """The hour is the same minute sixty times over."""
    heading("Grammar", "CPU ms a second: of a minute", "Of an hour")
    for name in ("coffee", "dictation"):
        recognizer = Recognizer(model, TASKS[name].grammar)
        minute = np.concatenate([read_samples(clip.wav) for clip in TASKS[name].clips[:20]])[: 60 * RATE]
        costs = []
        for minutes in (1, 1, 60):  # The first only warms up.
            samples, started = np.tile(minute, minutes), process_time()
            recognizer.recognize(samples, sample_rate=RATE, split=True)
            costs.append(1000 * (process_time() - started) * RATE / len(samples))
        row(name, *costs[1:])


def main() -> None:
    parts = {part.__name__: part for part in (steps, vectors, length)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--part", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    require_speech()
    model = load_model(arguments.model)
    for name in arguments.part:
        parts[name](model)


if __name__ == "__main__":
    main()
