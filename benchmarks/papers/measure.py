"""Trains and tests a system. Models and results are kept, so a stopped benchmark goes on where it was."""

import hashlib
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from time import process_time

import jiwer
import numpy as np

from benchmarks.papers.systems import CorpusName, System
from benchmarks.speech import CACHE, SPEECH, Clip, read_list, write_list
from benchmarks.tasks import TASKS
from engine import Model, Recognizer, load_model, train
from engine.language.g2p.lexicon import Lexicon
from engine.training.report import ShrinkStep
from engine.util.machine import usable_cores

FOLDER = CACHE / "papers"
_EVERY = 6  # of LibriSpeech's sentences: four hours
_ONLY_TRAIN = {"held_out_share": 0, "calibration_phrases": 0}
_RESAMPLES = 2000


@cache
def errors(system: System, *, grammar: bool = True) -> np.ndarray:
    """For each test recording, its word errors and its words."""
    path = _path(system, ".grammar.json" if grammar else ".free.json")
    if not path.exists():
        recognizer, clips = _task(system.corpus, _model(system), grammar)
        with ThreadPoolExecutor(usable_cores()) as executor:
            path.write_text(json.dumps(list(executor.map(partial(_count, recognizer), clips))))
    return np.array(json.loads(path.read_text()))


def shrinking(system: System) -> list[ShrinkStep]:
    if not _path(system, ".semivox").exists():
        _model(system)
    return [ShrinkStep(**step) for step in json.loads(_path(system, ".steps.json").read_text())]


def rate(counts: np.ndarray) -> float:
    return float(100 * counts[:, 0].sum() / counts[:, 1].sum())


def interval(counts: np.ndarray, less: np.ndarray | None = None) -> tuple[float, float]:
    """95%, by resampling the recordings: of the error rate, or of its difference from another's on them."""
    drawn = np.random.default_rng(0).integers(len(counts), size=(_RESAMPLES, len(counts)))
    wrong = counts[:, 0] - (0 if less is None else less[:, 0])
    low, high = np.quantile(100 * wrong[drawn].sum(axis=1) / counts[drawn, 1].sum(axis=1), (0.025, 0.975))
    return float(low), float(high)


def _count(recognizer: Recognizer, clip: Clip) -> tuple[int, int]:
    found = jiwer.process_words(clip.text, recognizer.recognize(clip.wav, min_confidence=0).text.lower())
    return found.substitutions + found.deletions + found.insertions, len(clip.text.split())


def _task(corpus: CorpusName, model: Model, grammar: bool) -> tuple[Recognizer, list[Clip]]:
    if corpus == "an4":
        return Recognizer(model, (SPEECH / "an4/etc/an4.lm").read_bytes()), read_list("an4/test.tsv")
    if corpus == "arabic":
        return Recognizer(model), read_list("arabic/dev.tsv")
    task = TASKS["word-pair"]
    if grammar:
        return Recognizer(model, task.grammar), task.clips
    return Recognizer(model, " ".join(_word_pair_words()), grammar_format="words"), task.clips


def _model(system: System) -> Model:
    path = _path(system, ".semivox")
    if not path.exists():
        base = _model(system.base) if system.base else None
        (manifest, lexicon), started = _corpus(system.corpus), process_time()
        model, report = train(
            manifest,
            lexicon=None if base else lexicon,
            recipe=system.recipe,
            settings=system.settings | _ONLY_TRAIN,
            base_model=base,
            work_dir=FOLDER / "work",
        )
        _path(system, ".steps.json").write_text(json.dumps(list(map(asdict, report.shrinking))))
        model.save(path)
        print(f"{path.stem}: {process_time() - started:.0f} CPU s for {system.settings}", file=sys.stderr)
    return load_model(path)


@cache
def _corpus(name: CorpusName) -> tuple[Path, str | None]:
    """Its manifest and its lexicon."""
    clips = read_list(f"{name}/train.tsv")[:: _EVERY if name == "librispeech" else 1]
    manifest = write_list(FOLDER / f"{name}.tsv", clips)
    if name != "librispeech":
        return manifest, (SPEECH / "an4/etc/an4.dic").read_text() if name == "an4" else None
    pronouncer = load_model().pronouncer()
    words = {*_word_pair_words(), *(word for clip in clips for word in clip.text.split())}
    lexicon = Lexicon({word: pronouncer.pronounce(word) for word in words})
    return manifest, "".join(f"{word} {' '.join(phones)}\n" for word in lexicon for phones in lexicon[word])


def _word_pair_words() -> list[str]:
    return sorted(set((TASKS["word-pair"].grammar or "").split()) - {"<s>", "</s>"})


def _path(system: System, suffix: str) -> Path:
    FOLDER.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256(json.dumps(asdict(system), sort_keys=True).encode()).hexdigest()
    return FOLDER / f"{system.corpus}-{digest[:12]}{suffix}"
