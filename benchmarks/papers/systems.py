"""The systems that are compared. Each is a recipe with some settings, and may go on from another."""

from dataclasses import dataclass, field
from typing import Any, Literal

CorpusName = Literal["librispeech", "an4", "arabic"]


@dataclass(frozen=True, eq=False)
class System:
    corpus: CorpusName
    recipe: str = "default"
    settings: dict[str, Any] = field(default_factory=dict)
    base: "System | None" = None

    def then(self, *stages: str, **settings: Any) -> "System":
        return System(self.corpus, "default", {"stages": stages, **_PLAIN, **settings}, self)


# The papers trained on the speech as it was.
_PLAIN = {"augmentation": {"speeds": [], "noise_share": 0}}
_SENTENCES = {**_PLAIN, "monophone_hours": 1, "discrete_passes": 6, "search.max_active": 2500}

_POWER = ["power", "power_delta"]
_ALL_POWER = [*_POWER, "power_second_delta"]


def _sphinx(triphones: int, *streams: list[str], **front_end: Any) -> System:
    """A discrete model. The more streams it has, the further apart its scores lie."""
    streams = streams or (["cepstra"], ["delta"], _POWER)
    settings = {
        "stages": ["discrete", "generalize", "triphones"],
        "senones": 3 * triphones,
        "triphone_passes": 2,
        "search_scale": len(streams) / 4,
        "front_end": {"streams": streams, **front_end},
    }
    return System("librispeech", "sphinx-1989", _SENTENCES | settings)


def _semi_continuous(discrete: System, top_m: int = 4, **settings: Any) -> System:
    return discrete.then("densities", top_m=top_m, alpha=1, monophone_hours=1, **settings)


WARPED = _sphinx(200)
WARPED_TOP = {m: _semi_continuous(WARPED, m) for m in (1, 4)}
CONTINUOUS = WARPED.then("codebooks", codebook_per="state", codewords=4, top_m=4, search_scale=1.8)
PRINCIPAL = WARPED.then("principal-components", top_m=1)
ORDER_12 = _sphinx(200, warp=0)
ORDER_18 = _sphinx(200, warp=0, lpc_order=18, cepstra=18)
ORDER_18_TOP = {m: _semi_continuous(ORDER_18, m) for m in (1, 2, 4, 6, 8)}

THREE = _sphinx(700)
SECOND = _sphinx(700, ["cepstra"], ["delta"], ["second_delta"], _POWER)
SECOND_POWER = _sphinx(700, ["cepstra"], ["delta"], ["second_delta"], _ALL_POWER)
FIVE = _sphinx(700, ["cepstra"], ["delta"], ["long_delta"], ["second_delta"], _ALL_POWER)
FOUR = _sphinx(700, ["cepstra"], ["delta", "long_delta"], ["second_delta"], _ALL_POWER)
THIRD = _sphinx(
    700, ["cepstra"], ["delta"], ["second_delta"], ["third_delta"], [*_ALL_POWER, "power_third_delta"]
)
VARIABLE_RATE = _sphinx(700, ["cepstra"], ["delta"], ["variable_delta"], _POWER)

THREE_BY_TREE = System(
    "librispeech", THREE.recipe, THREE.settings | {"stages": ["discrete", "tree", "triphones"]}
)
FOUR_MEL = _sphinx(700, *FOUR.settings["front_end"]["streams"], analysis="mel", window_ms=25)

THREE_SC = _semi_continuous(THREE, fixed_power_variances=True)
THREE_FULL = _semi_continuous(THREE, fixed_power_variances=True, covariance="full")
THREE_INTERPOLATED = THREE.then("interpolate")
THREE_CLUSTERED = THREE.then("clusters", "interpolate", clusters=2, refine_passes=1)
FOUR_SC = _semi_continuous(FOUR, fixed_power_variances=True)
FOUR_BY_SEX = FOUR_SC.then("clusters", clusters="sex")

SEVEN_FRAMES = THREE_SC.then("frame-discriminant", monophone_hours=1)
CONFUSION = THREE_SC.then("confusion-discriminant", monophone_hours=1, near_misses=1)
CONFUSION_EACH = THREE_SC.then("codeword-discriminants", monophone_hours=1, near_misses=1, refine_passes=1)

_TOP_1_FORM = {"corrective_top_m": 1, "near_misses": 1, "corrective_passes": 1}
THREE_TOP_1 = _semi_continuous(THREE, 1, fixed_power_variances=True)
CORRECTED_TOP_1 = THREE_TOP_1.then("corrective", **_TOP_1_FORM)
CORRECTED_MISMATCHED = THREE_SC.then("corrective", **_TOP_1_FORM)
CORRECTED = THREE_SC.then("corrective", corrective_passes=1)

DISCRETE, SCHMM = (System("librispeech", recipe, _SENTENCES) for recipe in ("discrete", "schmm"))
PHONE_RECIPES = ("discrete", "schmm", "continuous", "mvq", "scmvq", "sphinx-1989", "sphinx-1990")
ON_AN4 = {recipe: System("an4", recipe) for recipe in PHONE_RECIPES}

ARABIC_WORDS = 40
CENTRES = (4, 8, 16, 32)  # for each word
_WORDS = {**_PLAIN, "stages": ["discrete"], "units": "words", "front_end": "peinado", "search_scale": 0.5}
_SCALAR = {"covariance": "scalar", "alpha": 0.538}
WORDS_DISCRETE = {n: System("arabic", "discrete", _WORDS | {"codewords": n * ARABIC_WORDS}) for n in CENTRES}
WORDS_SC = {n: _semi_continuous(WORDS_DISCRETE[n], refine_passes=4) for n in CENTRES}
WORDS_SC_SCALAR = {
    n: WORDS_DISCRETE[n].then("densities", top_m=4, refine_passes=4, **_SCALAR) for n in CENTRES
}


def _own_codebooks(centres: int, top_m: int, **settings: Any) -> System:
    form = {"codebook_per": "unit", "codewords": centres, "top_m": top_m, "refine_passes": 4, **_SCALAR}
    return WORDS_DISCRETE[8].then("codebooks", **form | settings)


MVQ = {n: _own_codebooks(n, 1, fixed_codebooks=True) for n in CENTRES}
MVQ_FORMS = {
    form: _own_codebooks(16, 1, fixed_codebooks=True, covariance=form) for form in ("diagonal", "shared")
}
SCMVQ = {n: _own_codebooks(n, 4 if n == 32 else 2) for n in CENTRES[1:]}
SCMVQ_FIXED = {n: _own_codebooks(n, 4 if n == 32 else 2, fixed_codebooks=True) for n in CENTRES[1:]}

STARTS = ("continuous", "semi-continuous", "modified")


def _whole_words(states: int, gaussians: int) -> dict[str, System]:
    """The three starting models, with that many states and Gaussians for each word."""
    first = {**_PLAIN, "stages": ["discrete"], "units": "words", "word_states": states}
    discrete = System("arabic", "discrete", first | {"front_end": "telephone-words"})
    forms: list[dict[str, Any]] = [
        {"codebook_per": "state", "codewords": gaussians // states},
        {"codebook_per": "unit", "codewords": gaussians},
        {"codebook_per": "unit", "codewords": gaussians, "weight_cutoff": 0.01},
    ]
    return {
        start: discrete.then("codebooks", top_m=gaussians, alpha=1, refine_passes=4, **form)
        for start, form in zip(STARTS, forms, strict=True)
    }


def _shrunk(base: System, *sizes: int) -> dict[int, System]:
    chain = {}
    for size in sizes:
        chain[size] = base = base.then("shrink", gaussians=size, refine_passes=1, shrink_method="paper")
    return chain


SIZED = {size: _whole_words(*size) for size in ((6, 6), (8, 24), (12, 36))}
# As many for each word as the paper's 150 and 59 for eleven; then fewer still.
SHRUNK = {start: _shrunk(system, 545, 215, 128) for start, system in SIZED[8, 24].items()}
WHOLE_WORD = System("arabic", "whole-word")
WHOLE_WORD_SHRUNK = System("arabic", "shrink", {"gaussians": 128}, WHOLE_WORD)
WHOLE_WORD_SHRUNK_AS_IN_PAPER = System(
    "arabic", "shrink", {"gaussians": 128, "shrink_method": "paper"}, WHOLE_WORD
)
