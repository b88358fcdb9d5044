"""What the user chooses on the page, while the service runs."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from app.home_assistant.kinds import KINDS
from engine import InputError

MOST_PRONUNCIATIONS = 5_000

_Word = Annotated[str, StringConstraints(pattern=r"^\S+$", max_length=64)]
_Sound = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]


class Preferences(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    switched_off: list[str] = Field(default=[], description="The ids of kinds of command that are not heard.")
    dictation: bool = Field(
        default=False, description="Dictate what is no command, for a conversation agent."
    )
    history: bool = Field(default=False, description="Keep the last commands, in memory.")
    min_confidence: float | None = Field(
        default=None, ge=0, le=1, description="Reject commands under this; by default, the model decides."
    )
    pronunciations: dict[_Word, _Sound] = Field(
        default={},
        max_length=MOST_PRONUNCIATIONS,
        description="For a word: words that sound like it, or its phones. Commas divide several ways.",
    )

    def changed(self, changes: dict[str, Any]) -> Self:
        """By a JSON merge patch (RFC 7396): what it leaves out stays, and null restores a default."""
        merged = self.model_dump() | changes
        if isinstance(words := changes.get("pronunciations"), dict):
            merged["pronunciations"] = _without_nulls(self.pronunciations | words)
        try:
            result = self.model_validate(_without_nulls(merged))
        except ValidationError as error:
            problem = error.errors()[0]
            name = str(problem["loc"][0])[:80]
            if problem["type"] == "extra_forbidden":
                message = f"there is no setting {name!r}; choose from {', '.join(type(self).model_fields)}"
                raise InputError(message, param=name, code="unknown_field") from None
            cause = "give one word at a time" if "pattern" in problem["type"] else problem["msg"]
            raise InputError(f"{name}: {cause}", param=name, code=f"bad_{name}") from None
        for kind in set(result.switched_off) - set(self.switched_off):
            check_kind(kind, "switched_off")
        return result


def check_kind(kind: str, param: str) -> None:
    if kind not in KINDS:
        message = f"there is no kind of command {kind[:80]!r}; choose from {', '.join(KINDS)}"
        raise InputError(message, param=param, code=f"bad_{param}")


def _without_nulls(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
