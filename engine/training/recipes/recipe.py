"""A recipe is data: the stages to run, and their settings. docs/training.md explains each."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError

from engine.acoustic.tying import MAX_CLUSTERS
from engine.features.front_end import FrontEnd
from engine.search.settings import SearchSettings
from engine.training.augmentation.copies import Augmentation
from engine.training.recipes.learning import Learning
from engine.util.errors import InputError
from engine.util.settings import Settings, written_if_changed

MOST_CODEWORDS = 8192

Covariance = Literal["diagonal", "full", "shared", "scalar"]
StageName = Literal[
    "discrete",
    "monophones",
    "tree",
    "generalize",
    "cross-check",
    "triphones",
    "densities",
    "codebooks",
    "pool",
    "principal-components",
    "frame-discriminant",
    "confusion-discriminant",
    "codeword-discriminants",
    "learned-alignment",
    "learned-projection",
    "joint",
    "clusters",
    "interpolate",
    "corrective",
    "shrink",
    "screen",
    "adaptation",
]
_Passes = Annotated[int, Field(ge=1, le=100)]

_ADAPTATION_STAGES = {"screen", "adaptation"}
_ADAPTATION_SETTINGS = {
    "name",
    "credits",
    "seed",
    "stages",
    "augmentation",
    "held_out_share",
    "adaptation_passes",
}
_SET_AT_THE_START = {"language", "front_end", "units", "word_states", "skips"}
_INHERITED = {
    *("codebook_per", "top_m", "alpha", "covariance", "fixed_codebooks", "fixed_power_variances"),
    *("variance_floor", "smoothing", "weight_floor", "weight_cutoff"),
}
_MAKE_A_TDNN = {"learned-alignment", "learned-projection"}
_NEED_PYTORCH = {*_MAKE_A_TDNN, "joint"}
_NEEDS_STAGE = {
    "gaussians": "shrink",
    "min_accuracy": "shrink",
    "shrink_method": "shrink",
    "clusters": "clusters",
    "corrective_top_m": "corrective",
}


class Recipe(Settings):
    name: str = "default"
    language: str = "und"  # a BCP 47 tag
    credits: tuple[str, ...] = ()
    seed: int = Field(default=0, ge=0)
    stages: tuple[StageName, ...] = Field(
        default=("discrete", "monophones", "tree", "cross-check", "triphones"), min_length=1, max_length=50
    )

    front_end: FrontEnd = FrontEnd()
    augmentation: Augmentation = Augmentation()
    learning: Learning = Learning()
    search: SearchSettings = SearchSettings()
    search_scale: float = Field(default=1, ge=0.1, le=5)

    # Units and their states. Where a size is None, it suits the data.
    units: Literal["phones", "words", "auto"] = "phones"
    word_states: int = Field(default=8, ge=2, le=60)
    skips: bool = False
    senones: int | None = Field(default=None, ge=1, le=50_000)
    fewest_frames: float = Field(default=100, ge=1)
    clusters: Literal["sex"] | Annotated[int, Field(ge=2, le=MAX_CLUSTERS)] = "sex"

    # Densities
    codebook_per: Literal["stream", "unit", "state"] = "stream"
    codewords: int | None = Field(default=None, ge=1, le=4096)
    top_m: int = Field(default=8, ge=1, le=MOST_CODEWORDS)
    alpha: float = Field(default=0.6, ge=0, le=2)
    covariance: Covariance = "diagonal"
    fixed_codebooks: bool = False
    fixed_power_variances: bool = False
    variance_floor: float = Field(default=0.01, gt=0, le=1)

    # Weights
    smoothing: float = Field(default=20, ge=0)
    weight_floor: float = Field(default=1e-5, ge=1e-8, le=0.01)
    weight_cutoff: float | None = Field(default=None, ge=0, le=0.5)

    # How long each stage goes on
    monophone_hours: float = Field(default=2, gt=0)
    discrete_passes: _Passes = 8
    monophone_passes: _Passes = 4
    triphone_passes: _Passes = 3
    refine_passes: _Passes = 2
    corrective_passes: _Passes = 2
    adaptation_passes: _Passes = 3

    # Corrective training
    near_misses: int = Field(default=3, ge=1, le=100)
    corrective_top_m: int | None = Field(default=None, ge=1)
    corrective_step: float = Field(default=1, gt=0, le=100)

    # How shrinking goes, and when it stops
    shrink_method: Literal["likelihood", "paper"] = written_if_changed("likelihood")
    gaussians: int | None = Field(default=None, ge=2)
    min_accuracy: float | None = Field(default=None, gt=0, le=100)

    held_out_share: float = Field(default=0.1, ge=0, le=0.3)
    calibration_phrases: int = Field(default=900, ge=0, le=100_000)
    false_accept_share: float | None = Field(default=None, gt=0, le=0.5)

    @property
    def only_adapts(self) -> bool:
        return set(self.stages) <= _ADAPTATION_STAGES

    @property
    def _learns(self) -> bool:
        return not _NEED_PYTORCH.isdisjoint(self.stages)

    def check(self, *, has_base: bool) -> None:
        if has_base and "discrete" in self.stages:
            raise bad_recipe(f'recipe "{self.name}" trains from nothing, so it takes no base model')
        if not has_base and self.stages[0] != "discrete":
            raise bad_recipe(f'recipe "{self.name}" needs a base model, or "discrete" as its first stage')
        given = self.model_fields_set
        kept = given - _ADAPTATION_SETTINGS if self.only_adapts else given & _SET_AT_THE_START
        if has_base and kept:
            raise bad_settings(f'recipe "{self.name}" keeps the base model\'s {" and ".join(sorted(kept))}')
        for name, stage in _NEEDS_STAGE.items():
            if name in given and stage not in self.stages:
                raise bad_settings(f'setting {name} needs the stage "{stage}"')
        if "learning" in given and not self._learns:
            raise bad_settings('the settings of learning need the stage "learned-projection" or "joint"')
        if not has_base and "joint" in self.stages and not self._has_network_by("joint"):
            raise bad_recipe('the stage "joint" needs "learned-projection" before it, or a base model')
        if self._learns and self.units == "words":
            raise bad_settings("a learned projection needs phones as its units")
        if self._learns and not find_spec("torch"):
            raise bad_recipe("training a learned projection needs PyTorch; install Semivox's extra `learn`")
        if self.codebook_per != "stream" and not (self.alpha and "codebooks" in self.stages):
            raise bad_settings(
                f'a codebook per {self.codebook_per} needs the stage "codebooks", and alpha above 0'
            )

    def _has_network_by(self, stage: str) -> bool:
        return not _MAKE_A_TDNN.isdisjoint(self.stages[: self.stages.index(stage)])

    def inheriting(self, base: Mapping[str, Any]) -> Self:
        """With the base model's form of densities and weights, wherever this recipe is silent."""
        inherited = {name: base[name] for name in (_INHERITED - self.model_fields_set) & base.keys()}
        try:
            return self.model_validate(self.model_dump(exclude_unset=True) | inherited)
        except ValidationError as error:
            raise InputError(
                "the base model's settings are damaged", param="model", code="bad_model"
            ) from error

    def search_from(self, base: SearchSettings | None) -> SearchSettings:
        search = base.model_copy(update=self.search.model_dump(exclude_unset=True)) if base else self.search
        return search.scaled(self.search_scale)

    def search_at_start(self, base: SearchSettings | None) -> SearchSettings:
        """The recipe's settings are for the finished model, whose scores a learned projection rescales."""
        return self.search_from(base) if _MAKE_A_TDNN.isdisjoint(self.stages) else base or SearchSettings()

    def for_card(self) -> dict[str, Any]:
        """The settings that were used, less those that the model holds anyway."""
        method = {"shrink_method": self.shrink_method} if "shrink" in self.stages else {}
        return method | self.model_dump(
            mode="json",
            include=_ADAPTATION_SETTINGS if self.only_adapts else None,
            exclude={
                "name",
                "language",
                "credits",
                "front_end",
                "search",
                *([] if self._learns else ["learning"]),
            },
        )


def bad_recipe(message: str) -> InputError:
    return InputError(message, param="recipe", code="bad_recipe")


def bad_settings(message: str) -> InputError:
    return InputError(message, param="settings", code="bad_settings")
