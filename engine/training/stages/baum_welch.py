"""A Baum-Welch (EM) pass, from which the stages are built: accumulate statistics, then re-estimate."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from engine.acoustic.codebooks import Codebooks
from engine.acoustic.model import AcousticModel
from engine.acoustic.scorer import is_dropped
from engine.model.card import Pass
from engine.training.data.shards import Shard
from engine.training.hmm.alignment import Guide
from engine.training.hmm.reestimation import reestimate_codebooks, reestimate_states, with_shear
from engine.training.hmm.statistics import Moments, Statistics, gather_statistics
from engine.training.run import Run
from engine.util.errors import InputError

_FEWEST_CODEWORD_FRAMES = 10


def run_baum_welch(
    run: Run, model: AcousticModel, stage: str, count: int, shards: Sequence[Shard] | None = None
) -> AcousticModel:
    for _ in range(count):
        model = reestimate(run, model, log_pass(run, stage, accumulate(run, model, shards or run.shards)))
    return model


def accumulate(
    run: Run, model: AcousticModel, shards: Sequence[Shard], guide: Guide | None = None
) -> Statistics:
    each = run.each_shard(partial(gather_statistics, model, run.front_end, guide=guide), shards)
    return reduce(operator.iadd, each, Statistics.zeros(model))


def log_pass(run: Run, stage: str, statistics: Statistics) -> Statistics:
    if not statistics.frames:
        raise InputError("no recording fits its transcript", param="corpus", code="bad_corpus")
    per_frame = round(statistics.log_likelihood / statistics.frames, 4)
    run.notes.passes.append(Pass(stage=stage, log_likelihood=per_frame))
    return statistics


def reestimate(run: Run, model: AcousticModel, statistics: Statistics) -> AcousticModel:
    return reestimate_gaussians(run, reestimate_weights(run, model, statistics), statistics.moments)


def reestimate_gaussians(run: Run, model: AcousticModel, moments: Moments) -> AcousticModel:
    if run.recipe.fixed_codebooks or not model.codebooks.alpha:
        return model
    codebooks = _fit(run, model.codebooks, moments)
    if run.recipe.fixed_power_variances:
        codebooks = _with_old_variances(codebooks, model.codebooks, run.front_end.power_dimensions)
    return replace(model, codebooks=codebooks)


def reestimate_weights(run: Run, model: AcousticModel, statistics: Statistics) -> AcousticModel:
    recipe = run.recipe
    cutoff = recipe.weight_cutoff if model.codebooks.alpha else None  # A discrete model needs every weight.
    if cutoff is None and is_dropped(model.weights).any():
        cutoff = 0  # A floor would bring back all that pooling left out.
    return reestimate_states(
        model, statistics, smoothing=recipe.smoothing, weight_floor=recipe.weight_floor, cutoff=cutoff
    )


def accumulate_cells(
    run: Run, model: AcousticModel, shards: Sequence[Shard], guide: Guide | None = None
) -> Statistics:
    """With all the moments that the recipe's form of covariance needs."""
    codebooks = with_shear(model.codebooks) if run.recipe.covariance == "full" else model.codebooks
    return accumulate(run, replace(model, codebooks=codebooks), shards, guide)


def with_densities(run: Run, model: AcousticModel, cells: Moments) -> AcousticModel:
    """Make each cell of the codebooks a Gaussian, and score them as the recipe says."""
    codebooks = replace(model.codebooks, top_m=run.recipe.top_m, alpha=run.recipe.alpha)
    codebooks = replace(codebooks, top_m=min(codebooks.top_m, codebooks.codewords))
    return replace(model, codebooks=_fit(run, codebooks, cells) if codebooks.alpha else codebooks)


def _fit(run: Run, codebooks: Codebooks, moments: Moments) -> Codebooks:
    return reestimate_codebooks(
        codebooks,
        moments,
        variance_floor=run.variance_floor,
        fewest=_FEWEST_CODEWORD_FRAMES,
        covariance=run.recipe.covariance,
        unit_variance=run.variance,
    )


def _with_old_variances(new: Codebooks, old: Codebooks, kept: Sequence[bool]) -> Codebooks:
    new = replace(new, variances=np.where(kept, old.variances, new.variances))
    if new.shear is None or old.shear is None:
        return new
    return replace(new, shear=np.where(np.array(kept)[:, None], old.shear, new.shear))
