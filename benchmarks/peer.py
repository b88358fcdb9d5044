"""The peers with their own English models, each set up to do its best."""

import math
import re
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile
from pocketsphinx import Decoder

from engine.language.grammars.grammar import detect_format

BEAMS = {
    "usual": {},
    "narrow": {"beam": 1e-35, "pbeam": 1e-35, "wbeam": 1e-20},
    "wide": {"beam": 1e-80, "pbeam": 1e-80, "wbeam": 1e-60},
}
_WIDE_NGRAM = {
    "lpbeam": 1e-60,
    "lponlybeam": 1e-50,
    "fwdflatwbeam": 1e-50,
    "fwdflatbeam": 1e-100,
    "maxhmmpf": -1,
}


class PocketSphinx:
    def __init__(self, grammar: str | None, beams: str) -> None:
        settings: dict[str, object] = {"loglevel": "FATAL", **BEAMS[beams]}
        with tempfile.TemporaryDirectory() as folder:
            if grammar is not None:
                path, kind = Path(folder) / "grammar", detect_format(grammar)
                path.write_text({"pairs": _as_bigram, "phrases": _as_jsgf, "jsgf": str}[kind](grammar))
                # Its last pass would leave the grammar.
                settings |= {"bestpath": False, "lm" if kind == "pairs" else "jsgf": str(path)}
                settings |= _WIDE_NGRAM if beams == "wide" and kind == "pairs" else {}
            self._decoder = Decoder(**settings)

    def recognize(self, wav: Path) -> str:
        self._decoder.start_utt()
        self._decoder.process_raw(soundfile.read(wav, dtype="int16")[0].tobytes(), full_utt=True)
        self._decoder.end_utt()
        hypothesis = self._decoder.hyp()
        return re.sub(r"\(\d+\)", "", hypothesis.hypstr) if hypothesis else ""


class Moonshine:
    """The tiny model, of 27 million weights. It takes no grammar."""

    def __init__(self) -> None:
        from moonshine_voice import ModelArch, Transcriber, get_model_path

        # It hears each file whole, and does none of the work that a transcript does not need.
        options = {"vad_threshold": "0", "identify_speakers": "false", "return_audio_data": "false"}
        self._transcriber = Transcriber(str(get_model_path("tiny-en")), ModelArch.TINY, options=options)

    def recognize(self, wav: Path) -> str:
        samples, rate = soundfile.read(wav, dtype="float32")
        if len(samples) < 2 * rate:  # On so little it often repeats itself, or makes words up.
            samples = np.pad(samples, rate // 2)
        transcript = self._transcriber.transcribe_without_streaming(samples.tolist(), rate)
        return " ".join(line.text for line in transcript.lines)


def _as_jsgf(phrases: str) -> str:
    return f"#JSGF V1.0;\ngrammar list;\npublic <phrase> = {' | '.join(phrases.strip().splitlines())};\n"


def _as_bigram(pairs: str) -> str:
    """Backing off costs so much that only the listed pairs can be taken."""
    successors = defaultdict(list)
    for line in pairs.strip().splitlines():
        word, successor = line.split()
        successors[word].append(successor)
    words = sorted({*successors, "</s>"})
    unigrams = [f"{-math.log10(len(words)):.4f} {word} -99" for word in words]
    bigrams = [
        f"{-math.log10(len(successors[word])):.4f} {word} {successor}"
        for word in words
        for successor in sorted(successors[word])
    ]
    header = ["\\data\\", f"ngram 1={len(unigrams)}", f"ngram 2={len(bigrams)}"]
    return "\n".join([*header, "", "\\1-grams:", *unigrams, "", "\\2-grams:", *bigrams, "", "\\end\\", ""])
