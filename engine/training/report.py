"""What a training run tells its user, while it runs and afterwards."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from engine.model.card import Pass
from engine.model.model import Model
from engine.training.corpus.recording import Skipped


@dataclass(frozen=True)
class Progress:
    stage: str
    fraction: float  # of the whole run
    passes: tuple[Pass, ...]


@dataclass(frozen=True)
class HeldOut:
    """Speech kept from the model until it had been scored. Most recipes add it in a last pass."""

    unit: Literal["speakers", "recordings"]
    speakers: int
    recordings: int
    words: int
    word_error_rate: float  # percent, under the default grammar
    base_word_error_rate: float | None = None  # of the model that this one started from
    character_error_rate: float | None = None  # percent, for scripts without spaces


@dataclass(frozen=True)
class ShrinkStep:
    gaussians: int
    weights: int  # that are not dropped
    kilobytes: float  # at a byte for each mean, variance, weight and entry of a linear projection
    accuracy: float  # percent, on training speech
    figure_of_merit: float  # kilobytes over accuracy
    kept: bool  # or undone


@dataclass(frozen=True)
class Report:
    hours: float
    recordings: int
    speakers: int
    skipped: list[Skipped]
    guessed_pronunciations: dict[str, str]  # of the out-of-vocabulary words, mostly by G2P
    passes: list[Pass]
    held_out: HeldOut | None
    warnings: list[str] = field(default_factory=list)
    shrinking: list[ShrinkStep] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)  # what would most improve the model, the best first


class Trained(NamedTuple):
    model: Model
    report: Report
