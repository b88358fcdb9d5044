"""Fits the weights of engine/decoding/spotting/scoring.py anew, to several models at once."""

from collections.abc import Mapping

import numpy as np

from benchmarks.spotting.trials import LONG, SHORT, Trials
from benchmarks.table import heading, row
from engine.decoding.spotting.scoring import WEIGHTS, Evidence

_FALSE_WEIGHT = 3  # beside a keyword that was said: only the few best false candidates matter
_RIDGE = 0.001
_MOST_OF_SHORT = 2  # false alarms; some are the very sounds of the phrase, in other words


def print_fit(trials: Mapping[str, Trials]) -> None:
    """A logistic regression on each trial's best candidate.

    The bias then gives the first model one false alarm, and the last weight, `brevity`, evens out short ones.
    """
    each_rows = [rows for each in trials.values() for rows in each.evidence]
    is_said = ~np.isin([kind for each in trials.values() for kind in each.kinds], (LONG, SHORT))
    cost, weights = np.where(is_said, 1, _FALSE_WEIGHT), np.array(WEIGHTS)
    for _ in range(3):
        inputs = np.array([(*rows[(rows @ weights).argmax(), :-1], 1) for rows in each_rows])
        curve = np.zeros(inputs.shape[1])
        for _ in range(15):  # Newton's method
            said = 1 / (1 + np.exp(-(inputs @ curve).clip(-30, 30)))
            hessian = (inputs.T * cost * said * (1 - said)) @ inputs + _RIDGE * np.eye(len(curve))
            curve -= np.linalg.solve(hessian, inputs.T @ (cost * (said - is_said)) + _RIDGE * curve)
        weights = np.append(curve[:-1].round(3), 0)
    first = next(iter(trials.values()))
    for weights[-1] in -np.arange(0, 1, 0.05).round(2):
        bias = -first.threshold_for(scores := first.scores(weights), 1)
        if first.false_alarms(scores, -bias, SHORT) <= _MOST_OF_SHORT:
            break
    print(f"\nWEIGHTS = {Evidence(*weights.tolist())}\nBIAS = {bias:.2f}")
    heading("Model", "False alarms", "Of short phrases", *(f"Missed: {name}" for name in first.said))
    for name, each in trials.items():
        scores = each.scores(weights, bias)
        row(name, *(each.false_alarms(scores, 0, kind) for kind in (LONG, SHORT)), *each.misses(scores, 0))
