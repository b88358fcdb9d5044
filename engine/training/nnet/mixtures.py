"""The top-M scorer in a form that can be trained."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from engine.acoustic.codebooks import Codebooks
from engine.acoustic.model import AcousticModel
from engine.acoustic.scorer import DROPPED
from engine.training.nnet.quantising import to_weights
from engine.util.arrays import Floats, Ints
from engine.util.kernels import hot_kernel, kernel

_BLOCK = 512  # frames that meet one stream's weights while those are in the processor's cache
_STREAMS_A_LOG = 4


class _Mixtures(NamedTuple):
    share: Floats  # (frames, streams, M) of the list's density
    weights: Floats  # (streams, codewords, senones)
    codeword: Ints  # (frames, streams, M)


class TrainableMixtures(nn.Module):
    """Codebooks of one bank, whose streams are all as wide."""

    def __init__(self, model: AcousticModel, prior: Floats) -> None:
        super().__init__()
        self._model, self._log_prior = model, torch.from_numpy(np.log(prior))
        codebooks = model.codebooks
        by_stream = (codebooks.codewords, codebooks.streams, -1)
        self.means = nn.Parameter(torch.tensor(codebooks.means.reshape(by_stream)))
        self.log_variances = nn.Parameter(torch.tensor(codebooks.variances.reshape(by_stream)).log())
        log_weights = np.log(np.maximum(model.weights, DROPPED)).transpose(1, 2, 0)
        self.log_weights = nn.Parameter(torch.tensor(log_weights - log_weights.mean()).contiguous())

    def forward(self, outputs: Tensor) -> Tensor:
        frames = outputs.flatten(0, 1)
        codeword = self._codebooks().shortlist(frames.detach().numpy()).codeword[:, 0]
        streams = codeword.shape[1]
        rows = torch.from_numpy(codeword * streams + np.arange(streams)[:, None]).flatten()
        gaussians = torch.cat((self.means, self.log_variances), dim=2).flatten(0, 1)
        mean, log_variance = gaussians.index_select(0, rows).view(*codeword.shape, -1).chunk(2, dim=3)
        distance = (frames.view(len(frames), streams, 1, -1) - mean) ** 2 * (-log_variance).exp()
        share = torch.softmax(-0.5 * (distance + log_variance).sum(dim=3), dim=2)
        scores = _Mix.apply(share, self.log_weights.exp(), np.ascontiguousarray(codeword), self._log_prior)
        return scores.unflatten(0, outputs.shape[:2])

    def export(self) -> AcousticModel:
        weights = to_weights(self.log_weights.detach().permute(2, 0, 1).contiguous().numpy())
        return replace(self._model, codebooks=self._codebooks(), weights=weights)

    def _codebooks(self) -> Codebooks:
        means, variances = (
            each.detach().flatten(1)[None].numpy() for each in (self.means, self.log_variances.exp())
        )
        return replace(self._model.codebooks, means=means, variances=variances)


class _Mix(torch.autograd.Function):
    """The sum over streams of the log of each senone's mixture, plus its offset."""

    @staticmethod
    def forward(context: Any, share: Tensor, weights: Tensor, codeword: Ints, offset: Tensor) -> Tensor:
        context.mixtures = _Mixtures(share.detach().numpy(), weights.detach().numpy(), codeword)
        scores = offset.repeat(len(share), 1)
        products = torch.empty(_BLOCK, len(offset))
        for first in range(0, len(share), _BLOCK):
            frames = slice(first, first + _BLOCK)
            for stream in range(0, len(weights), _STREAMS_A_LOG):
                end, product = min(stream + _STREAMS_A_LOG, len(weights)), products[: len(scores[frames])]
                _multiply_mixtures(context.mixtures, first, stream, end, product.numpy())
                scores[frames] += product.log_()
        return scores

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None, None]:
        by_share, by_weight = (np.zeros_like(each) for each in context.mixtures[:2])
        _differentiate(context.mixtures, gradient.contiguous().numpy(), by_share, by_weight)
        return torch.from_numpy(by_share), torch.from_numpy(by_weight), None, None


@kernel
def _multiply_mixtures(mixtures: _Mixtures, first: int, start: int, end: int, products: Floats) -> None:
    share, weights, codeword = mixtures
    mixture = np.empty(weights.shape[2], np.float32)
    products[:] = 1
    for stream in range(start, end):
        for t in range(len(products)):
            _mix(share[first + t, stream], weights[stream], codeword[first + t, stream], mixture)
            for n in range(len(mixture)):
                products[t, n] *= mixture[n]


@kernel
def _differentiate(mixtures: _Mixtures, gradient: Floats, by_share: Floats, by_weight: Floats) -> None:
    share, weights, codeword = mixtures
    ratio = np.empty(weights.shape[2], np.float32)
    for first in range(0, len(share), _BLOCK):
        for stream in range(len(weights)):
            for t in range(first, min(first + _BLOCK, len(share))):
                _mix(share[t, stream], weights[stream], codeword[t, stream], ratio)
                for n in range(len(ratio)):
                    ratio[n] = gradient[t, n] / ratio[n]
                for m in range(share.shape[2]):
                    row, change = (
                        weights[stream, codeword[t, stream, m]],
                        by_weight[stream, codeword[t, stream, m]],
                    )
                    own, total = share[t, stream, m], np.float32(0)
                    for n in range(len(ratio)):
                        total += ratio[n] * row[n]
                        change[n] += own * ratio[n]
                    by_share[t, stream, m] = total


@hot_kernel
def _mix(share: Floats, weights: Floats, codeword: Ints, mixture: Floats) -> None:
    for n in range(len(mixture)):
        mixture[n] = 0
    for m in range(len(codeword)):
        row, own = weights[codeword[m]], share[m]
        for n in range(len(mixture)):
            mixture[n] += own * row[n]
