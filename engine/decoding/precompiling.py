"""Fills the cache with the kernels that a grammar needs, on several cores at once.

A kernel is compiled by its first call, and numba compiles one at a time. So the stages of recognition are
shared among processes, and each is run on blanks in place of what the stage before it would give.
"""

import gc
import os
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from engine.decoding.decoder import Decoder
from engine.features.cepstra import Analyser
from engine.features.pipeline import compute_features
from engine.language.grammars.grammar import read_grammar
from engine.model.model import Model, load_model
from engine.search.background import PowerMeter, frame_levels
from engine.search.beam_search import BeamSearch, Span
from engine.search.confidence_measures import WORD_MEASURES, compute_measures, highest_scores
from engine.search.lattice import Lattice
from engine.search.near_misses import Words
from engine.search.phone_alignment import align_phones
from engine.search.phone_pool import pooled_deficits
from engine.search.verification import OF_GRAMMAR, EvidenceExtractor, Sound
from engine.util.dispatcher import compile_only_kernels
from engine.util.machine import usable_cores, usable_memory

_MEMORY_A_PROCESS = 512 << 20  # bytes. It takes under two thirds of that.
_FRAMES = 30


def precompile(model_file: Path, stopping: threading.Event) -> None:
    """Whatever this leaves undone, for lack of cores or memory or by a fault, is compiled on first use."""
    count = min(usable_cores(), usable_memory() // _MEMORY_A_PROCESS - 1, len(_STAGES))
    if os.name != "posix" or count < 2:
        return
    folders = [*filter(None, sys.path), str(Path(__file__).parents[2])]  # to import what this process did
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    with ExitStack() as stack:
        processes = []
        for first in range(count):
            command = [sys.executable, "-P", "-m", __name__, str(model_file), *list(_STAGES)[first::count]]
            with suppress(OSError):
                process = subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL)
                processes.append(stack.enter_context(process))
                stack.callback(process.kill)
        while any(process.poll() is None for process in processes):
            if stopping.wait(0.05):
                raise InterruptedError("the service is stopping")


def _front_end(model: Model) -> None:
    statics = Analyser(model.front_end).feed(np.zeros(model.front_end.sample_rate, np.float32))
    compute_features(model.front_end, statics)


def _search(model: Model) -> None:
    decoder = Decoder(model, read_grammar("word").graph, [[(len(model.acoustic.tying.names) - 1,)]])
    search = BeamSearch(decoder.graph, model.hmms, model.search)
    search.feed(np.zeros((_FRAMES, model.acoustic.senones), np.float32))
    search.pause()
    if path := search.finish():
        Lattice(path, decoder.graph, model.hmms, model.search, decoder.output_word).competitor_costs()


def _scoring(model: Model) -> None:
    shortlist = model.scorer.shortlist(np.zeros((_FRAMES, model.front_end.stream_edges[-1]), np.float32))
    best, best_filler = highest_scores(model.scorer.score(shortlist), model.acoustic.tying.filler_senones())
    phones = align_phones([Span(0, (0,), 0, _FRAMES)], shortlist, model.acoustic, model.scorer, np.inf)
    compute_measures(phones, [0], best, best_filler, 1, 1.0)


def _verification(model: Model) -> None:
    if not (verifier := model.calibration.verifier):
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
    verifier.judge(extractor.extract(word, times, kinds, np.zeros((1, len(WORD_MEASURES))), sound, 0))


# Two processes take alternate stages, which evens out their time.
_STAGES = {"front_end": _front_end, "search": _search, "verification": _verification, "scoring": _scoring}

if __name__ == "__main__":
    gc.disable()  # The process is short-lived, and collecting would take a tenth of its time.
    compile_only_kernels()
    loaded = load_model(Path(sys.argv[1]))
    for name in sys.argv[2:]:
        _STAGES[name](loaded)
    os._exit(0)
