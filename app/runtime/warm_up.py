"""Takes every path of a request once, so that no caller waits for a kernel, a parser or a table."""

import io
from contextlib import suppress

import numpy as np
import soundfile

from engine import InputError, Recognizer, Spotter, align

_GRAMMAR = "#JSGF V1.0; grammar warm; public <sentence> = <word> {word} [<semivox.any>];"
_RATE = 22_050  # no model's own, so that the resampler runs too


def warm_up(default: Recognizer) -> None:
    """`default` has the model's own grammar. Only its words are sure to suit the model's language."""
    model, audio = default.model, _noise()
    known = [word for word in default.words if word in model.lexicon][:3] or list(default.words[:3])
    with suppress(InputError):  # Not every model can guess a word from its spelling.
        Recognizer(model, "".join(known) * 2)
    default.recognize(audio, split=True, effort="fast")
    Recognizer(model, _GRAMMAR, lists={"word": known}).recognize(audio, min_confidence=0, alternatives=1)
    align(model, audio, " ".join(known))
    with suppress(InputError):  # Its words may be too long for a keyword.
        Spotter(model, " ".join(known), sensitivity=1).spot(audio)


def _noise() -> bytes:
    """A second of it, swelling and fading as a word does."""
    samples = np.random.default_rng(0).normal(0, 0.1, _RATE) * np.hanning(_RATE) ** 2
    soundfile.write(file := io.BytesIO(), samples, _RATE, format="WAV")
    return file.getvalue()
