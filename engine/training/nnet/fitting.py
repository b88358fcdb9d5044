"""Trains the TDNN: first under a linear layer, and then together with the codebooks."""

import hashlib
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from torch import nn

from engine.acoustic.model import AcousticModel
from engine.acoustic.tying import Phones, Tying
from engine.features.front_end import FrontEnd
from engine.features.online_tdnn import OnlineTdnn
from engine.features.tdnn import Tdnn
from engine.model.card import Pass
from engine.search.settings import SearchSettings
from engine.training.data.survey import survey
from engine.training.nnet.backprop import STRIDE, TrainableTdnn
from engine.training.nnet.batches import BATCH_FRAMES, Batches
from engine.training.nnet.lfmmi import LfMmiLoss
from engine.training.nnet.mixtures import TrainableMixtures
from engine.training.nnet.objective import Objective
from engine.training.nnet.optimisation import Schedule, fit
from engine.training.nnet.quantising import best_basis, log_weights_like, quantise, to_weights
from engine.training.nnet.speech import Speech, gather_speech
from engine.training.nnet.states import count_denominator, tie_halves
from engine.training.recipes.recipe import bad_settings
from engine.training.run import Run
from engine.util.arrays import Floats
from engine.util.files import whole_file
from engine.util.npy import open_arrays

# The TDNN looks ahead by itself, so normalisation hardly does: that would delay live results.
_SPECTRUM = FrontEnd(
    mel_bands=40,
    cepstra=39,
    low_hz=60,
    high_hz=7600,
    look_ahead_ms=40,
    streams=(("cepstra", "power", "power_delta"),),
)
# For whole recordings and streams, which are longer and less tidy than the windows of training
_LISTENING = {"skips_steady": True, "peak_hold_ms": 700, "tail_ms": 90}
# LF-MMI puts the scores near the grammar's own scale.
_SEARCH = SearchSettings(
    spread=0.16,
    language_weight=1.8,
    word_penalty=0,
    silence_penalty=0.5,
    noise_penalty=100,  # It is the same state as silence.
    any_speech_penalty=2,
    beam=27,
    senone_beam=3,
)
_HANDOVER = 0.12  # of the highest learning rate: where the first stage ends and `joint` begins
_PRETRAINED_RATE = 0.25  # of the default, so that what a TDNN knows already is not washed out
_CODEBOOK_RATE = 8  # Log weights and means lie much further apart than the TDNN's weights.
_USUAL_CODEWORDS = 128
_SAMPLED_BATCHES = 32
_COUNTED_FRAMES = 10_000_000  # static ones, at most, for the denominator graph


def learn_projection(run: Run, guide: AcousticModel, stage: str, epochs: float) -> AcousticModel:
    """It goes on from the front end's TDNN, unless there is none of the size that the recipe names."""
    recipe, settings, start = run.recipe, run.recipe.learning, run.front_end.network
    start = start if start and settings.allows(start) else None
    if start:
        spectrum, stride = run.front_end.changed(network=None), start.stride
    else:
        spectrum, stride = _SPECTRUM.changed(sample_rate=run.front_end.sample_rate), STRIDE
    speech = gather_speech(run, guide, spectrum)
    spectrum, _ = survey(spectrum, run.shards)
    fitter = _Fitter(run, stage, speech, spectrum, stride, _tying(run, speech, spectrum, stride))

    rate = settings.rate
    if start:
        tdnn = TrainableTdnn(start, fitter.sample_frames.std(axis=0))
        rate *= 1 if "rate" in settings.model_fields_set else _PRETRAINED_RATE
    else:
        tdnn = TrainableTdnn.untrained(settings, fitter.sample_frames, np.random.default_rng(recipe.seed))
    log_prior = np.log(fitter.denominator.prior)
    head = nn.Linear(tdnn.weights["outlet"].shape[1], len(log_prior))
    head.weight.data.zero_()
    head.bias.data = torch.tensor(log_prior)
    fitter.fit(tdnn, head, epochs, rate, _HANDOVER * rate, dropout=settings.dropout)

    run.search = recipe.search_from(_SEARCH)
    offsets = head.bias.detach().numpy() - log_prior
    return _with_codebooks(run, fitter, tdnn.export(), head.weight.detach().numpy(), offsets)


def learn_jointly(run: Run, model: AcousticModel, start: Tdnn) -> AcousticModel:
    """The speech is aligned again first, by the model as it is now."""
    spectrum, settings = run.front_end.changed(network=None), run.recipe.learning
    speech = gather_speech(run, model, spectrum)
    fitter = _Fitter(run, "joint", speech, spectrum, start.stride, model.tying, model.transitions)
    tdnn = TrainableTdnn(start, fitter.sample_frames.std(axis=0))
    head = TrainableMixtures(model, fitter.denominator.prior)
    fitter.fit(tdnn, head, settings.joint_epochs, _HANDOVER * settings.rate, 0, head_rate=_CODEBOOK_RATE)
    run.front_end, run.variance = survey(run.front_end.changed(network=tdnn.export()), run.shards[:1])
    return head.export()


class _Fitter:
    """The batches and the denominator graph of one stage."""

    def __init__(
        self,
        run: Run,
        stage: str,
        speech: Speech,
        spectrum: FrontEnd,
        stride: int,
        tying: Tying,
        transitions: Floats | None = None,
    ) -> None:
        self._run, self._stage, self._frames = run, stage, speech.lengths.sum() / stride
        self.spectrum, self.tying = spectrum, tying
        seed = run.recipe.seed + run.recipe.stages.index(stage)  # Each stage has batches of its own.
        self.batches = Batches(speech, spectrum, stride, tying, seed, _hesitations(run))
        said = self.batches.sample_phones(min(2 * speech.lengths.sum(), _COUNTED_FRAMES))
        counted = count_denominator(said, tying, stride)
        self.denominator = counted if transitions is None else counted._replace(transitions=transitions)

    @cached_property
    def sample(self) -> list[Floats]:
        """Some windows of the TDNN's input."""
        return [window for n in range(_SAMPLED_BATCHES) for window in self.batches[n].inputs]

    @property
    def sample_frames(self) -> Floats:
        return np.vstack(self.sample)

    def fit(self, tdnn: TrainableTdnn, head: nn.Module, epochs: float, *rates: float, **how: float) -> None:
        run, settings = self._run, self._run.recipe.learning
        steps = int(np.ceil(epochs * self._frames / (settings.batches * BATCH_FRAMES)))
        schedule = Schedule(steps, settings.batches, *rates, **how)
        objective = Objective(tdnn, head, LfMmiLoss(self.denominator, settings.frame_weight), self.batches)
        # The alignments tell of the model so far. Its own last bits would depend on the processor.
        recipe = run.recipe.model_dump_json(include={"learning", "senones", "fewest_frames"})
        checkpoint = _named_for(run, (self._stage, schedule, recipe, self.batches.identity), ".pt")
        history = fit(
            objective,
            schedule,
            checkpoint,
            on_step=lambda: run.on_frames(round(epochs * run.frames / steps)),
        )
        run.notes.passes += [Pass(stage=self._stage, log_likelihood=round(value, 4)) for value in history]


def _tying(run: Run, speech: Speech, spectrum: FrontEnd, stride: int) -> Tying:
    """Kept on disk, since another processor's rounding could grow another tree under a run that goes on."""
    senones = run.recipe.senones or min(2500, round(0.3 * speech.lengths.sum() ** 0.55))
    fewest = run.recipe.fewest_frames
    path = _named_for(run, (speech.identity, stride, senones, fewest), ".npz")
    if not path.exists():
        tying = tie_halves(speech, spectrum, stride, run.phones, senones=senones, fewest=fewest)
        with whole_file(path) as file:
            np.savez(file, context=tying.context, hmm=tying.hmm, senones=tying.senones)
    with open_arrays(path) as arrays:
        return Tying(run.phones, arrays["context"], arrays["hmm"], arrays["senones"])


def _named_for(run: Run, inputs: object, suffix: str) -> Path:
    return run.preparation.folder / (hashlib.sha256(ascii(inputs).encode()).hexdigest()[:32] + suffix)


def _hesitations(run: Run) -> list[Phones]:
    spelled = [each.split() for each in run.recipe.learning.hesitations]
    if unknown := [phone for phones in spelled for phone in phones if phone not in run.phones]:
        raise bad_settings(f'setting learning.hesitations: the lexicon has no phone "{unknown[0]}"')
    return [tuple(map(run.phones.index, phones)) for phones in spelled]


def _with_codebooks(run: Run, fitter: _Fitter, tdnn: Tdnn, vectors: Floats, offsets: Floats) -> AcousticModel:
    recipe, streams, prior = run.recipe, run.recipe.learning.streams, fitter.denominator.prior
    frames = np.vstack([OnlineTdnn(tdnn).feed(window, last=True) for window in fitter.sample])
    basis = best_basis(frames, vectors, prior, streams)
    tdnn = Tdnn.from_arrays(replace(tdnn, outlet=basis.astype(np.float32) @ tdnn.outlet).to_arrays())
    frames, vectors = (frames @ basis.T).astype(np.float32), vectors @ np.linalg.inv(basis)
    run.front_end = fitter.spectrum.changed(network=tdnn, network_streams=streams, **_LISTENING)
    run.variance = frames.var(axis=0) + np.float32(1e-6)

    size, random = recipe.codewords or _USUAL_CODEWORDS, np.random.default_rng(recipe.seed)
    codebooks = quantise(frames, run.front_end.stream_edges, size, recipe.top_m, random)
    # What all senones have in common decides nothing, and would use up the range of the stored weights.
    weights = to_weights(log_weights_like(codebooks, vectors - prior @ vectors, offsets))
    first_senone = np.array([0, len(weights)], np.int32)
    return AcousticModel(codebooks, fitter.tying, weights, fitter.denominator.transitions, first_senone)
