"""How far a hypothesis can be trusted: its words, its slots and its meaning."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from engine.decoding.decoder import Hypothesis
from engine.language.grammars.grammar import Grammar
from engine.language.grammars.rules.slots import Meaning
from engine.language.word_graph import ANY_TEXT
from engine.search.confidence import Calibration
from engine.search.verification import Verdict
from engine.util.arrays import Doubles

_LEAST_WORD_CONFIDENCE = 0.3  # on average, for an utterance under an open grammar to count as speech
_LEAST_DICTATED_CONFIDENCE = 0.65  # likewise for words dictated inside a sentence, which are acted on
_LEAST_IN_A_HOME = 0.7  # Under Home Assistant's templates a match opens a door, and nobody is asked first.
_MOST_READINGS = 12  # of the N-best list, whose slots are compared
_LEAST_ODDS = 0.004  # of those that are worth it
_TIE = 0.01  # a cost so small that only the rounding of scores explains it


class Judgement(NamedTuple):
    meaning: Meaning
    words: Doubles
    slots: dict[str, float]
    whole: float  # that its slots are right or, if it has none, its words
    is_accepted: bool  # by the default test, which `min_confidence` replaces


def judge(hypothesis: Hypothesis, grammar: Grammar, calibration: Calibration) -> Judgement:
    written, lattice = grammar.graph.words, hypothesis.lattice
    meaning = grammar.meaning([written[span.word] for span in hypothesis.words])
    if not grammar.is_closed:
        words, whole = calibration.is_right(hypothesis.measures, lattice.margins, len(written))
        return Judgement(meaning, words, {}, whole, bool(words.mean() >= _LEAST_WORD_CONFIDENCE))

    # Two doubts multiply: that something outside the grammar was said, and that another of its sentences was.
    # Both are about the words of its rules. Dictated words add a doubt of their own.
    share, slot_shares, sound_share = _shares(hypothesis, meaning, grammar, calibration)
    is_dictated = np.zeros(len(hypothesis.spoken), bool)
    is_dictated[list(meaning.dictated)] = True
    if calibration.verifier and hypothesis.evidence:
        verdict = calibration.verifier.judge(hypothesis.evidence)
        words, verdict = verdict.words, _on_meaning(verdict, hypothesis, meaning, is_dictated)
        fit, deciding = verdict.whole, sound_share
        fits = {name: verdict.on(slot.words) if slot.words else fit for name, slot in meaning.slots.items()}
    else:
        fit, deciding = calibration.is_in_grammar(hypothesis.measures), 1.0
        words, fits = np.full(len(is_dictated), fit), dict.fromkeys(meaning.slots, fit)
    words = words / (1 + calibration.odds(lattice.margins))
    no_other_talk = 0.5 + 0.5 * math.tanh(lattice.other_talk_cost / calibration.temperature / 2)
    least = _LEAST_IN_A_HOME if calibration.verifier and grammar.format == "hassil" else 0
    is_accepted = fit * deciding * no_other_talk >= max(least, calibration.least_in_grammar)

    dictated: dict[int, float] = {}  # by place
    if meaning.dictated:
        as_dictation, _ = calibration.is_right(hypothesis.measures, lattice.margins, len(written))
        words[is_dictated] = as_dictation[is_dictated]
        dictated = {place: words.item(place) for place in meaning.dictated}
        is_accepted &= bool(words[is_dictated].mean() >= _LEAST_DICTATED_CONFIDENCE)
    slots = {
        name: no_other_talk
        * fits[name]
        * slot_shares[name]
        * math.prod(dictated.get(i, 1) for i in slot.words)
        for name, slot in meaning.slots.items()
    }
    whole = no_other_talk * fit * share * math.prod(dictated.values())
    return Judgement(meaning, words, slots, whole, is_accepted)


def _on_meaning(
    verdict: Verdict, hypothesis: Hypothesis, meaning: Meaning, is_dictated: np.ndarray
) -> Verdict:
    """Without dictation; and without words of one phone outside all slots, such as "a", if it has slots."""
    if not (meaning.slots or meaning.dictated):
        return verdict
    filling = {place for slot in meaning.slots.values() for place in slot.words}
    is_light = [len(span.phones) == 1 and i not in filling for i, span in enumerate(hypothesis.words)]
    bounds = np.concatenate(([True], is_dictated, [True]))
    return Verdict(
        np.where(is_dictated | (np.array(is_light) & bool(meaning.slots)), 1, verdict.words),
        np.where(bounds[:-1] & bounds[1:], 1, verdict.gaps),
    )


def _shares(
    hypothesis: Hypothesis, meaning: Meaning, grammar: Grammar, calibration: Calibration
) -> tuple[float, dict[str, float], float]:
    """The posterior, among the grammar's sentences, of the best one's meaning and of each of its slots.

    Last comes the meaning's together with the entries of lists that sound the same. They are no ground for
    rejection, or none of them could ever be said.
    """
    lattice, values, written = hypothesis.lattice, _ruled_values(meaning), grammar.graph.words
    competing = calibration.odds(lattice.competitor_costs()).sum()
    if not (values or meaning.dictated) or competing < _LEAST_ODDS:
        return float(1 / (1 + competing)), dict.fromkeys(values, 1.0), float(1 / (1 + competing))
    total = same = alike = 1.0
    agreeing = dict.fromkeys(values, 1.0)
    for words, cost in islice(lattice.nbest(calibration.cost_at(_LEAST_ODDS)), _MOST_READINGS):
        if words != lattice.best:
            odds = float(calibration.odds(cost))
            other = _ruled_values(grammar.meaning([written[word] for word in words]))
            total, same = total + odds, same + odds * (other == values)
            differing = {written[word] for word in set(words) ^ set(lattice.best)}
            alike += odds * (other == values or (cost < _TIE and differing <= grammar.listed_words))
            for name, value in values.items():
                agreeing[name] += odds * (other.get(name) == value)
    return same / total, {name: odds / total for name, odds in agreeing.items()}, alike / total


def _ruled_values(meaning: Meaning) -> dict[str, str]:
    """All dictation is alike here."""
    dictated = set(meaning.dictated)
    return {
        name: slot.value if dictated.isdisjoint(slot.words) else ANY_TEXT
        for name, slot in meaning.slots.items()
    }
