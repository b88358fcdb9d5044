"""How long it takes to restart the service, and to compile a grammar that it has not seen."""

import random
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.processes import service
from benchmarks.speech import read_list, require_speech
from benchmarks.table import heading, row
from benchmarks.tasks import TASKS
from engine import Recognizer, load_model

_REPEATS = 5


def _invented_names(count: int) -> list[str]:
    chance = random.Random(0)
    syllables = [start + end for start in "bdfgklmnprstvz" for end in ("a", "e", "i", "o", "u", "ar", "en")]
    return ["".join(chance.choices(syllables, k=chance.randint(3, 4))).title() for _ in range(count)]


def main() -> None:
    require_speech()
    heading("What", f"Milliseconds, median of {_REPEATS}")
    model = load_model()
    words = " ".join(clip.text for clip in read_list("librispeech/train.tsv")).split()
    starts = random.Random(0).sample(range(len(words) - 5), 10_000)
    phrases = [" ".join(words[start : start + 2 + start % 4]) for start in starts]
    grammars = {
        "10 phrases": "\n".join(phrases[:10]),
        "`coffee.gram`": TASKS["coffee"].grammar,
        "`wordpair.pairs`": TASKS["word-pair"].grammar,
        "10,000 phrases": "\n".join(phrases),
    }
    invented = _invented_names(60_000)
    names = {
        "30,000 unknown names": invented[:30_000],
        "30,000 names of two unknown words": list(map("{} {}".format, invented[::2], invented[1::2])),
    }
    grammars |= dict.fromkeys(names, "#JSGF V1.0; public <call> = call <name> {name};")
    for name, grammar in grammars.items():
        lists = {"name": names[name]} if name in names else None
        times = []
        for _ in range(_REPEATS):
            started = time.perf_counter()
            Recognizer(model, grammar, lists=lists)
            times.append(time.perf_counter() - started)
        row(f"compiling {name}", 1000 * statistics.median(times))

    times = []
    with tempfile.TemporaryDirectory() as data_dir:
        for _ in range(_REPEATS):
            started = time.perf_counter()
            with service(Path(data_dir)):
                times.append(time.perf_counter() - started)
    row("restart to ready", round(1000 * statistics.median(times)))


if __name__ == "__main__":
    main()
