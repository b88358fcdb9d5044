"""The TDNN's layers between its matrices, each with its gradient. Arrays are (windows, frames, units)."""

import numpy as np

from engine.features.tdnn import EPSILON, LEAST_GATE, gate
from engine.util.arrays import Floats, Ints
from engine.util.kernels import hot_kernel, kernel


@kernel
def layer_norm(values: Floats) -> tuple[Floats, Floats]:
    """And each frame's gain."""
    normed, gains = np.empty_like(values), np.empty(values.shape[:2], np.float32)
    width = np.float32(values.shape[2])
    for w, t in np.ndindex(gains.shape):
        row, out, mean, squares = values[w, t], normed[w, t], np.float32(0), np.float32(0)
        for i in range(len(row)):
            mean += row[i]
        mean /= width
        for i in range(len(row)):
            squares += (row[i] - mean) ** 2
        gains[w, t] = gain = np.float32(1 / np.sqrt(squares / width + EPSILON))
        for i in range(len(row)):
            out[i] = (row[i] - mean) * gain
    return normed, gains


@hot_kernel
def add_layer_norm_gradient(by_normed: Floats, normed: Floats, gains: Floats, by_values: Floats) -> None:
    width = np.float32(normed.shape[2])
    for w, t in np.ndindex(gains.shape):
        slope, row, out = by_normed[w, t], normed[w, t], by_values[w, t]
        mean, along, gain = np.float32(0), np.float32(0), gains[w, t]
        for i in range(len(row)):
            mean += slope[i]
            along += slope[i] * row[i]
        mean, along = mean / width, along / width
        for i in range(len(row)):
            out[i] += gain * (slope[i] - mean - row[i] * along)


def splice(values: Floats, taps: Ints) -> Floats:
    """The frames at each tap, side by side."""
    return np.concatenate([_shifted(values, tap) for tap in taps], axis=2)


def splice_gradient(by_spliced: Floats, taps: Ints) -> Floats:
    return np.sum(list(map(_shifted, np.split(by_spliced, len(taps), axis=2), -taps)), axis=0)


def _shifted(values: Floats, by: int) -> Floats:
    """Frame t is frame t + by, or zeros."""
    shifted, kept = np.zeros_like(values), max(values.shape[1] - abs(by), 0)
    shifted[:, max(-by, 0) :][:, :kept] = values[:, max(by, 0) :][:, :kept]
    return shifted


@kernel
def convolve(values: Floats, taps: Ints, filters: Floats, bias: Floats) -> Floats:
    """Depthwise: each unit has a filter of its own."""
    convolved = np.empty_like(values)
    for w, t in np.ndindex(values.shape[:2]):
        out = convolved[w, t]
        for i in range(len(out)):
            out[i] = bias[i]
        for k in range(len(taps)):
            if 0 <= t + taps[k] < values.shape[1]:
                row, weight = values[w, t + taps[k]], filters[k]
                for i in range(len(out)):
                    out[i] += weight[i] * row[i]
    return convolved


@kernel
def convolve_gradient(
    by_convolved: Floats, values: Floats, taps: Ints, filters: Floats, by_filters: Floats
) -> Floats:
    """By the values; that by the filters is added."""
    by_values = np.empty_like(values)
    for w, t in np.ndindex(values.shape[:2]):
        row, out = values[w, t], by_values[w, t]
        for i in range(len(out)):
            out[i] = 0
        for k in range(len(taps)):
            if 0 <= t - taps[k] < values.shape[1]:
                slope, weight, by_weight = by_convolved[w, t - taps[k]], filters[k], by_filters[k]
                for i in range(len(out)):
                    out[i] += weight[i] * slope[i]
                    by_weight[i] += row[i] * slope[i]
    return by_values


@kernel
def activate(hidden: Floats, memory: int, dropout: Floats) -> Floats:
    """The rectified units, each scaled by its window's `dropout`; then the memory cells."""
    plain = hidden.shape[2] - 2 * memory
    active = np.empty((len(hidden), hidden.shape[1], plain + memory), np.float32)
    for w in range(len(hidden)):
        cells, scale = np.zeros(memory, np.float32), dropout[w]
        for t in range(hidden.shape[1]):
            row, out = hidden[w, t], active[w, t]
            for i in range(plain):
                out[i] = max(row[i], np.float32(0)) * scale[i]
            news, gates, remembered = row[plain:], row[plain + memory :], out[plain:]
            for i in range(memory):
                remembered[i] = cells[i] + gate(gates[i]) * (news[i] - cells[i])
            cells = remembered
    return active


@kernel
def activate_gradient(
    by_active: Floats, active: Floats, controls: Floats, dropout: Floats, by_bias: Floats
) -> Floats:
    """By the hidden units, whose sum is added to `by_bias`. `controls` are those that serve the memory."""
    memory = controls.shape[2] // 2
    plain = active.shape[2] - memory
    by_hidden = np.empty((len(active), active.shape[1], plain + 2 * memory), np.float32)
    for w in range(len(active)):
        _through_rectifiers(by_active[w], active[w], dropout[w, :plain], by_hidden[w])
        _through_cells(by_active[w], active[w], controls[w], by_hidden[w])
        for t in range(active.shape[1]):
            for i in range(len(by_bias)):
                by_bias[i] += by_hidden[w, t, i]
    return by_hidden


@hot_kernel
def _through_rectifiers(by_active: Floats, active: Floats, scale: Floats, by_hidden: Floats) -> None:
    for t in range(len(active)):
        for i in range(len(scale)):
            slope = by_active[t, i] * scale[i]
            by_hidden[t, i] = slope if active[t, i] > 0 else np.float32(0)


@kernel
def _through_cells(by_active: Floats, active: Floats, controls: Floats, by_hidden: Floats) -> None:
    """Backwards in time. Each loop writes one array: with more, the compiler will not vectorise it."""
    memory = controls.shape[1] // 2
    plain, swing = active.shape[1] - memory, np.float32((1 - LEAST_GATE) / 2)
    total, empty = np.zeros(memory, np.float32), np.zeros(memory, np.float32)
    for t in range(len(active) - 1, -1, -1):
        news, gates, before = controls[t], controls[t, memory:], active[t - 1, plain:] if t else empty
        by_cells, by_news, by_gates = (
            by_active[t, plain:],
            by_hidden[t, plain:],
            by_hidden[t, plain + memory :],
        )
        for i in range(memory):
            total[i] += by_cells[i]
        for i in range(memory):
            by_news[i] = total[i] * gate(gates[i])
        for i in range(memory):
            square = np.float32(1) + gates[i] * gates[i]
            by_gates[i] = total[i] * (news[i] - before[i]) * swing / (square * np.sqrt(square))
        for i in range(memory):
            total[i] -= by_news[i]
