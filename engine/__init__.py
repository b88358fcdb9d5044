"""Semivox's speech engine. These names are its public interface; all else is private."""

from engine.aligner import align
from engine.errors import InputError
from engine.limits import Limits
from engine.model import Model
from engine.model_file import load_model
from engine.recognizer import Recognizer
from engine.result import Result
from engine.stream import Stream
from engine.training.evaluation import evaluate
from engine.training.trainer import train

__all__ = [
    "InputError",
    "Limits",
    "Model",
    "Recognizer",
    "Result",
    "Stream",
    "align",
    "evaluate",
    "load_model",
    "train",
]
