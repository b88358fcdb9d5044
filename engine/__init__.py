"""Semivox's speech engine. These names are its public interface; all else is private."""

from typing import TYPE_CHECKING

from engine.audio.channels import Channel
from engine.audio.encodings import Encoding
from engine.audio.reader import AudioSource
from engine.decoding.aligner import align
from engine.decoding.parsing import Parse
from engine.decoding.recognizer import Effort, Recognizer
from engine.decoding.result import (
    AlignedWord,
    Alternative,
    Detection,
    NoSpeech,
    Phone,
    Result,
    Segment,
    SlotDetail,
    SpotResult,
    Word,
)
from engine.decoding.sampling import Sample
from engine.decoding.spotter import SpotStream, Spotter
from engine.decoding.stream import Stream
from engine.model.card import Pass
from engine.model.model import Model, load_model
from engine.util.errors import InputError
from engine.util.lazy import lazy_names
from engine.util.limits import Limits

if TYPE_CHECKING:
    from engine.training.corpus.recording import Skipped
    from engine.training.evaluation import Evaluation, evaluate
    from engine.training.report import HeldOut, Progress, Report, ShrinkStep, Trained
    from engine.training.trainer import train
else:  # Most programs only recognize.
    __getattr__ = lazy_names(
        __name__,
        {
            "engine.training.corpus.recording": "Skipped",
            "engine.training.evaluation": "Evaluation evaluate",
            "engine.training.report": "HeldOut Progress Report ShrinkStep Trained",
            "engine.training.trainer": "train",
        },
    )

__all__ = [
    "AlignedWord",
    "Alternative",
    "AudioSource",
    "Channel",
    "Detection",
    "Effort",
    "Encoding",
    "Evaluation",
    "HeldOut",
    "InputError",
    "Limits",
    "Model",
    "NoSpeech",
    "Parse",
    "Pass",
    "Phone",
    "Progress",
    "Recognizer",
    "Report",
    "Result",
    "Sample",
    "Segment",
    "ShrinkStep",
    "Skipped",
    "SlotDetail",
    "SpotResult",
    "SpotStream",
    "Spotter",
    "Stream",
    "Trained",
    "Word",
    "align",
    "evaluate",
    "load_model",
    "train",
]
