"""Gaussian minimization: merge, retrain and test, until the model is small enough or about to be too poor.

A step that costs more than half a point of accuracy is undone, and the threshold halved. The threshold is
set by the share of the Gaussians that it merges away, so that it suits any model. After Vaich and Cohen,
"Comparison of Continuous-Density and Semi-Continuous HMM in Isolated Words Recognition Systems".

That is all of the method "paper". The default merges by the likelihood that is lost, not by distance, and
then makes the most of the Gaussians that are left: by a projection that suits them, and corrective training.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import chain

import jiwer
import numpy as np

from engine.acoustic.model import AcousticModel
from engine.acoustic.scorer import DROPPED, is_dropped
from engine.features.front_end import FrontEnd
from engine.training.data.shards import Shard
from engine.training.data.vocabulary import grammar_of
from engine.training.hmm.minimization import link_cheapest, link_closest, merge_gaussians
from engine.training.recipes.recipe import Recipe, bad_recipe, bad_settings
from engine.training.report import ShrinkStep
from engine.training.run import Run
from engine.training.stages.baum_welch import run_baum_welch
from engine.training.stages.codebooks import pooled
from engine.training.stages.corrective import run_corrective
from engine.training.stages.nbest import NBestTask, nbest
from engine.training.stages.projections import semi_tied_discriminant, with_second_deltas

_FIRST_SHARE, _LEAST_SHARE = 0.32, 0.08
_GIVING_WAY_SHARE = 0.16
_TOLERATED, _ALARMING = 0.5, 10  # points of accuracy
_TESTED_HOURS = 0.33
_SPARSE_CUTOFF = 0.01  # for weights that are sparse already: lesser ones cost bytes, and gain nothing
_PROJECTION_SHARE = 1 / 3  # of the Gaussians' bytes, at most
_MOST_PROJECTED = 80  # dimensions


def passes(recipe: Recipe) -> float:
    """Roughly, for showing progress."""
    merging = (1 if _is_one_step(recipe) else 10) * recipe.refine_passes
    return merging + (recipe.shrink_method != "paper") * (1 + recipe.refine_passes + recipe.corrective_passes)


def _is_one_step(recipe: Recipe) -> bool:
    """With no accuracy to watch: merging by likelihood needs no retraining on the way."""
    return recipe.shrink_method != "paper" and bool(recipe.gaussians) and not recipe.min_accuracy


def shrink(run: Run, model: AcousticModel) -> AcousticModel:
    if model.codebooks.shear is not None or not model.codebooks.alpha:
        raise bad_recipe("only a model of diagonal Gaussians can be shrunk")
    goal, least_accuracy, streams = run.recipe.gaussians, run.recipe.min_accuracy, model.codebooks.streams
    if goal and goal < 2 * streams:
        raise bad_settings(f"gaussians must be at least {2 * streams}: two a stream")
    fewest = goal // streams if goal else 2
    grammar, _ = run.vocabulary.grammar or grammar_of(recording.text for recording in run.recordings)
    task = NBestTask.of(run, grammar, run.search)

    model = pooled(model)
    share, gives_way = (1.0, True) if _is_one_step(run.recipe) else (_FIRST_SHARE, False)
    accuracy = _accuracy(run, model, task)
    run.notes.shrinking.append(_step(run, model, accuracy, kept=True))
    first_size = model.codebooks.codewords
    while (size := model.codebooks.codewords) > fewest:
        merged = _retrained(run, _merged(run, model, min(math.ceil(share * size), size - fewest)))
        reached = _accuracy(run, merged, task)
        kept = reached >= (least_accuracy or 0) and (gives_way or reached >= accuracy - _TOLERATED)
        run.notes.shrinking.append(_step(run, merged, reached, kept=kept))
        if kept:
            model, accuracy = merged, reached
        elif share > _LEAST_SHARE and not gives_way:
            share /= 2
        elif (goal or least_accuracy) and reached >= (least_accuracy or 0):
            # Even a small step costs, but a stopping rule asks for more.
            model, accuracy, share, gives_way = merged, reached, _GIVING_WAY_SHARE, True
            run.notes.shrinking[-1] = _step(run, merged, reached, kept=True)
        else:
            break
    if run.recipe.shrink_method != "paper" and model.codebooks.codewords < first_size:
        model, accuracy = _refined_if_no_worse(run, model, accuracy, task)
        last = max(index for index, step in enumerate(run.notes.shrinking) if step.kept)
        run.notes.shrinking[last] = _step(run, model, accuracy, kept=True)
    if goal and model.codebooks.codewords > fewest:
        run.notes.warnings.append(f"shrinking stopped short of {goal} Gaussians, at min_accuracy")
    if (lost := run.notes.shrinking[0].accuracy - accuracy) > _ALARMING:
        run.notes.warnings.append(f"shrinking cost {lost:.0f} points of accuracy; min_accuracy sets a limit")
    return model


def _merged(run: Run, model: AcousticModel, count: int) -> AcousticModel:
    if run.recipe.shrink_method == "paper":
        return merge_gaussians(model, count, lambda means, variances, _, n: link_closest(means, variances, n))
    return merge_gaussians(model, count, link_cheapest)


def _retrained(run: Run, model: AcousticModel) -> AcousticModel:
    recipe = run.recipe
    if recipe.shrink_method != "paper" and recipe.weight_cutoff is None and is_dropped(model.weights).any():
        run = replace(run, recipe=recipe.model_copy(update={"weight_cutoff": _SPARSE_CUTOFF}))
    return run_baum_welch(run, model, "shrink", recipe.refine_passes)


def _refined_if_no_worse(
    run: Run, model: AcousticModel, accuracy: float, task: NBestTask
) -> tuple[AcousticModel, float]:
    trial, refined = replace(run), model  # The run keeps its front end until the new one has proved itself.
    if wide := _worth_projecting(run, model):
        refined = _retrained(trial, semi_tied_discriminant(trial, model, wide))
    dropped = is_dropped(refined.weights)
    refined = run_corrective(trial, refined, run.first_hours(), move_gaussians=True)
    refined = replace(refined, weights=np.where(dropped, DROPPED, refined.weights))
    reached = _accuracy(trial, refined, task)
    if reached < max(accuracy - _TOLERATED, run.recipe.min_accuracy or 0):
        return model, accuracy
    run.front_end, run.variance = trial.front_end, trial.variance
    return refined, reached


def _worth_projecting(run: Run, model: AcousticModel) -> FrontEnd | None:
    """The front end whose frames to project, if the model has one plain stream and the bytes to spare."""
    front_end, means = run.front_end, model.codebooks.means
    if model.codebooks.streams > 1 or front_end.network or front_end.projection or run.recipe.fixed_codebooks:
        return None
    wide = with_second_deltas(front_end)
    inputs, outputs = wide.stream_edges[-1], means.shape[2]
    fits = outputs <= inputs <= _MOST_PROJECTED and inputs * outputs <= _PROJECTION_SHARE * 2 * means.size
    return wide if fits else None


def _step(run: Run, model: AcousticModel, accuracy: float, *, kept: bool) -> ShrinkStep:
    codebooks, weights = model.codebooks, int(np.count_nonzero(~is_dropped(model.weights)))
    projection = sum(len(row) for rows in run.front_end.projection for row in rows)
    kilobytes = (2 * codebooks.means.size + weights + projection) / 1000
    return ShrinkStep(
        gaussians=codebooks.streams * codebooks.codewords,
        weights=weights,
        kilobytes=round(kilobytes, 2),
        accuracy=accuracy,
        figure_of_merit=round(kilobytes / max(accuracy, 0.01), 4),
        kept=kept,
    )


def _accuracy(run: Run, model: AcousticModel, task: NBestTask) -> float:
    """On training speech, as in the paper."""
    test = partial(_recognize_shard, model, run.front_end, task)
    pairs = list(chain.from_iterable(run.each_shard(test, run.first_hours(_TESTED_HOURS))))
    return round(
        100 * (1 - jiwer.wer([reference for reference, _ in pairs], [recognized for _, recognized in pairs])),
        2,
    )


def _recognize_shard(
    model: AcousticModel, front_end: FrontEnd, task: NBestTask, shard: Shard
) -> list[tuple[str, str]]:
    decoder, pairs = task.decoder(model, front_end), []
    for example in shard.examples(front_end):
        recognized = next(nbest(decoder, model.codebooks.shortlist(example.frames)), ())
        pairs.append((" ".join(task.references[example.recording]), " ".join(task.written(recognized))))
    return pairs
