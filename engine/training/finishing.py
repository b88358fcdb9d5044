"""From a run's acoustic model to a whole one, with its score and its confidence."""

from bisect import bisect
from dataclasses import replace
from itertools import accumulate

from engine.acoustic.model import AcousticModel
from engine.decoding.recognizer import Recognizer
from engine.language.text.unspaced import is_unspaced
from engine.model.card import Card
from engine.model.model import Model
from engine.search.confidence import Calibration
from engine.training.confidence.calibration import calibrate
from engine.training.corpus.recording import Recording
from engine.training.data.material import Material, count_speakers
from engine.training.data.vocabulary import grammar_of, ngram_of, spoken_words
from engine.training.evaluation import evaluate_recordings
from engine.training.report import HeldOut
from engine.training.run import Run
from engine.util.workers import Workers

_SCORED_SECONDS = 1200  # of held-out speech
_FEWEST_CALIBRATING = 30  # With fewer held out, training recordings make up the number.
_FEWEST_HONEST = 10  # With fewer still, the fit is mostly theirs.
_FEWEST_TELLING = 50  # held-out words; with fewer, which model does better is mostly luck


def assemble(run: Run, acoustic: AcousticModel, base: Model | None, recordings: list[Recording]) -> Model:
    """Unless one was given, its default grammar is that of the recordings."""
    vocabulary = run.vocabulary
    grammar, grammar_text = vocabulary.grammar or grammar_of(recording.text for recording in recordings)
    return Model(
        id="new",
        front_end=run.front_end,
        acoustic=acoustic,
        search=run.search,
        calibration=base.calibration if base else Calibration(),
        lexicon=vocabulary.lexicon,
        g2p=vocabulary.g2p,
        grammar=grammar,
        grammar_text=grammar_text,
        grammar_oovs=(
            base.grammar_oovs if base and grammar is base.grammar else vocabulary.pronounce_oovs(grammar)
        ),
        card=Card(language=vocabulary.language),
    )


def score_held_out(run: Run, model: Model, base: Model | None, material: Material) -> HeldOut | None:
    lengths = (length for shard in run.held_out for length in shard.originals().lengths)
    count = 1 + bisect(list(accumulate(lengths)), _SCORED_SECONDS / run.front_end.step_seconds)
    recordings = material.in_shards(run.held_out)[:count]
    if not any(spoken_words(recording.text) for recording in recordings):
        return None
    after = evaluate_recordings(Recognizer(model), recordings)
    before = base and evaluate_recordings(
        Recognizer(replace(model, front_end=base.front_end, acoustic=base.acoustic, search=base.search)),
        recordings,
    )
    return HeldOut(
        unit=material.held_out_unit,
        speakers=count_speakers(recordings),
        recordings=after.sentences,
        words=after.words,
        word_error_rate=after.word_error_rate,
        base_word_error_rate=before.word_error_rate if before else None,
        character_error_rate=after.character_error_rate
        if any(is_unspaced(each.text) for each in recordings)
        else None,
    )


def doubts_about(score: HeldOut | None) -> list[str]:
    """Warnings about a model that was to improve on its base, and is not known to."""
    if score is None or score.base_word_error_rate is None:
        return ["no recording was held out, so it is not known whether this model is better than its base"]
    before, after = score.base_word_error_rate, score.word_error_rate
    if after < before:
        return []
    rates = f"{after:.1f}% of {score.words:,} held-out words are wrong, against {before:.1f}% before"
    if score.words < _FEWEST_TELLING:
        return [f"this did not help on the little speech that was held out: {rates}; add recordings"]
    return [f"this did not help: {rates}; keep to the base model"]


def calibrated(run: Run, model: Model, material: Material, workers: Workers) -> Model:
    training, held_out = material.in_shards(run.shards), material.in_shards(run.held_out)
    if len(held_out) < _FEWEST_HONEST:
        run.notes.warnings.append(
            f"only {len(held_out)} recordings are held out, so the confidence was fitted on training speech "
            "and may be too high; add recordings, or raise held_out_share"
        )
    sentences = (spoken_words(recording.text) for recording in training)
    return calibrate(
        model,
        held_out + training[: max(0, _FEWEST_CALIBRATING - len(held_out))],
        model.grammar if model.grammar.format == "arpa" else ngram_of(sentences),
        run.recipe,
        workers.map,
    )
