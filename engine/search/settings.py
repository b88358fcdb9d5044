"""The language weight, insertion penalties, acoustic scale and beams. Scores are natural logarithms."""

from pydantic import Field

from engine.util.settings import Settings, written_if_changed


class SearchSettings(Settings):
    spread: float = Field(
        default=1,
        ge=0.01,
        le=100,
        description="The inverse of the acoustic scale, which is 1 for four streams of cepstra.",
    )
    language_weight: float = Field(default=7.5, ge=0, le=100)
    word_penalty: float = Field(default=2, ge=-100, le=100)
    silence_penalty: float = Field(default=5, ge=0, le=1_000)
    noise_penalty: float = Field(default=20, ge=0, le=1_000)
    any_speech_penalty: float = Field(
        default=4, ge=0, le=100, description="A frame, below the best senone's score."
    )

    beam: float = Field(
        default=115, gt=0, le=5_000, description="Paths this far behind the best are dropped."
    )
    word_beam: float = Field(
        default=0.6, gt=0, le=1, description="The share of the beam that lets a word end."
    )
    min_active: int = Field(
        default=200, ge=0, le=10_000, description="The beam widens to keep this many HMMs."
    )
    max_active: int = Field(
        default=5_000, ge=1, le=200_000, description="The beam narrows to keep this many."
    )
    senone_beam: float | None = written_if_changed(
        None, gt=0, le=5_000, description="Senones this far below a frame's best are only estimated."
    )

    @property
    def acoustic_scale(self) -> float:
        """What puts this model's log likelihoods on the scale of four streams of cepstra: 1 / `spread`.

        The search itself leaves them unscaled, and weighs the grammar by `language_weight` instead.
        """
        return 1 / self.spread

    def scaled(self, factor: float) -> "SearchSettings":
        """For a model whose scores lie `factor` times as far apart."""
        scores = ("language_weight", "word_penalty", "silence_penalty", "noise_penalty", "any_speech_penalty")
        values = {name: getattr(self, name) for name in (*scores, "beam", "senone_beam", "spread")}
        return self.model_copy(
            update={name: each and round(each * factor, 3) for name, each in values.items()}
        )

    def widened(self, factor: float) -> "SearchSettings":
        """A beam `factor` times as wide, with room for the HMMs that it lets in."""
        room = {name: max(1, round(getattr(self, name) * factor**3)) for name in ("min_active", "max_active")}
        return self.model_copy(update={"beam": self.beam * factor, **room})
