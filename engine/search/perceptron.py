"""A small network for a yes-or-no question: logistic regression, with one hidden layer beside it."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from engine.util.arrays import Doubles
from engine.util.kernels import brief_kernel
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
        if inputs.shape[1] != self.inputs:
            raise ValueError(f"rows of {inputs.shape[1]} inputs do not fit this network")
        return _forward(np.ascontiguousarray(inputs, np.float64), *self._arrays())

    @derived
    def _arrays(self) -> tuple[Doubles, Doubles]:
        return np.array(self.layer), np.array(self.outlet)


@brief_kernel
def _forward(inputs: Doubles, layer: Doubles, outlet: Doubles) -> Doubles:
    answers = np.empty(len(inputs))
    for row in range(len(inputs)):
        log_odds = 0.0
        for unit in range(layer.shape[1]):
            total = layer[-1, unit]
            for i in range(inputs.shape[1]):
                total += inputs[row, i] * layer[i, unit]
            log_odds += np.tanh(total) * outlet[unit - 1] if unit else total
        answers[row] = 0.5 + 0.5 * np.tanh(log_odds / 2)
    return answers


def sigmoid(log_odds: Doubles) -> Doubles:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)
