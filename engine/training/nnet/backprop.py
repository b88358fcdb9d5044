"""The TDNN in a form that can be trained: backpropagation by hand, so that adapting needs no PyTorch.

An 8-bit TDNN is trained through the integer products that it will run with, backwards as well as forwards.
That is about twice as fast as floats, and it learns to bear their rounding.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from engine.features.matmul import add_outer_products, add_product, pack
from engine.features.tdnn import Tdnn
from engine.training.nnet import layers
from engine.training.recipes.learning import Learning
from engine.util.arrays import Floats

Arrays = dict[str, Floats]  # by the name of the TDNN's array
_Backward = Callable[[Floats, Arrays], None]  # takes the loss's gradient, and adds to that of the weights

STRIDE = 3
MATRICES = ("widen", "narrow")  # the inner ones
_AHEAD, _BEHIND = (-3, -2, -1, 0, 1), (-8, -4, -2, -1, 0)
# The blocks that look ahead. Each frame that one does so delays live results.
_LOOKING_AHEAD = (0, 1, 2, 3, 4, 5, 7)
_GROUP_FRAMES = 256  # that pass through the layers together, and stay in the processor's cache


class TrainableTdnn:
    """`weights` holds matrices as (inputs, outputs). Call `refresh` after changing them.

    Its inputs are divided by their standard `deviation`, so that all weights want steps of one size.
    """

    def __init__(self, tdnn: Tdnn, deviation: Floats) -> None:
        self._start, self._deviation = tdnn, deviation
        self.weights: Arrays = {
            "inlet": (tdnn.inlet * deviation).reshape(len(tdnn.inlet), -1).T.copy(),
            "inlet_bias": tdnn.inlet_bias.copy(),
            "widen": tdnn.widen.mT.copy(),
            "widen_bias": tdnn.widen_bias.copy(),
            "narrow": tdnn.narrow.mT.copy(),
            "outlet": tdnn.outlet.T.copy(),
            **({} if tdnn.filters is None else {"filters": tdnn.filters.copy()}),
        }
        self.refresh()

    @classmethod
    def untrained(cls, settings: Learning, sample: Floats, random: np.random.Generator) -> Self:
        """`sample` has some frames of its input."""

        def weights(*shape: int) -> Floats:
            return random.standard_normal(shape, np.float32) / np.float32(np.sqrt(shape[-1]))

        width, hidden, blocks, memory = settings.width, settings.hidden, settings.blocks, settings.cells
        deviation = sample.std(axis=0)
        inlet = weights(width, STRIDE * len(deviation)).reshape(width, STRIDE, -1) / deviation
        bias = np.zeros((blocks, hidden), np.float32)
        bias[:, hidden - memory :] = np.linspace(-5, 0, memory)  # gates that start from slow to fast
        tdnn = Tdnn(
            inlet=inlet,
            inlet_bias=-(inlet @ sample.mean(axis=0)).sum(axis=1),
            taps=np.array([_AHEAD if b in _LOOKING_AHEAD else _BEHIND for b in range(blocks)], np.int32),
            widen=weights(blocks, hidden, width),
            filters=weights(blocks, hidden, len(_AHEAD)).mT,
            widen_bias=bias,
            narrow=0.3 * weights(blocks, width, hidden - memory),
            outlet=weights(settings.outputs, width),
        )
        return cls(tdnn, deviation)

    def refresh(self, map_: Callable = map) -> None:
        linear = _IntegerLinear if self._start.bits == 8 else _Linear
        self._widen, self._narrow = (list(map_(linear, self.weights[name])) for name in MATRICES)

    def zero_gradient(self) -> Arrays:
        return {name: np.zeros_like(array) for name, array in self.weights.items()}

    def forward(self, inputs: Floats, dropout: Floats | None = None) -> tuple[Floats, _Backward]:
        """From (windows, frames * stride, values) to (windows, frames, outputs); and the way back.

        `dropout`, of shape (blocks, windows, hidden), scales each unit for a whole window.
        """
        windows, frames = len(inputs), inputs.shape[1] // self._start.stride
        joined = (inputs[:, : frames * self._start.stride] / self._deviation).reshape(windows, frames, -1)
        if dropout is None:
            dropout = np.ones((len(self._widen), windows, self._start.widen.shape[1]), np.float32)
        size = max(1, _GROUP_FRAMES // frames)
        groups = [slice(first, first + size) for first in range(0, windows, size)]
        outputs, steps = zip(*(self._pass(joined[each], dropout[:, each]) for each in groups), strict=True)

        def backward(by_outputs: Floats, gradient: Arrays) -> None:
            for group, step in zip(groups[::-1], steps[::-1], strict=True):
                step(by_outputs[group], gradient)

        return np.concatenate(outputs), backward

    def export(self) -> Tdnn:
        """Rounded as the model file rounds it."""
        arrays: dict[str, Any] = self.weights | {
            name: self.weights[name].mT for name in (*MATRICES, "outlet")
        }
        arrays["inlet"] = self.weights["inlet"].T.reshape(self._start.inlet.shape) / self._deviation
        return Tdnn.from_arrays(replace(self._start, **arrays).to_arrays())

    def _pass(self, joined: Floats, dropout: Floats) -> tuple[Floats, _Backward]:
        inlet, outlet = _Linear(self.weights["inlet"]), _Linear(self.weights["outlet"])
        values = inlet(joined) + self.weights["inlet_bias"]
        steps = [self._add_block(block, values, scale) for block, scale in enumerate(dropout)]
        normed, gains = layers.layer_norm(values)

        def backward(by_outputs: Floats, gradient: Arrays) -> None:
            by_normed, by_values = outlet.back(by_outputs, normed, gradient["outlet"]), np.zeros_like(normed)
            layers.add_layer_norm_gradient(by_normed, normed, gains, by_values)
            for step in reversed(steps):
                step(by_values, gradient)
            gradient["inlet"] += _rows(joined).T @ _rows(by_values)
            gradient["inlet_bias"] += by_values.sum(axis=(0, 1))

        return outlet(normed), backward

    def _add_block(self, block: int, values: Floats, dropout: Floats) -> _Backward:
        """Both ways, it adds to the array that it is given."""
        taps, memory, bias = self._start.taps[block], self._start.memory, self.weights["widen_bias"][block]
        widen, narrow = self._widen[block], self._narrow[block]
        filters = self.weights["filters"][block] if "filters" in self.weights else None
        normed, gains = layers.layer_norm(values)
        context = layers.splice(normed, taps) if filters is None else normed
        widened, dropout = widen(context), np.ascontiguousarray(dropout)
        hidden = widened + bias if filters is None else layers.convolve(widened, taps, filters, bias)
        active = layers.activate(hidden, memory, dropout)
        controls = hidden[:, :, hidden.shape[2] - 2 * memory :].copy()
        narrow.add(active, values)

        def backward(by_values: Floats, gradient: Arrays) -> None:
            slope = narrow.back(by_values, active, gradient["narrow"][block])
            slope = layers.activate_gradient(slope, active, controls, dropout, gradient["widen_bias"][block])
            if filters is not None:
                slope = layers.convolve_gradient(slope, widened, taps, filters, gradient["filters"][block])
            slope = widen.back(slope, context, gradient["widen"][block])
            slope = layers.splice_gradient(slope, taps) if filters is None else slope
            layers.add_layer_norm_gradient(slope, normed, gains, by_values)

        return backward


class _Linear:
    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix

    def __call__(self, inputs: Floats) -> Floats:
        self.add(inputs, outputs := np.zeros((*inputs.shape[:2], self._matrix.shape[1]), np.float32))
        return outputs

    def add(self, inputs: Floats, outputs: Floats) -> None:
        _rows(outputs)[:] += _rows(inputs) @ self._matrix

    def back(self, by_outputs: Floats, inputs: Floats, by_matrix: Floats) -> Floats:
        """The gradient by the inputs; that by the matrix is added."""
        by_matrix += _rows(inputs).T @ _rows(by_outputs)
        return (_rows(by_outputs) @ self._matrix.T).reshape(inputs.shape)


class _IntegerLinear(_Linear):
    def __init__(self, matrix: Floats) -> None:
        super().__init__(matrix)
        self._forth, self._back = pack(matrix, 8), pack(matrix.T, 8)

    def add(self, inputs: Floats, outputs: Floats) -> None:
        add_product(_rows(inputs), self._forth, _rows(outputs))

    def back(self, by_outputs: Floats, inputs: Floats, by_matrix: Floats) -> Floats:
        add_outer_products(_rows(inputs), _rows(by_outputs), by_matrix)
        add_product(_rows(by_outputs), self._back, _rows(by_inputs := np.zeros_like(inputs)))
        return by_inputs


def _rows(array: Floats) -> Floats:
    return array.reshape(-1, array.shape[2])
