"""The one trainer: corpora and a recipe in, a model and a report out."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from engine.acoustic.model import AcousticModel
from engine.audio.channels import Channel
from engine.model.card import Card
from engine.model.model import Model
from engine.training.advice import advise
from engine.training.checkpoint import Checkpoint
from engine.training.corpus import read_corpus
from engine.training.corpus.recording import Corpus
from engine.training.cutting.cutter import cut_corpora
from engine.training.data.material import Material, prepare_material
from engine.training.data.shards import Preparation
from engine.training.data.survey import survey
from engine.training.data.vocabulary import Vocabulary
from engine.training.finishing import assemble, calibrated, doubts_about, score_held_out
from engine.training.recipes.files import load_recipe
from engine.training.recipes.recipe import Recipe
from engine.training.report import HeldOut, Progress, Report, Trained
from engine.training.run import Run
from engine.training.stages import STAGES
from engine.training.stages.basic import flat_start
from engine.training.stages.baum_welch import run_baum_welch
from engine.util.limits import DEFAULT_LIMITS, Limits
from engine.util.machine import usable_cores
from engine.util.workers import Workers

PathLike = str | os.PathLike[str]

# How far a run has come, roughly, when each part of it ends.
_CUTTING, _FEATURES, _STAGES, _SCORING, _CALIBRATION, _ALL_SPEECH = 0.1, 0.15, 0.85, 0.88, 0.92, 0.99


def train(
    corpora: PathLike | Sequence[PathLike],
    *,
    lexicon: str | bytes | None = None,
    grammar: str | bytes | None = None,
    recipe: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    base_model: Model | None = None,
    channel: Channel | None = None,
    confined: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    work_dir: PathLike | None = None,
    executor: Executor | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Trained:
    """Train a model on the corpora at these paths; or go on from `base_model`, by default to adapt it.

    `lexicon` and `grammar` (the model's default) are text, or a file's bytes; without them, both come from
    the transcripts. `channel` picks one channel of every file, or takes `each` by itself.
    A `confined` corpus reaches no file outside itself, and `limits` bound its archive.
    `work_dir` keeps features and checkpoints, so that a second run goes on where the first stopped. The
    passes run on `executor`, whose workers must see the same files; by default, on all cores.
    """
    warnings: list[str] = []
    plan = load_recipe(recipe or ("adapt" if base_model else "default"), settings, warnings)
    plan.check(has_base=base_model is not None)
    plan = plan.inheriting(base_model.card.settings) if base_model else plan
    with ExitStack() as stack:
        folder = Path(
            work_dir or stack.enter_context(tempfile.TemporaryDirectory(prefix="semivox-"))
        ).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        stack.enter_context(threadpool_limits(1))  # The sums of a threaded BLAS depend on the machine.
        local = Workers(stack.enter_context(ThreadPoolExecutor(usable_cores())), usable_cores())
        trainer = _Trainer(
            plan, base_model, folder, local, Workers(executor) if executor else local, on_progress
        )
        trainer.report_progress("checking", 0)
        paths = [corpora] if isinstance(corpora, str | os.PathLike) else corpora
        read = partial(read_corpus, confined=confined, channel=channel, limits=limits)
        found = [
            read(Path(path).absolute(), folder / f"corpus-{number}") for number, path in enumerate(paths)
        ]
        found = [corpus.named_in_origins() for corpus in found] if len(found) > 1 else found
        vocabulary = Vocabulary.gather(found, lexicon, grammar, base_model, plan)
        model, report = trainer.train(found, vocabulary)
        return Trained(model, replace(report, warnings=warnings + report.warnings))


@dataclass
class _Trainer:
    recipe: Recipe
    base: Model | None
    folder: Path
    local: Workers
    workers: Workers
    on_progress: Callable[[Progress], None] | None
    _start: float = 0  # of the features' share of the progress

    def report_progress(self, stage: str, fraction: float, run: Run | None = None) -> None:
        if self.on_progress:
            self.on_progress(Progress(stage, round(fraction, 4), tuple(run.notes.passes if run else ())))

    def train(self, corpora: list[Corpus], vocabulary: Vocabulary) -> Trained:
        run, material = self._prepare(
            list(map(vocabulary.divided, self._cut(corpora, vocabulary))), vocabulary
        )
        acoustic = self._run_stages(run)
        material.rejected |= dict.fromkeys(run.notes.ignored, "the audio does not fit its transcript")

        self.report_progress("scoring", _STAGES, run)
        scored = assemble(run, acoustic, self.base, material.in_shards(run.shards))
        score = score_held_out(run, scored, self.base, material)
        if self.recipe.only_adapts:
            run.notes.warnings += doubts_about(score)
        if self.recipe.calibration_phrases and not self.recipe.only_adapts:
            self.report_progress("calibration", _SCORING, run)
            scored = calibrated(run, scored, material, self.local)

        run.shards = [*run.shards, *run.held_out]
        acoustic = self._use_all_speech(run, acoustic) if run.held_out else acoustic
        model = assemble(run, acoustic, self.base, material.in_shards(run.shards))
        card = self._card(run, material, score)
        self.report_progress("done", 1, run)
        return Trained(
            replace(model, search=scored.search, calibration=scored.calibration, card=card),
            _report(run, material, score),
        )

    def _cut(self, corpora: list[Corpus], vocabulary: Vocabulary) -> list[Corpus]:
        def on_progress(done: float) -> None:
            self._start = _CUTTING
            self.report_progress("cutting", _CUTTING * done)

        return cut_corpora(
            corpora,
            vocabulary.transcriber,
            self.base,
            folder=self.folder,
            seed=self.recipe.seed,
            workers=self.local,
            on_progress=on_progress,
        )

    def _prepare(self, corpora: list[Corpus], vocabulary: Vocabulary) -> tuple[Run, Material]:
        recipe, front_end = self.recipe, (self.base or self.recipe).front_end
        preparation = Preparation(self.folder, front_end, recipe.augmentation, recipe.seed)
        material = prepare_material(
            corpora,
            vocabulary.transcriber,
            preparation,
            held_out_share=recipe.held_out_share,
            workers=self.workers,
            on_progress=lambda done: self.report_progress(
                "features", self._start + (_FEATURES - self._start) * done
            ),
        )
        front_end, variance = survey(front_end, material.training)
        run = Run(
            recipe=recipe,
            search=recipe.search_at_start(self.base.search if self.base else None),
            vocabulary=vocabulary,
            recordings=material.recordings,
            corpora=material.numbers_by_corpus,
            shards=material.training,
            held_out=material.held_out,
            preparation=preparation,
            front_end=front_end,
            variance=variance,
            workers=self.workers,
        )
        return run, material

    def _run_stages(self, run: Run) -> AcousticModel:
        base = self.base.acoustic if self.base else None
        checkpoint = Checkpoint(self.folder, run, base)
        done, restored = checkpoint.restore()
        model = restored or base or flat_start(run)
        work = [STAGES[name].frames(run) for name in self.recipe.stages]
        edges = [_FEATURES + (_STAGES - _FEATURES) * frames / sum(work) for frames in (0, *accumulate(work))]
        for index, name in list(enumerate(self.recipe.stages))[done:]:
            self._track_progress(run, name, work[index], edges[index], edges[index + 1])
            model = STAGES[name].run(run, model)
            checkpoint.save(index + 1, model)
        if base and base.is_discriminative and not model.is_discriminative:
            run.notes.warnings.append(
                "the base model's weights were trained to tell states apart, and this recipe has estimated "
                'them afresh; "adapt" and "joint" keep that training'
            )
        return model

    def _track_progress(self, run: Run, stage: str, frames: int, start: float, end: float) -> None:
        """Turn the frames that a stage gets through into progress from `start` to `end`."""
        done = 0

        def on_frames(count: int) -> None:
            nonlocal done
            done += count
            self.report_progress(stage, start + (end - start) * min(done / frames, 1), run)

        run.on_frames = on_frames
        on_frames(0)

    def _use_all_speech(self, run: Run, acoustic: AcousticModel) -> AcousticModel:
        """Once the held-out speech has scored the model, it is too useful to waste."""
        if self.base and self.recipe.only_adapts:
            self._track_progress(
                run, "all speech", STAGES["adaptation"].frames(run), _CALIBRATION, _ALL_SPEECH
            )
            run.front_end = self.base.front_end
            return STAGES["adaptation"].run(run, self.base.acoustic)
        if not all(STAGES[name].allows_baum_welch for name in self.recipe.stages):
            return acoustic
        self._track_progress(run, "all speech", run.frames, _CALIBRATION, _ALL_SPEECH)
        return run_baum_welch(run, acoustic, "all speech", 1)

    def _card(self, run: Run, material: Material, score: HeldOut | None) -> Card:
        earlier = self.base.card if self.base else Card()
        return Card(
            language=run.vocabulary.language,
            recipe=self.recipe.name,
            settings=earlier.settings | self.recipe.for_card(),
            training_data=(*earlier.training_data, *material.summaries(run.front_end)),
            passes=tuple(run.notes.passes),
            scores={"held_out_word_error_rate": score.word_error_rate} if score else {},
            credits=(*earlier.credits, *self.recipe.credits),
        )


def _report(run: Run, material: Material, score: HeldOut | None) -> Report:
    summaries = material.summaries(run.front_end)
    warnings = [warning for corpus in material.corpora for warning in corpus.warnings]
    warnings += sorted(note for shard in material.training + material.held_out for note in shard.warnings)
    report = Report(
        hours=round(sum(summary.hours for summary in summaries), 4),
        recordings=sum(summary.recordings for summary in summaries),
        speakers=sum(summary.speakers for summary in summaries),
        skipped=material.skipped,
        guessed_pronunciations=run.vocabulary.transcriber.oov_pronunciations,
        passes=run.notes.passes,
        held_out=score,
        warnings=warnings + run.vocabulary.warnings + run.notes.warnings,
        shrinking=run.notes.shrinking,
    )
    return replace(report, advice=advise(report, run, material))
