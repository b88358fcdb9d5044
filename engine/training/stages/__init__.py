"""The stages that a recipe can name. Each takes the model so far and gives another."""

from collections.abc import Callable
from typing import NamedTuple

from engine.acoustic.model import AcousticModel
from engine.training.recipes.recipe import Recipe, StageName
from engine.training.run import Run
from engine.training.stages import (
    basic,
    codebooks,
    corrective,
    learned,
    projections,
    screening,
    shrink,
    speakers,
    tying,
)


class Stage(NamedTuple):
    run: Callable[[Run, AcousticModel], AcousticModel]
    passes: Callable[[Recipe], float]  # roughly, for showing progress
    uses_all_speech: bool = True  # or only the monophones' hours
    allows_baum_welch: bool = True  # whether a maximum-likelihood pass may follow without undoing it

    def frames(self, run: Run) -> int:
        shards = run.shards if self.uses_all_speech else run.first_hours()
        return round(self.passes(run.recipe) * sum(shard.frames for shard in shards))


def _refining(before: int) -> Callable[[Recipe], int]:
    return lambda recipe: before + recipe.refine_passes


STAGES: dict[StageName, Stage] = {
    "discrete": Stage(basic.discrete, lambda recipe: recipe.discrete_passes, uses_all_speech=False),
    "monophones": Stage(basic.monophones, lambda recipe: 1 + recipe.monophone_passes, uses_all_speech=False),
    "tree": Stage(tying.tree, lambda _: 1),
    "generalize": Stage(tying.generalize, lambda _: 1),
    "cross-check": Stage(screening.cross_check, lambda _: 2),
    "triphones": Stage(basic.triphones, lambda recipe: recipe.triphone_passes),
    "densities": Stage(basic.densities, _refining(1)),
    "codebooks": Stage(codebooks.codebooks, _refining(2)),
    "pool": Stage(codebooks.pool_codebooks, _refining(0)),
    "principal-components": Stage(projections.principal_components, _refining(2)),
    "frame-discriminant": Stage(projections.frame_discriminant, _refining(3)),
    "confusion-discriminant": Stage(projections.confusion_discriminant, _refining(3)),
    "codeword-discriminants": Stage(
        projections.codeword_discriminants, _refining(1), allows_baum_welch=False
    ),
    "learned-alignment": Stage(
        learned.learned_alignment,
        lambda recipe: 1 + recipe.learning.alignment_epochs,
        allows_baum_welch=False,
    ),
    "learned-projection": Stage(
        learned.learned_projection, lambda recipe: 1 + recipe.learning.epochs, allows_baum_welch=False
    ),
    "joint": Stage(learned.joint, lambda recipe: 1 + recipe.learning.joint_epochs, allows_baum_welch=False),
    "clusters": Stage(speakers.clusters, _refining(1)),
    "interpolate": Stage(speakers.interpolate, lambda _: 1, allows_baum_welch=False),
    "corrective": Stage(
        corrective.corrective, lambda recipe: recipe.corrective_passes, allows_baum_welch=False
    ),
    "shrink": Stage(shrink.shrink, shrink.passes, allows_baum_welch=False),
    "screen": Stage(screening.screen, lambda _: 1),
    "adaptation": Stage(basic.adaptation, lambda recipe: recipe.adaptation_passes, allows_baum_welch=False),
}
