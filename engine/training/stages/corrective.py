"""Corrective training: reward the codewords of the right words, and punish those of the near misses.

The near misses are the training speech's N-best sentences, under a grammar too weak to hide them. The 1990
Sphinx paper corrected only each frame's first codeword, which `corrective_top_m = 1` does. By default the
correction is shared among all M, as the score is: the form that its authors asked for.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import islice
from typing import Self

import numpy as np

from engine.acoustic.codebooks import Codebooks
from engine.acoustic.model import AcousticModel
from engine.decoding.decoder import Decoder
from engine.features.front_end import FrontEnd
from engine.search.settings import SearchSettings
from engine.training.data.shards import Shard
from engine.training.data.transcripts import transcript_graph
from engine.training.data.vocabulary import grammar_of
from engine.training.hmm.alignment import Aligned, align_shard, best_fit, in_clusters
from engine.training.hmm.forward_backward import Posteriors
from engine.training.hmm.statistics import Moments, Occupancy, Statistics
from engine.training.run import Run
from engine.training.stages.baum_welch import log_pass, reestimate_gaussians
from engine.training.stages.nbest import NBestTask, nbest
from engine.util.arrays import Doubles

_SIGMOID_WIDTH = 4  # language weights: a miss this far behind the right words counts for about a quarter
_LEAST_KEPT = 0.3  # of a weight, in one pass
_MOST_ACTIVE = 1000
_INERTIA, _INERTIA_FRAMES = 2, 20  # of a Gaussian: so many times the wrong words' frames, and so many more


@dataclass
class CorrectiveStatistics:
    """Statistics of the same frames under the right words and the wrong, where their senones differ."""

    correct: Statistics  # whose likelihood and frames are those of all the speech
    competing: Statistics
    frames: Doubles  # (senones,) in all the speech

    def __iadd__(self, other: Self) -> Self:
        self.correct += other.correct
        self.competing += other.competing
        self.frames += other.frames
        return self


def corrective(run: Run, model: AcousticModel) -> AcousticModel:
    return run_corrective(run, model, run.shards)


def run_corrective(
    run: Run, model: AcousticModel, shards: Sequence[Shard], *, move_gaussians: bool = False
) -> AcousticModel:
    for _ in range(run.recipe.corrective_passes):
        statistics = accumulate_corrective(run, model, shards)
        log_pass(run, "corrective", statistics.correct)
        change = statistics.correct.codeword_counts - statistics.competing.codeword_counts
        change *= run.recipe.corrective_step / (statistics.frames + run.recipe.smoothing + 1)[:, None, None]
        weights = np.maximum(model.weights + change, _LEAST_KEPT * model.weights)
        model = replace(model, weights=weights / weights.sum(axis=2, keepdims=True))
        if move_gaussians:
            model = reestimate_gaussians(run, model, corrected_moments(model.codebooks, statistics))
    return model


def corrected_moments(codebooks: Codebooks, statistics: CorrectiveStatistics) -> Moments:
    """Extended Baum-Welch, for diagonal Gaussians: the right words' frames, less the wrong words'.

    Each Gaussian adds so many frames of its own that it moves only a little, and keeps half of its variance.
    """
    correct, competing = statistics.correct.moments, statistics.competing.moments
    frames, total, squares, products = (own - other for own, other in zip(correct, competing, strict=True))
    own = _INERTIA * competing.frames + _INERTIA_FRAMES
    added, count = (np.repeat(each, np.diff(codebooks.stream_edges), axis=2) for each in (own, frames + own))
    total += added * codebooks.means
    squares += added * (codebooks.variances + codebooks.means**2)
    least = total**2 / count + count * codebooks.variances / 2
    return Moments(frames + own, total, np.maximum(squares, least), products)


def accumulate_corrective(run: Run, model: AcousticModel, shards: Sequence[Shard]) -> CorrectiveStatistics:
    grammar, _ = grammar_of((recording.text for recording in run.recordings), order=1)
    task = NBestTask.of(run, grammar, run.search.model_copy(update={"max_active": _MOST_ACTIVE}))
    misses, top_m = run.recipe.near_misses, run.recipe.corrective_top_m
    each = run.each_shard(partial(_accumulate_shard, model, run.front_end, task, misses, top_m), shards)
    return reduce(operator.iadd, each)


def _accumulate_shard(
    model: AcousticModel,
    front_end: FrontEnd,
    task: NBestTask,
    misses: int,
    top_m: int | None,
    shard: Shard,
) -> CorrectiveStatistics:
    statistics = CorrectiveStatistics(
        Statistics.zeros(model), Statistics.zeros(model), np.zeros(model.senones)
    )
    decoder = task.decoder(model, front_end)
    for aligned in align_shard(model, front_end, shard, every_bank=True):
        example, shortlist, correct = aligned
        if correct is None:
            continue
        statistics.frames += np.bincount(correct.senone, correct.probability, model.senones)
        statistics.correct.log_likelihood += correct.log_likelihood
        statistics.correct.frames += len(example.frames)
        if competitors := _near_misses(model, decoder, task, aligned, misses):
            corrected = shortlist._replace(density=shortlist.density.copy())
            corrected.density[..., top_m or model.codebooks.top_m :] = 0
            surplus, shortfall = _disagreement(correct, competitors, task.settings, model.senones)
            statistics.correct.count(model, example.frames, corrected, surplus)
            statistics.competing.count(model, example.frames, corrected, shortfall)
    return statistics


def _near_misses(
    model: AcousticModel, decoder: Decoder, task: NBestTask, aligned: Aligned, count: int
) -> list[Posteriors]:
    example, shortlist, _ = aligned
    reference = task.references.get(example.recording, ())
    competing = (words for words in nbest(decoder, shortlist) if task.written(words) != reference)
    graphs = (
        transcript_graph([task.pronunciations[word] for word in words]) for words in islice(competing, count)
    )
    fits = (best_fit(model, in_clusters(model, graph, example.cluster), shortlist) for graph in graphs)
    return [fit for fit in fits if fit]


def _disagreement(
    correct: Posteriors, competitors: list[Posteriors], settings: SearchSettings, senones: int
) -> tuple[Occupancy, Occupancy]:
    """Where the right words have more of a senone than their competitors do, and where less."""
    leads = np.array([competitor.log_likelihood - correct.log_likelihood for competitor in competitors])
    error_weight = 0.5 + 0.5 * np.tanh(leads / (2 * _SIGMOID_WIDTH * max(settings.language_weight, 1)))
    shares = -error_weight / max(error_weight.sum(), 1)
    sides = list(zip((correct, *competitors), (-shares.sum(), *shares), strict=True))
    cells, which = np.unique(
        np.concatenate([side.frame.astype(np.int64) * senones + side.senone for side, _ in sides]),
        return_inverse=True,
    )
    net: np.ndarray = np.bincount(which, np.concatenate([share * side.probability for side, share in sides]))
    frame, senone = (part.astype(np.int32) for part in np.divmod(cells, senones))
    more, less = (
        Occupancy(frame[part > 1e-3], senone[part > 1e-3], part[part > 1e-3]) for part in (net, -net)
    )
    return more, less
