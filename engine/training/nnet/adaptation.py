"""Moves a TDNN towards a few minutes of one voice, accent or microphone.

The codebooks and weights behind it stay. They were trained to tell states apart, which re-estimating them
would undo. The TDNN takes a few steps down the frames' cross-entropy instead.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.acoustic.model import AcousticModel
from engine.acoustic.scorer import Scorer
from engine.features.tdnn import Tdnn
from engine.model.card import Pass
from engine.training.hmm.alignment import align_shard
from engine.training.hmm.statistics import Occupancy, codeword_shares
from engine.training.nnet.backprop import Arrays, TrainableTdnn
from engine.training.run import Run
from engine.util.arrays import Floats, Ints
from engine.util.errors import InputError

_MOST_HOURS = 1
_STEP_FRAMES = 400  # at least, in a step
_EPOCHS_A_PASS = 2
_REACH = 1.4e-3  # the learning rate, times the root of the number of steps: weights wander about so far
_INLET_RATE, _RATE_A_BLOCK = 2, 0.8  # voices and microphones differ most near the spectrum
_SHARPNESS = 2.5  # of the scores against the prior, since training for the search leaves them flat
_MOMENTUM, _MEMORY = 0.9, 0.99  # Adam's
_PRIOR_FRAMES = 4  # of each senone, beside those seen
_NEGLIGIBLE = 2e-3


class _Example(NamedTuple):
    inputs: Floats
    frame: Ints
    senone: Ints
    probability: Floats


def adapt_network(run: Run, model: AcousticModel, start: Tdnn) -> Tdnn:
    examples, random = _aligned(run, model), np.random.default_rng(run.recipe.seed)
    seen = sum(np.bincount(example.senone, example.probability, model.senones) for example in examples)
    loss = _CrossEntropy(model, np.log(seen + _PRIOR_FRAMES, dtype=np.float32))
    per_step = int(np.ceil(_STEP_FRAMES * len(examples) / np.sum(seen)))
    epochs = run.recipe.adaptation_passes * _EPOCHS_A_PASS
    tdnn = TrainableTdnn(start, np.vstack([each.inputs for each in examples]).std(axis=0) + np.float32(1e-3))
    adam, rate = _Adam(tdnn), _REACH / np.sqrt(epochs * np.ceil(len(examples) / per_step))
    for done in range(epochs):
        order, fit = random.permutation(len(examples)), 0.0
        for first in range(0, len(order), per_step):
            gradient = tdnn.zero_gradient()
            fit += sum(
                loss.add_gradient(tdnn, examples[i], gradient) for i in order[first : first + per_step]
            )
            adam.step(gradient, rate * (1 - (done + first / len(order)) / epochs))
        run.notes.passes.append(Pass(stage="adaptation", log_likelihood=round(fit / np.sum(seen), 4)))
        run.on_frames(run.frames // _EPOCHS_A_PASS)
    return tdnn.export()


def _aligned(run: Run, model: AcousticModel) -> list[_Example]:
    examples, spectrum = [], run.front_end.changed(network=None)
    for shard in run.first_hours(_MOST_HOURS):
        shard = replace(shard, ignored=shard.ignored | run.notes.ignored)
        for recording, aligned in zip(
            shard.examples(spectrum),
            align_shard(model, run.front_end, shard, beam=run.alignment_beam),
            strict=True,
        ):
            if (fit := aligned.posteriors) is not None:
                examples.append(
                    _Example(recording.frames, fit.frame, fit.senone, fit.probability.astype(np.float32))
                )
    if not examples:
        raise InputError("no recording fits its transcript", param="corpus", code="bad_corpus")
    return examples


class _CrossEntropy:
    def __init__(self, model: AcousticModel, log_prior: Floats) -> None:
        self._model, self._scorer, self._log_prior = model, Scorer(model), log_prior

    def add_gradient(self, tdnn: TrainableTdnn, example: _Example, gradient: Arrays) -> float:
        """Of the log posterior of the transcript's senones, which it returns."""
        model, codebooks = self._model, self._model.codebooks
        (frames,), backward = tdnn.forward(example.inputs[None])
        shortlist = self._scorer.shortlist(frames)
        logits = _SHARPNESS * self._scorer.score(shortlist) + self._log_prior
        posterior = np.exp(logits - logits.max(axis=1, keepdims=True))
        posterior /= posterior.sum(axis=1, keepdims=True)
        fit = float(example.probability @ np.log(posterior[example.frame, example.senone] + 1e-30))

        excess = -posterior
        np.add.at(excess, (example.frame, example.senone), example.probability)
        frame, senone = np.nonzero(np.abs(excess) > _NEGLIGIBLE)
        occupancy = Occupancy(
            frame.astype(np.int32), senone.astype(np.int32), excess[frame, senone].astype(float)
        )
        shares = codeword_shares(model, shortlist, occupancy)[:, 0]
        left_out = shares.sum(axis=2, keepdims=True)
        shares -= left_out * _normalised(shortlist.density[:, 0])
        # Each codeword draws the frame towards its mean, as far as it serves the right senones more.
        pulls = []
        for stream, columns in enumerate(codebooks.stream_slices):
            codeword = shortlist.codeword[:, 0, stream]
            mean, variance = codebooks.means[0, codeword, columns], codebooks.variances[0, codeword, columns]
            pulls.append(
                (shares[:, stream, :, None] * (mean - frames[:, None, columns]) / variance).sum(axis=1)
            )
        backward(np.hstack(pulls)[None], gradient)
        return fit


def _normalised(density: Floats) -> Floats:
    return density / density.sum(axis=-1, keepdims=True)


class _Adam:
    """Kingma and Ba, "Adam: A Method for Stochastic Optimization". It climbs."""

    def __init__(self, tdnn: TrainableTdnn) -> None:
        self._tdnn, self._steps = tdnn, 0
        by_block = _RATE_A_BLOCK ** np.arange(len(tdnn.weights["widen"]), dtype=np.float32)[:, None, None]
        # The outlet is the same for every voice.
        self._scales = {"inlet": _INLET_RATE, "widen": by_block, "narrow": by_block, "outlet": 0}
        self._mean, self._square = tdnn.zero_gradient(), tdnn.zero_gradient()

    def step(self, gradient: Arrays, learning_rate: float) -> None:
        self._steps += 1
        rate = learning_rate * (1 - _MEMORY**self._steps) ** 0.5 / (1 - _MOMENTUM**self._steps)
        for name, weights in self._tdnn.weights.items():
            mean, square = self._mean[name], self._square[name]
            mean += (1 - _MOMENTUM) * (gradient[name] - mean)
            square += (1 - _MEMORY) * (gradient[name] ** 2 - square)
            weights += rate * self._scales.get(name, 1) * mean / (np.sqrt(square) + 1e-8)
        self._tdnn.refresh()
