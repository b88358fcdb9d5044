"""Fills the cache with the kernels that a grammar needs, on several cores at once.

A kernel is compiled by its first call, and numba compiles one at a time. So each stage of recognition is
run in a process of its own, on blanks in place of what the stage before it would give.
"""

import gc
import os
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from engine.acoustic.codebooks import Shortlist
from engine.decoding.decoder import Decoder
from engine.features.cepstra import Analyser
from engine.features.pipeline import compute_features
from engine.language.grammars.grammar import read_grammar
from engine.model.model import Model, load_model
from engine.search.background import PowerMeter, frame_levels
from engine.search.confidence_measures import WORD_MEASURES
from engine.search.near_misses import Words
from engine.search.phone_pool import pooled_deficits
from engine.search.verification import OF_GRAMMAR, EvidenceExtractor, Sound
from engine.util.machine import usable_cores, usable_memory

_LEAST_MEMORY = 1536 << 20  # bytes; each process takes a fifth of it
_FRAMES = 30


def precompile(model_file: Path, stopping: threading.Event) -> None:
    """Whatever this leaves undone, for lack of cores or memory or by a fault, is compiled on first use."""
    if os.name != "posix" or usable_cores() == 1 or usable_memory() < _LEAST_MEMORY:
        return
    folders = [*filter(None, sys.path), str(Path(__file__).parents[2])]  # to import what this process did
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    with ExitStack() as stack:
        processes = []
        for stage in _STAGES:
            command = [sys.executable, "-P", "-m", __name__, stage, str(model_file)]
            with suppress(OSError):
                process = subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL)
                processes.append(stack.enter_context(process))
                stack.callback(process.kill)
        while any(process.poll() is None for process in processes):
            if stopping.wait(0.05):
                raise InterruptedError("the service is stopping")


def _front_end(model: Model) -> None:
    statics = Analyser(model.front_end).feed(np.zeros(model.front_end.sample_rate, np.float32))
    model.scorer.shortlist(compute_features(model.front_end, statics))


def _search(model: Model) -> None:
    shape = (_FRAMES, model.acoustic.codebooks.banks, model.acoustic.codebooks.streams, 1)
    shortlist = Shortlist(
        np.zeros(shape, np.int32),
        np.ones(shape, np.float32),
        np.zeros(shape[:2], np.float32),
        np.zeros(_FRAMES),
    )
    last_phone = len(model.acoustic.tying.names) - 1
    utterance = Decoder(model, read_grammar("word").graph, [[(last_phone,)]]).decode(shortlist)
    utterance.pause()
    if hypothesis := utterance.finish():
        hypothesis.lattice.competitor_costs()


def _verification(model: Model) -> None:
    if not model.calibration.verifier:
        return
    step, pool, zeros = model.front_end.step, model.phone_pool, np.zeros(_FRAMES, np.float32)
    sound = Sound(
        deficits=pooled_deficits(np.zeros((_FRAMES, model.acoustic.senones), np.float32), zeros, pool),
        speech_llr=zeros,
        levels=frame_levels(PowerMeter(step).feed(np.zeros(_FRAMES * step, np.float32)), _FRAMES, 1),
        is_any_speech=np.zeros(_FRAMES, bool),
        stride=1,
        frame_seconds=model.front_end.step_seconds,
    )
    word = Words(np.array([0, 1], np.int32), np.array([len(model.acoustic.tying.names) - 1], np.int32))
    times, kinds = np.array([[0, _FRAMES]], np.int32), np.array([OF_GRAMMAR], np.int32)
    extractor = EvidenceExtractor(pool, word, model.acoustic.tying.names, {})
    extractor.extract(word, times, kinds, np.zeros((1, len(WORD_MEASURES))), sound, 0)


_STAGES = {"front_end": _front_end, "search": _search, "verification": _verification}

if __name__ == "__main__":
    gc.disable()  # The process is short-lived, and collecting would take a tenth of its time.
    _STAGES[sys.argv[1]](load_model(Path(sys.argv[2])))
    os._exit(0)
