"""Linear feature transforms: PCA and LDA as the Sphinx papers tried them, and MLLT for shrunk models."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from engine.acoustic.model import AcousticModel
from engine.features.front_end import FrontEnd, Term
from engine.features.pipeline import compute_features
from engine.training.data.shards import Shard
from engine.training.data.survey import survey
from engine.training.hmm.alignment import Guide, align_shard
from engine.training.hmm.reestimation import with_covariances, with_shear
from engine.training.hmm.statistics import Moments, Occupancy, Statistics
from engine.training.recipes.recipe import bad_recipe
from engine.training.run import Run
from engine.training.stages.baum_welch import accumulate, log_pass, reestimate_gaussians, reestimate_weights
from engine.training.stages.codebooks import rebuild, sample_aligned
from engine.training.stages.corrective import accumulate_corrective
from engine.util.arrays import Doubles, Floats, Ints, pool

_DISCRIMINANT_STREAMS = 3
_KEPT_SHARE = 0.8  # of a stream's dimensions
_PRIOR_FRAMES = 100  # of a codeword's own covariance, in both of its estimates
_SEMI_TIED_ROUNDS = 15
_POOLED_FRAMES = 10  # of all senones' covariance, in each one's
_SECOND_DELTAS: dict[Term, Term] = {"delta": "second_delta", "power_delta": "power_second_delta"}


def principal_components(run: Run, model: AcousticModel) -> AcousticModel:
    """PCA: rotate each stream so that its dimensions are uncorrelated over all speech."""
    sample = (statics for shard in run.first_hours() for statics in shard.statics())
    frames = np.concatenate([compute_features(run.front_end, statics)[::4] for statics in sample])
    covariance = np.atleast_2d(np.cov(frames.T))
    rotations = [np.linalg.eigh(covariance[s, s])[1].T[::-1] for s in model.codebooks.stream_slices]
    return rebuild(run, model, _within_streams(run.front_end, rotations), "principal-components")


def frame_discriminant(run: Run, model: AcousticModel) -> AcousticModel:
    """LDA: of seven spliced frames, keep the three frames' worth of directions that best part the senones."""
    _refuse_a_tdnn(run.front_end)
    stacked = run.front_end.model_copy(update={"streams": (("seven_frames",),), "projection": ()})
    frames, senone = sample_aligned(run, Guide(model, run.front_end), stacked, run.first_hours())
    directions, _ = _senone_discriminant(frames, senone)
    kept = directions[: _DISCRIMINANT_STREAMS * (stacked.cepstra + 1)]
    dealt = [kept[stream::_DISCRIMINANT_STREAMS] for stream in range(_DISCRIMINANT_STREAMS)]
    return rebuild(run, model, _projected(stacked, dealt), "frame-discriminant")


def with_second_deltas(front_end: FrontEnd) -> FrontEnd:
    """One of a single stream, with the second difference of all that has a first."""
    (terms,) = front_end.streams
    seconds = (_SECOND_DELTAS[term] for term in terms if term in _SECOND_DELTAS)
    return front_end.changed(streams=[list(dict.fromkeys((*terms, *seconds)))])


def semi_tied_discriminant(run: Run, model: AcousticModel, wide: FrontEnd) -> AcousticModel:
    """The same Gaussians, of one stream, over a projection of the frames of `wide`. It becomes the run's.

    LDA keeps as many dimensions as there were, and they are then turned to suit diagonal covariances.
    """
    old, shards, codebooks = run.front_end, run.first_hours(), model.codebooks
    frames, senone = sample_aligned(run, Guide(model, old), wide, shards)
    directions, residuals = _senone_discriminant(frames, senone)
    kept = directions[: codebooks.means.shape[2]]
    rows = _semi_tied(residuals @ kept.T, senone) @ kept
    run.front_end, run.variance = survey(_projected(wide, [rows.round(3)]), run.shards)

    each = run.each_shard(partial(_count_new_frames, model, old, run.front_end), shards)
    blank = replace(  # for those that get too few frames, since their old values now mean nothing
        codebooks,
        means=np.full_like(codebooks.means, rows @ frames.mean(axis=0)),
        variances=np.full_like(codebooks.variances, run.variance),
    )
    return reestimate_gaussians(run, replace(model, codebooks=blank), reduce(operator.iadd, each).moments)


def _count_new_frames(model: AcousticModel, old: FrontEnd, new: FrontEnd, shard: Shard) -> Statistics:
    """Single-pass retraining: each new frame goes to the Gaussians that the old one belongs to."""
    statistics = Statistics.zeros(model)
    for example, (_, shortlist, fit) in zip(shard.examples(new), align_shard(model, old, shard), strict=True):
        if fit is not None:
            occupancy = Occupancy(fit.frame, fit.senone, fit.probability)
            statistics.count(model, example.frames, shortlist, occupancy)
    return statistics


def _semi_tied(residuals: Doubles, senone: Ints) -> Doubles:
    """The transform (MLLT) under which a diagonal Gaussian for each senone is likeliest, found row by row.

    Gales, "Semi-Tied Covariance Matrices for Hidden Markov Models". LDA has whitened the residuals.
    """
    count, rows = np.unique(senone, return_counts=True)[1], np.eye(residuals.shape[1])
    by_senone = np.split(residuals[np.argsort(senone, kind="stable")], np.cumsum(count)[:-1])
    covariances = np.array(
        [(own.T @ own + _POOLED_FRAMES * rows) / (len(own) + _POOLED_FRAMES) for own in by_senone]
    )
    for _ in range(_SEMI_TIED_ROUNDS):
        variances = (rows @ covariances * rows).sum(axis=2)
        for i, scatter in enumerate(np.tensordot(count / variances.T, covariances, 1)):
            cofactors = np.linalg.inv(rows)[:, i]
            row = np.linalg.solve(scatter, cofactors)
            rows[i] = row * np.sqrt(count.sum() / (cofactors @ row))
    return rows


def _senone_discriminant(frames: Floats, senone: Ints) -> tuple[Doubles, Doubles]:
    """The directions that part the senones, the best first; and each frame less its senone's mean."""
    count = np.bincount(senone)
    means = (pool(frames, senone, len(count)) / np.maximum(count, 1)[:, None])[senone]
    within, between = (np.atleast_2d(np.cov(each.T)) for each in (frames - means, means))
    return _lda(within, between)[1], frames - means


def confusion_discriminant(run: Run, model: AcousticModel) -> AcousticModel:
    """Keep the directions in which frames stray further from a wrong word's codewords than from their own."""
    rotations = []
    for within, confused, frames in _confusions(run, model):
        weight = frames[..., None, None] / frames.sum()
        _, directions = _lda((weight * within).sum(axis=(0, 1)), (weight * confused).sum(axis=(0, 1)))
        rotations.append(directions[: int(np.ceil(_KEPT_SHARE * len(directions)))])
    return rebuild(run, model, _within_streams(run.front_end, rotations), "confusion-discriminant")


def codeword_discriminants(run: Run, model: AcousticModel) -> AcousticModel:
    """The same for each codeword: its density narrows in those directions, and keeps its volume."""
    if not model.codebooks.alpha:
        raise bad_recipe("codeword-discriminants needs a model with densities")
    covariances = []
    for within, confused, _ in _confusions(run, model):
        ratios, directions = _lda(within, confused)
        emphasis = ratios / np.exp(np.log(ratios).mean(axis=-1, keepdims=True))
        covariances.append(np.linalg.inv(directions.mT @ (emphasis[..., None] * directions)))
    model = replace(model, codebooks=with_covariances(model.codebooks, covariances))
    for _ in range(run.recipe.refine_passes):
        model = reestimate_weights(
            run, model, log_pass(run, "codeword-discriminants", accumulate(run, model, run.shards))
        )
    return model


def _confusions(run: Run, model: AcousticModel) -> list[tuple[Doubles, Doubles, Doubles]]:
    """For each stream, every codeword's scatter under the right words and the wrong, and its frames."""
    codebooks = with_shear(model.codebooks)
    statistics = accumulate_corrective(run, replace(model, codebooks=codebooks), run.first_hours())

    def scatter(moments: Moments, index: int, stream: slice) -> Doubles:
        mean, total = codebooks.means[..., stream, None], moments.total[..., stream, None]
        frames = moments.frames[..., index, None, None]
        products = moments.products[..., stream, : mean.shape[-2]]
        about_mean = products - mean * total.mT - total * mean.mT + frames * mean * mean.mT
        prior = codebooks.variances[..., stream, None] * np.eye(mean.shape[-2])
        return (about_mean + _PRIOR_FRAMES * prior) / (frames + _PRIOR_FRAMES)

    correct, competing = statistics.correct.moments, statistics.competing.moments
    return [
        (
            scatter(correct, index, stream),
            scatter(competing, index, stream),
            correct.frames[..., index] + 1e-3,
        )
        for index, stream in enumerate(codebooks.stream_slices)
    ]


def _lda(within: Doubles, between: Doubles) -> tuple[Doubles, Doubles]:
    """Directions (rows) of unit variance `within`, and their variance `between`, the largest first."""
    ridge = 1e-6 * np.eye(within.shape[-1]) * (1 + within.max(axis=(-2, -1), keepdims=True))
    whitening = np.linalg.inv(np.linalg.cholesky(within + ridge))
    ratios, vectors = np.linalg.eigh(whitening @ between @ whitening.mT)
    return ratios[..., ::-1], (vectors.mT @ whitening)[..., ::-1, :]


def _within_streams(front_end: FrontEnd, rotations: Sequence[Doubles]) -> FrontEnd:
    edges = front_end.stream_edges
    padded = [
        np.pad(rotation, ((0, 0), (edges[s], edges[-1] - edges[s + 1])))
        for s, rotation in enumerate(rotations)
    ]
    return _projected(front_end, padded)


def _projected(front_end: FrontEnd, streams: Sequence[Doubles]) -> FrontEnd:
    """With new streams, each given as rows that weigh the frames that it makes now."""
    _refuse_a_tdnn(front_end)
    if front_end.projection:
        streams = [rows @ np.concatenate(front_end.projection) for rows in streams]
    projection = [rows.round(6).tolist() for rows in streams]
    return front_end.changed(projection=projection)


def _refuse_a_tdnn(front_end: FrontEnd) -> None:
    if front_end.network:
        raise bad_recipe("a linear projection cannot follow the learned one")
