"""How many written forms are heard: `python -m benchmarks.written [LIST.tsv]`.

A Piper voice says the second column of the list. The first column is the grammar.
"""

import re
import sys
from pathlib import Path

import numpy as np

from benchmarks.piper_voices import VOICES, say
from benchmarks.speech import RATE
from engine import InputError, Recognizer, load_model

_LIST = Path(__file__).with_suffix(".tsv")


def main(list_path: str | Path = _LIST) -> None:
    model = load_model()
    rows = [line.split("\t") for line in Path(list_path).read_text(encoding="utf-8").splitlines()[1:]]
    heard = 0
    for written, said in rows:
        # With its full stop, the voice says a letter's name and not the article.
        audio = np.pad(say(re.sub(r"\bA\b", "A.", said), VOICES[0]), RATE // 3)
        try:
            is_heard = Recognizer(model, written).recognize(audio, sample_rate=RATE).matched
        except InputError:
            is_heard = False
        heard += is_heard
        if not is_heard:
            print(f"not heard: {written}")
    print(f"{heard} of {len(rows)} are heard")


if __name__ == "__main__":
    main(*sys.argv[1:])
