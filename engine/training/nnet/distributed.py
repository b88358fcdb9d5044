"""Shares the batches of each step among the processes that `torchrun` started, through torch.distributed.

The first process trains. The others only find gradients for it, from files that all must see.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import torch
from threadpoolctl import threadpool_limits
from torch import Tensor, distributed
from torch.nn.utils import parameters_to_vector

from engine.training.nnet.objective import Objective
from engine.util.machine import usable_cores

_PATIENCE = timedelta(days=30)  # The others wait through every stage that is not the TDNN's.


def local_threads() -> ThreadPoolExecutor:
    """This process's share of its host's cores."""
    count = max(1, usable_cores() // int(os.environ.get("LOCAL_WORLD_SIZE", 1)))
    return ThreadPoolExecutor(count, initializer=torch.set_num_threads, initargs=(1,))


@contextmanager
def leading() -> Iterator[None]:
    """Training within this has the others' help. At its end, they leave."""
    distributed.init_process_group("gloo", timeout=_PATIENCE)
    try:
        yield
        _announce(None)
    finally:
        distributed.destroy_process_group()


def follow() -> None:
    """Find gradients for the first process, until it has finished."""
    distributed.init_process_group("gloo", timeout=_PATIENCE)
    with threadpool_limits(1), local_threads() as threads:
        while (message := _announce(None)) is not None:
            if isinstance(message, Objective):
                objective = message
            else:
                _shared_gradient(objective, threads, *message)
    distributed.destroy_process_group()


def gradient_of(objective: Objective, threads: Executor) -> Callable[[range, float], list[Tensor]]:
    """`Objective.gradient`, with whatever help there is."""
    if not (distributed.is_available() and distributed.is_initialized()):
        return lambda numbers, dropout: objective.gradient(numbers, dropout, threads)
    _announce(objective)
    return lambda *step: _shared_gradient(objective, threads, *_announce(step))


def _announce(message: object) -> Any:
    """The first process's message, in every process."""
    distributed.broadcast_object_list(box := [message], src=0)
    return box[0]


def _shared_gradient(objective: Objective, threads: Executor, numbers: range, dropout: float) -> list[Tensor]:
    parameters = [parameter.detach() for parameter in objective.parameters]
    distributed.broadcast(weights := parameters_to_vector(parameters), src=0)
    _deal_out(weights, parameters)
    own = objective.gradient(
        numbers[distributed.get_rank() :: distributed.get_world_size()], dropout, threads
    )
    distributed.reduce(total := torch.cat([part.reshape(-1) for part in own]), dst=0)
    return _deal_out(total, own)


def _deal_out(vector: Tensor, parts: list[Tensor]) -> list[Tensor]:
    for part, values in zip(parts, vector.split([part.numel() for part in parts]), strict=True):
        part.copy_(values.view(part.shape))
    return parts
