"""The settings that turn samples into frames."""

from itertools import accumulate
from typing import Annotated, Literal, Self

from pydantic import Field, InstanceOf, model_validator

from engine.features.tdnn import Tdnn
from engine.util.settings import Settings, written_if_changed

Term = Literal[
    "cepstra",
    "delta",
    "long_delta",
    "second_delta",
    "third_delta",
    "variable_delta",
    "power",
    "power_delta",
    "power_second_delta",
    "power_third_delta",
    "seven_frames",
]
_Value = Annotated[float, Field(ge=-1e3, le=1e3)]

# Huang et al., "Improved Hidden Markov Modeling for Speaker-Independent Continuous Speech Recognition"
FOUR_STREAMS: tuple[tuple[Term, ...], ...] = (
    ("cepstra",),
    ("delta", "long_delta"),
    ("second_delta",),
    ("power", "power_delta", "power_second_delta"),
)


class FrontEnd(Settings):
    analysis: Literal["mel", "lpc"] = "mel"  # MFCCs, or warped LPC cepstra
    sample_rate: int = Field(default=16_000, ge=8_000, le=48_000)
    window_ms: float = Field(default=25, ge=10, le=64)
    step_ms: float = Field(default=10, ge=5, le=40)
    pre_emphasis: float = Field(default=0.97, ge=0, le=1)
    cepstra: int = Field(default=12, ge=1, le=40)

    mel_bands: int = Field(default=26, ge=2, le=80)
    low_hz: float = Field(default=100, ge=0, le=1_000)
    high_hz: float = Field(default=7_000, ge=2_000, description="Cut to half the sample rate.")

    lpc_order: int = Field(default=14, ge=2, le=40)
    warp: float = Field(default=0.6, ge=0, le=0.8, description="The bilinear transform's constant.")

    look_ahead_ms: float = Field(
        default=600, ge=0, le=10_000, description="How far normalisation sees ahead."
    )
    prior_ms: float = Field(default=300, gt=0, description="How much loud speech `prior_mean` counts for.")
    prior_mean: tuple[_Value, ...] = Field(default=(), description="The training speech's mean cepstrum.")
    peak_hold_ms: float | None = written_if_changed(
        None, gt=0, description="How long a loud sound's level outlasts it. By default it fades very slowly."
    )
    tail_ms: float = written_if_changed(
        0, ge=0, le=1_000, description="Silence after the audio, in which a word that was cut off can end."
    )
    streams: tuple[Annotated[tuple[Term, ...], Field(min_length=1, max_length=16)], ...] = Field(
        default=FOUR_STREAMS, min_length=1, max_length=5
    )
    segment_distance: float = Field(
        default=0, ge=0, description="For `variable_delta`: a step of the cepstrum that starts a segment."
    )
    projection: tuple[Annotated[tuple[tuple[_Value, ...], ...], Field(min_length=1, max_length=128)], ...] = (
        Field(
            default=(),
            max_length=5,
            description="New streams, each as rows that weigh all the terms' values.",
        )
    )
    network: InstanceOf[Tdnn] | None = Field(
        default=None, exclude=True, description="The learned projection. Its arrays are stored apart."
    )
    network_streams: int = Field(default=4, ge=1, le=32, description="Its outputs are divided into these.")
    skips_steady: bool = written_if_changed(
        False, description="Whether the network rests while sound is steady."
    )

    @model_validator(mode="after")
    def _check_agreement(self) -> Self:
        if self.step_ms > self.window_ms:
            raise ValueError("step_ms is longer than window_ms")
        if self.analysis == "mel" and self.cepstra >= self.mel_bands:
            raise ValueError("cepstra must be fewer than mel_bands")
        if len(self.prior_mean) not in (0, self.cepstra):
            raise ValueError("prior_mean must have one value for each cepstral coefficient")
        if any(len(row) != sum(self._term_widths) for rows in self.projection for row in rows):
            raise ValueError("each row of projection must have one weight for each value of the streams")
        if self.network and (self.projection or self.network.inlet.shape[2] != sum(self._term_widths)):
            raise ValueError("the network does not fit the streams")
        if self.network and len(self.network.outlet) % self.network_streams:
            raise ValueError(f"network_streams must divide the network's {len(self.network.outlet)} outputs")
        return self

    def changed(self, **settings: object) -> Self:
        """Unlike `model_copy`, this checks that the settings agree."""
        return self.model_validate(dict(self) | settings)

    @property
    def window(self) -> int:
        """Samples in a frame."""
        return round(self.sample_rate * self.window_ms / 1000)

    @property
    def step(self) -> int:
        """Samples from one static frame to the next."""
        return round(self.sample_rate * self.step_ms / 1000)

    @property
    def tail(self) -> int:
        """In samples."""
        return round(self.sample_rate * self.tail_ms / 1000)

    @property
    def step_seconds(self) -> float:
        return self.step / self.sample_rate

    @property
    def stride(self) -> int:
        """Static frames to a finished one."""
        return self.network.stride if self.network else 1

    @property
    def frame_seconds(self) -> float:
        return self.stride * self.step_seconds

    @property
    def delay_seconds(self) -> float:
        """How long a live frame waits for what comes after it."""
        return self.look_ahead_ms / 1000 + (self.network.delay * self.frame_seconds if self.network else 0)

    def statics_in(self, samples: int) -> int:
        return max(0, (samples - self.window) // self.step + 1)

    def seconds(self, frame: int) -> float:
        """The time of the boundary before a frame."""
        return round(frame * self.frame_seconds, 3)

    def columns(self, term: Term) -> range:
        """The columns of a static frame (the cepstra, then log power) that a term is made from."""
        if term == "seven_frames":
            return range(self.cepstra + 1)
        return range(self.cepstra, self.cepstra + 1) if term.startswith("power") else range(self.cepstra)

    @property
    def _term_widths(self) -> list[int]:
        return [
            sum(len(self.columns(term)) * (7 if term == "seven_frames" else 1) for term in stream)
            for stream in self.streams
        ]

    @property
    def stream_edges(self) -> tuple[int, ...]:
        """Stream s is columns `edges[s]:edges[s + 1]` of a finished frame."""
        if self.network:
            outputs = len(self.network.outlet)
            return tuple(range(0, outputs + 1, outputs // self.network_streams))
        return (0, *accumulate([len(rows) for rows in self.projection] or self._term_widths))

    @property
    def power_dimensions(self) -> list[bool]:
        """For each column of a finished frame, whether its stream is made of the power alone."""
        if self.projection or self.network:
            return [False] * self.stream_edges[-1]
        of_power = (all(term.startswith("power") for term in stream) for stream in self.streams)
        return [flag for flag, width in zip(of_power, self._term_widths, strict=True) for _ in range(width)]

    def as_one_stream(self) -> Self:
        """The same frames, undivided."""
        streams, projection = (sum(parts, ()) for parts in (self.streams, self.projection))
        return self.model_copy(
            update={
                "streams": (streams,),
                "projection": (projection,) if projection else (),
                "network_streams": 1,
            }
        )
