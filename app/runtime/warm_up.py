"""Takes the paths of a request once, so that no caller waits for a kernel, a parser or a table."""

import io
from contextlib import suppress
from importlib import import_module
from itertools import islice

import numpy as np
import soundfile

from engine import InputError, Model, Recognizer, Spotter, align

_GRAMMAR = "#JSGF V1.0; grammar warm; public <sentence> = <word> {word};"
_RATE = 22_050  # no model's own, so that the resampler runs too
_HEAVY_MODULES = ("av", "app.jobs.store", "app.jobs.workflow")


def warm_up_grammars(model: Model) -> None:
    """For uploads and live audio under a grammar whose words the model knows."""
    recognizer, audio = Recognizer(model, _GRAMMAR, lists={"word": _some_words(model)}), _noise()
    recognizer.recognize(audio, min_confidence=0, alternatives=1)
    recognizer.recognize(audio, split=True)


def warm_up_the_rest(default: Recognizer) -> None:
    """`default` has the model's own grammar."""
    model, audio, words = default.model, _noise(), _some_words(default.model)
    with suppress(InputError):  # Not every model can guess a word from its spelling.
        Recognizer(model, "".join(words) * 2)
    with suppress(InputError):  # Its words may be too long for a keyword.
        Spotter(model, " ".join(words), sensitivity=1).spot(audio)
    default.recognize(audio, split=True, effort="fast")
    align(model, audio, " ".join(words))
    for name in _HEAVY_MODULES:
        import_module(name)


def _some_words(model: Model) -> list[str]:
    """Only those of the model's own grammar are sure to suit its language."""
    known = (word for word in model.grammar.graph.words if word in model.lexicon)
    return list(islice(known, 3)) or list(Recognizer(model).words[:3])


def _noise() -> bytes:
    """A second of it, swelling and fading as a word does."""
    samples = np.random.default_rng(0).normal(0, 0.1, _RATE) * np.hanning(_RATE) ** 2
    soundfile.write(file := io.BytesIO(), samples, _RATE, format="WAV")
    return file.getvalue()
