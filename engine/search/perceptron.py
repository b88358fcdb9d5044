"""A small network for a yes-or-no question: logistic regression, with one hidden layer beside it."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from engine.util.arrays import Doubles
from engine.util.lazy import derived
from engine.util.settings import Settings

Weight = Annotated[float, Field(ge=-1e6, le=1e6)]


class Perceptron(Settings):
    # A row for each input, then the constants. Column 0 goes straight to the output, the rest through tanh.
    layer: tuple[tuple[Weight, ...], ...] = Field(min_length=2, max_length=200)
    outlet: tuple[Weight, ...] = Field(max_length=200)

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if any(len(row) != 1 + len(self.outlet) for row in self.layer):
            raise ValueError("each row of layer must have one weight more than outlet")
        return self

    @property
    def inputs(self) -> int:
        return len(self.layer) - 1

    def __call__(self, inputs: Doubles) -> Doubles:
        """The probability of yes, for each row."""
        layer, outlet = self._arrays()
        sums = inputs @ layer[:-1] + layer[-1]
        return sigmoid(sums[:, 0] + np.tanh(sums[:, 1:]) @ outlet)

    @derived
    def _arrays(self) -> tuple[Doubles, Doubles]:
        return np.array(self.layer), np.array(self.outlet)


def sigmoid(log_odds: Doubles) -> Doubles:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)
