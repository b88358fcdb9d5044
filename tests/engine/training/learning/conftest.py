from importlib.util import find_spec

import pytest


@pytest.fixture(scope="session")
def torch(require):
    require(find_spec("torch"), "PyTorch is not installed; it comes with the extra `learn`")
    import torch

    return torch
