"""The TDNN's size, and how it is trained."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from engine.features.tdnn import LARGEST, Tdnn
from engine.features.tiles import PANEL
from engine.util.settings import Settings, written_if_changed


class Learning(Settings):
    width: int = Field(default=256, ge=1, le=LARGEST["width"], multiple_of=PANEL)
    hidden: int = Field(default=512, ge=1, le=LARGEST["hidden"], multiple_of=PANEL)
    blocks: int = Field(default=8, ge=1, le=LARGEST["blocks"])
    outputs: int = Field(default=64, ge=1, le=LARGEST["outputs"], multiple_of=PANEL)
    streams: int = Field(default=16, ge=1, le=32)
    memory: int | None = written_if_changed(None, ge=0, multiple_of=PANEL)

    epochs: float = Field(default=12, gt=0, le=1000)
    joint_epochs: float = Field(default=2, gt=0, le=1000)
    alignment_epochs: float = written_if_changed(2.0, gt=0, le=1000)
    rate: float = Field(default=4e-3, gt=0, le=0.1, description="The learning rate, at its highest.")
    frame_weight: float = Field(default=0.25, ge=0, le=10, description="Cross-entropy's, beside LF-MMI's 1.")
    batches: int = written_if_changed(4, ge=1, le=256, description="In each step.")
    dropout: float = written_if_changed(0.0, ge=0, le=0.5)
    hesitations: tuple[Annotated[str, Field(pattern=r"\S", max_length=40)], ...] = written_if_changed(
        (), max_length=20, description="The phones of each, such as AH M."
    )

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.outputs % self.streams:
            raise ValueError("streams must divide outputs")
        if 2 * self.cells >= self.hidden:
            raise ValueError("memory must be under half of hidden")
        return self

    @property
    def cells(self) -> int:
        """Of memory, in each block."""
        return self.hidden // (16 * PANEL) * PANEL if self.memory is None else self.memory

    def allows(self, tdnn: Tdnn) -> bool:
        """Whether it has every size that was asked for."""
        (blocks, width, _), hidden = tdnn.narrow.shape, tdnn.widen.shape[1]
        sizes = {"width": width, "hidden": hidden, "blocks": blocks, "memory": tdnn.memory}
        sizes["outputs"] = len(tdnn.outlet)
        return all(getattr(self, name) == sizes[name] for name in self.model_fields_set & sizes.keys())
