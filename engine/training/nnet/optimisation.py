"""Stochastic gradient descent on the TDNN and whatever scores its outputs, with checkpoints."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

from engine.training.nnet.backprop import MATRICES
from engine.training.nnet.distributed import gradient_of, local_threads
from engine.training.nnet.muon import Muon
from engine.training.nnet.objective import Objective
from engine.util.files import whole_file

_FORMAT_VERSION = 2
_WARM_UP = 0.02  # of the steps
_REPORTS = 20
_CHECKPOINT_EVERY = 100  # steps


class Schedule(NamedTuple):
    """The learning rate falls in a straight line. Dropout rises until half way, and then falls to none."""

    steps: int
    batches: int  # in each
    first_rate: float
    last_rate: float
    head_rate: float = 1  # times the TDNN's
    dropout: float = 0

    def learning_rate(self, step: int) -> float:
        done = (step + 1) / self.steps
        return min(done / _WARM_UP, 1) * (self.first_rate + (self.last_rate - self.first_rate) * done)

    def dropout_at(self, step: int) -> float:
        return self.dropout * (1 - abs(2 * step / self.steps - 1))


def fit(
    objective: Objective, schedule: Schedule, checkpoint: Path, on_step: Callable[[], None]
) -> list[float]:
    """Returns the objective a frame, over each part of the run. Muon moves the blocks, and Adam the rest."""
    parameters, names = objective.parameters, list(objective.tdnn.weights)
    of_tdnn = dict(zip(names, parameters, strict=False))
    groups = [
        {"params": [of_tdnn[name] for name in names if name not in MATRICES]},
        {"params": parameters[len(names) :], "scale": schedule.head_rate},
    ]
    # PyTorch came too late for the trainer's limit. Its own threads would spin on the cores that ours need.
    with threadpool_limits(1), local_threads() as threads:
        optimisers = [
            Muon([of_tdnn[name] for name in MATRICES], threads.map),
            torch.optim.Adam(groups, betas=(0.9, 0.98), eps=1e-10, fused=True),
        ]
        history = _restore(checkpoint, parameters, optimisers)
        for _ in history:
            on_step()
        find_gradient = gradient_of(objective, threads)
        for step in range(len(history), schedule.steps):
            numbers = range(step * schedule.batches, (step + 1) * schedule.batches)
            *gradients, value = find_gradient(numbers, schedule.dropout_at(step))
            history.append(value.item() / schedule.batches)
            for parameter, gradient in zip(parameters, gradients, strict=True):
                parameter.grad = gradient
            for optimiser in optimisers:
                for group in optimiser.param_groups:
                    group["lr"] = schedule.learning_rate(step) * group.get("scale", 1)
                optimiser.step()
            if len(history) % _CHECKPOINT_EVERY == 0 or len(history) == schedule.steps:
                _save(checkpoint, parameters, optimisers, history)
            on_step()
    return [part.mean().item() for part in torch.tensor(history).chunk(_REPORTS)]


def _save(path: Path, parameters: list[Tensor], optimisers: list, history: list[float]) -> None:
    saved = {
        "format_version": _FORMAT_VERSION,
        "parameters": [parameter.detach() for parameter in parameters],
        "optimisers": [optimiser.state_dict() for optimiser in optimisers],
        "history": history,
    }
    with whole_file(path) as file:
        torch.save(saved, file)


def _restore(path: Path, parameters: list[Tensor], optimisers: list) -> list[float]:
    with suppress(FileNotFoundError, pickle.UnpicklingError, EOFError):
        saved = torch.load(path, weights_only=True)
        if saved.get("format_version") == _FORMAT_VERSION:
            for parameter, values in zip(parameters, saved["parameters"], strict=True):
                parameter.detach().copy_(values)
            for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
                optimiser.load_state_dict(state)
            return saved["history"]
    return []
