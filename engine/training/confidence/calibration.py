"""Fits a model's confidence to the outcomes of simulated trials."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.language.grammars.grammar import Grammar
from engine.model.model import Model
from engine.search.confidence import Calibration, OpenCalibration, open_inputs, sentence_inputs
from engine.search.verification import GAP_EVIDENCE, HARMFUL, HESITATION, WORD_EVIDENCE, Verifier
from engine.training.confidence.fitting import Rows, fit_logistic, fit_product
from engine.training.confidence.trials import Map, Trial, Trials, run_trials
from engine.training.corpus.recording import Recording
from engine.training.recipes.recipe import Recipe
from engine.util.arrays import Doubles

# The weight of a wrong answer, beside a right one's. Two trials in three lie outside their grammar, and many
# of the rest are made hard; users' requests are far kinder. Codes are misread more often than sentences,
# a word before or after a sentence may reverse it, and a list of single words hears many that it lacks.
_WEIGHTS = {
    "held": 0.1,
    "near miss": 0.1,
    "word more": 0.25,
    "misread code": 0.45,
    "other word": 0.5,
    "unrelated": 0.5,
}
_LATE_HESITATION = 1.5  # After a sentence, one is far more often a word too many.
_TEMPERATURE = 15  # It is not fitted: the networks learn from the same errors, and would count them twice.


def calibrate(
    model: Model, recordings: Sequence[Recording], ngram: Grammar, recipe: Recipe, map_: Map
) -> Model:
    trials = run_trials(model, recordings, ngram, recipe.calibration_phrases, recipe.seed, map_)
    return with_calibration(model, trials, recipe.false_accept_share)


def with_calibration(model: Model, trials: Trials, false_accept_share: float | None) -> Model:
    # "Any speech" should beat words that were not said, and lose to words that were.
    llrs = [
        [trial.measures.sentence[0] ** 2 for trial in trials.closed if (trial.kind, trial.is_right) == side]
        for side in (("held", True), ("unrelated", False))
    ]
    if all(llrs):
        unit = model.front_end.stride / model.search.acoustic_scale
        penalty = round(unit * float(np.mean([np.median(side) for side in llrs])), 2)
        model = replace(model, search=model.search.model_copy(update={"any_speech_penalty": penalty}))
    return replace(model, calibration=fit_calibration(trials, false_accept_share))


def fit_calibration(trials: Trials, false_accept_share: float | None) -> Calibration:
    closed = [trial for trial in trials.closed if trial.evidence]
    if not closed:
        return Calibration()
    right = np.array([trial.is_right for trial in closed])
    costs, owner, _ = _rows([trial.competitor_costs for trial in closed])
    ceiling = 1 / (1 + np.bincount(owner, np.exp(-costs / _TEMPERATURE), len(closed)))
    evidence = [trial.evidence for trial in closed if trial.evidence]
    parts = [
        _rows([each.words for each in evidence], WORD_EVIDENCE),
        _rows([each.gaps for each in evidence], GAP_EVIDENCE),
    ]
    weights = np.array([*map(_weight, closed)])
    word, gap = fit_product(parts, right, ceiling, weights)
    verifier, threshold = Verifier(word=word, gap=gap, phone_seconds=trials.phone_seconds), 0.5
    if false_accept_share and not right.all():
        confidence = ceiling * [verifier.judge(each).whole for each in evidence]
        threshold = float(np.quantile(confidence[~right], 1 - false_accept_share))

    plain = [trial for trial in closed if trial.kind in ("held", "unrelated")]
    return Calibration(
        least_in_grammar=round(threshold, 4),
        word_said=fit_logistic(np.vstack([trial.measures.words for trial in plain]), _right_words(plain)),
        temperature=_TEMPERATURE,
        verifier=verifier,
        open_ended=_fit_open_ended(
            [*trials.open_ended, *(trial for trial in trials.closed if trial.kind == "open")],
            # A good model of an easy corpus makes no errors to learn from, but a list forces words on noise.
            [trial for trial in closed if not trial.reference],
        ),
    )


def _weight(trial: Trial) -> float:
    if trial.is_right:
        return 1
    is_late = trial.kind == "word more" and trial.evidence and trial.evidence.kinds[-1] == HESITATION
    return _LATE_HESITATION if is_late else _WEIGHTS[trial.kind]


def _fit_open_ended(trials: Sequence[Trial], noises: Sequence[Trial]) -> OpenCalibration | None:
    if not trials:
        return None
    inputs = [open_inputs(trial.measures, trial.margins, trial.vocabulary) for trial in (*trials, *noises)]
    right = _right_words((*trials, *noises))
    ones = np.ones(len(right))
    (word,) = fit_product([Rows(np.vstack(inputs), np.arange(len(right)))], right, ones, ones)
    sentences = np.array([sentence_inputs(word(words)) for words in inputs])
    all_right = np.array([trial.is_right for trial in (*trials, *noises)])
    return OpenCalibration(word=word, sentence=fit_logistic(sentences, all_right))


def _rows(each: Sequence[Doubles], names: Sequence[str] = ()) -> Rows:
    harmful = tuple(i for i, name in enumerate(names) if name in HARMFUL)
    return Rows(np.concatenate(each), np.repeat(np.arange(len(each)), [len(rows) for rows in each]), harmful)


def _right_words(trials: Sequence[Trial]) -> np.ndarray:
    return np.concatenate([trial.word_is_right for trial in trials])
