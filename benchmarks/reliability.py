"""Whether confidences are probabilities: how often answers are right, by their confidence."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.rejection import TEN_WORDS
from benchmarks.speech import ROOT, require_speech
from benchmarks.table import heading, row
from benchmarks.tasks import TASKS
from engine import Model, Recognizer, load_model
from engine.training.evaluation import correct_words
from models.lists import as_spoken

Answers = list[tuple[float, bool]]  # confidence, and whether it was right

_EDGES = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.95, 1.001])
_FEWEST = 15  # answers, for a point to be drawn


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--plot", type=Path, default=ROOT / "docs" / "reliability.svg")
    parser.add_argument("--every", type=int, default=1, help="take only every Nth dictated sentence")
    arguments = parser.parse_args()
    require_speech()

    curves = measure(load_model(arguments.model), arguments.every)
    heading("Answers", "Count", "Count at 0.85 to 0.95", "Of those right, %", "Calibration error, points")
    for name, answers in curves.items():
        count, _, right = _bins(answers)
        row(name, len(answers), count[-2], 100 * float(right[-2]), calibration_error(answers))
    _plot(curves, arguments.plot)


def measure(model: Model, every: int) -> dict[str, Answers]:
    curves: dict[str, Answers] = {}
    commands = TASKS["commands"]
    for name, grammar in (("35 commands", commands.grammar), ("10 commands among 35", "\n".join(TEN_WORDS))):
        recognizer = Recognizer(model, grammar)
        results = [(recognizer.recognize(clip.wav, min_confidence=0), clip) for clip in commands.clips]
        curves[name] = [(result.confidence, result.text == clip.text) for result, clip in results]
    for source, suffix in (("audiobooks", ""), ("voices", "-voices")):
        sentences: Answers = []
        for name, step in ((f"word-pair{suffix}", 1), (f"dictation{suffix}", every)):
            recognizer, words = Recognizer(model, TASKS[name].grammar), curves.setdefault(f"{name} words", [])
            for clip in TASKS[name].clips[::step]:
                result = recognizer.recognize(clip.wav, min_confidence=0)
                said, heard = as_spoken(clip.text), [word.word.lower() for word in result.words]
                right = correct_words(said, heard).tolist()
                words += zip((word.confidence for word in result.words), right, strict=True)
                sentences.append((result.confidence, heard == said))
        curves[f"whole sentences of {source}"] = sentences
    return curves


def calibration_error(answers: Answers) -> float:
    """The mean gap between the confidence and the share that is right, in points."""
    count, confidence, right = _bins(answers)
    return 100 * float(count @ np.abs(confidence - right)) / len(answers)


def _bins(answers: Answers) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each bin, its count, mean confidence and share right."""
    confidence, right = np.array(answers).T
    count, stated, observed = (
        np.histogram(confidence, _EDGES, weights=weights)[0] for weights in (None, confidence, right)
    )
    return count, stated / np.maximum(count, 1), observed / np.maximum(count, 1)


def _plot(curves: dict[str, Answers], path: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "semivox"})
    figure, axes = plt.subplots(figsize=(5.5, 5), layout="constrained")
    axes.plot((0, 1), (0, 1), ":", color="grey")
    for name, answers in curves.items():
        count, confidence, right = _bins(answers)
        axes.plot(confidence[count >= _FEWEST], right[count >= _FEWEST], "o-", label=name)
    axes.set(xlabel="Confidence", ylabel="Share that are right", xlim=(0, 1.02), ylim=(0, 1.02))
    axes.legend(frameon=False)
    figure.savefig(path, metadata={"Date": None})


if __name__ == "__main__":
    main()
