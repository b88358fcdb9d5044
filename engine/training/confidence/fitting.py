"""Fits the curves and small networks that turn evidence into probabilities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.search.confidence import logistic
from engine.search.perceptron import Perceptron
from engine.util.arrays import Doubles, Floats, Longs

_MEMBERS, _HIDDEN = 6, 8
_STEPS, _LEARNING_RATE = 300, 0.06
_PRECISION = 0.4  # of a Gaussian prior on each weight, for inputs of unit variance


class Rows(NamedTuple):
    """One network's inputs."""

    inputs: Doubles  # (rows, inputs)
    trial: Longs  # (rows,) the one that each belongs to
    harmful: tuple[int, ...] = ()  # the inputs of which more can only lower the probability


def fit_product(
    parts: Sequence[Rows], outcomes: np.ndarray, ceiling: Doubles, weights: Doubles
) -> list[Perceptron]:
    """A network for each part, so that a trial succeeds with `ceiling` times the product over all its rows.

    Nobody says which row of a failed trial was at fault: this is multiple-instance learning with a noisy-OR
    (Viola, Platt and Zhang, "Multiple Instance Boosting for Object Detection").
    One fit depends much on its random start, so the log odds of several are averaged.
    """
    random = np.random.default_rng(0)
    members = [_fit_once(parts, outcomes, ceiling, weights, random) for _ in range(_MEMBERS)]
    return [_average(networks) for networks in zip(*members, strict=True)]


def _average(networks: Sequence["_TrainablePerceptron"]) -> Perceptron:
    layers, outlets = zip(*(network.finished() for network in networks), strict=True)
    direct = np.mean([layer[:, :1] for layer in layers], axis=0)
    layer = np.hstack((direct, *(layer[:, 1:] for layer in layers)))
    return Perceptron(
        layer=layer.round(5).tolist(), outlet=(np.concatenate(outlets) / len(networks)).round(5).tolist()
    )


def _fit_once(
    parts: Sequence[Rows],
    outcomes: np.ndarray,
    ceiling: Doubles,
    weights: Doubles,
    random: np.random.Generator,
) -> list["_TrainablePerceptron"]:
    networks = [_TrainablePerceptron(part, random) for part in parts]
    for step in range(1, _STEPS + 1):
        log_chance, log_odds = np.log(ceiling), [network.forward() for network in networks]
        for part, own in zip(parts, log_odds, strict=True):
            log_chance = log_chance - np.bincount(part.trial, np.logaddexp(0, -own), len(outcomes))
        # The derivative of the log likelihood by a trial's log chance
        pull: np.ndarray = weights * np.where(
            outcomes, 1, -np.exp(log_chance) / (1e-5 - np.expm1(log_chance))
        )
        for network, part, own in zip(networks, parts, log_odds, strict=True):
            network.ascend((pull[part.trial] * (1 - np.tanh(own / 2)) / 2).astype(np.float32), step)
    return networks


class _TrainablePerceptron:
    """A `Perceptron` in training, by Adam on all its rows at once."""

    def __init__(self, rows: Rows, random: np.random.Generator) -> None:
        inputs, self._harmful = rows.inputs, list(rows.harmful)
        self._centre, self._deviation = inputs.mean(axis=0), inputs.std(axis=0) + 0.05
        standard = (inputs - self._centre) / self._deviation
        self._design = np.column_stack((standard, np.ones(len(inputs)))).astype(np.float32)
        # The layer, and below it the outlet, whose first place is not used.
        self._weights = random.normal(0, 0.2, (self._design.shape[1] + 1, 1 + _HIDDEN)).astype(np.float32)
        self._weights[-1] = 0.5
        self._weights[:, 0] = 0
        self._weights[-2, 0] = 2
        self._mean, self._square = np.zeros_like(self._weights), np.zeros_like(self._weights)

    def forward(self) -> Floats:
        sums = self._design @ self._weights[:-1]
        self._hidden = np.tanh(sums)
        return sums[:, 0] + self._hidden @ self._weights[-1]

    def ascend(self, pull: Floats, step: int) -> None:
        """`pull` is the derivative of the log likelihood by each row's log odds."""
        back = (1 - self._hidden**2) * self._weights[-1]
        back[:, 0] = 1
        back *= pull[:, None]
        gradient = np.vstack((self._design.T @ back, pull @ self._hidden)) - _PRECISION * self._weights
        gradient[-1, 0] = 0
        self._mean += 0.1 * (gradient - self._mean)
        self._square += 0.02 * (gradient**2 - self._square)
        direction = self._mean / (1 - 0.9**step) / (np.sqrt(self._square / (1 - 0.98**step)) + 1e-6)
        self._weights += _LEARNING_RATE * min(1, 2 - 2 * step / _STEPS) * direction
        self._weights[self._harmful] = np.minimum(self._weights[self._harmful], 0)
        self._weights[-1] = np.maximum(self._weights[-1], 0)

    def finished(self) -> tuple[Doubles, Doubles]:
        """The layer, for inputs as they come, and the outlet."""
        slopes = self._weights[:-2] / self._deviation[:, None]
        layer = np.vstack((slopes, self._weights[-2] - self._centre @ slopes))
        return layer, self._weights[-1, 1:].astype(float)


def fit_logistic(inputs: Doubles, outcomes: np.ndarray) -> tuple[float, ...]:
    """Logistic regression by Newton's method. A Gaussian prior keeps it modest where trials are few."""
    if not len(inputs):
        return (0.0,) * (inputs.shape[1] + 1)
    centre, deviation = inputs.mean(axis=0), inputs.std(axis=0) + 1e-3
    design = np.column_stack(((inputs - centre) / deviation, np.ones(len(inputs))))
    weights = np.zeros(design.shape[1])
    for _ in range(25):
        chance = logistic(design[:, :-1], weights)
        curvature = (design.T * (chance * (1 - chance))) @ design + np.eye(len(weights))
        weights += np.linalg.solve(curvature, design.T @ (outcomes - chance) - weights)
    slopes = weights[:-1] / deviation
    return tuple(round(float(weight), 5) for weight in (*slopes, weights[-1] - slopes @ centre))
