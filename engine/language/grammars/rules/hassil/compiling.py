"""A document's sentences to one weighted grammar, without any that is too large by itself."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace

from engine.language.grammars.rules.compiler import CompiledRules, compile_rules
from engine.language.grammars.rules.expansions import (
    NULL,
    Entry,
    Expansion,
    Rule,
    RuleSet,
    Tag,
    Tagged,
    WordClass,
    one_of,
    series,
)
from engine.language.grammars.rules.hassil import ranking, usage
from engine.language.grammars.rules.hassil.intents import Intents, Sentence, read_intents
from engine.language.grammars.rules.hassil.wording import write_sentence
from engine.language.grammars.rules.linking import LinkedGrammar, link
from engine.language.grammars.rules.pooling import pooling_cost
from engine.language.grammars.rules.unfolding import unfold
from engine.util.errors import InputError
from engine.util.limits import TOO_LARGE, Limits

_SHARED_PARTS = 12  # at most, at the start of templates
_SENTENCE_SHARE = 0.1  # of a limit that the whole has passed: a sentence that needs more is to blame
_MOST_SOUGHT = 5  # times that limit are spent on finding such sentences


def compile_templates(
    text: str,
    lists: Mapping[str, Sequence[Entry]],
    limits: Limits,
    warnings: list[str],
    lexicon: Container[str] | None,
) -> tuple[RuleSet, CompiledRules]:
    intents = read_intents(text, lists, limits, warnings, lexicon)
    try:
        return (rules := _rule_set(intents)), compile_rules(rules, {}, limits, warnings, lexicon)
    except InputError as error:
        oversized = _oversized(intents, limits) if error.code == TOO_LARGE else {}
        if len(oversized) in (0, len(intents.sentences)):
            raise
    warnings += [f"left out: {each.title}: it makes the grammar too large" for each in oversized.values()]
    kept = [each for place, each in enumerate(intents.sentences) if place not in oversized]
    rules = _rule_set(intents._replace(sentences=kept))
    return rules, compile_rules(rules, {}, limits, warnings, lexicon)


def _rule_set(intents: Intents) -> RuleSet:
    tree = _Branch()
    for place, (sentence, share) in enumerate(
        zip(intents.sentences, _shares(intents.sentences), strict=True)
    ):
        cost = ranking.template_cost(place, is_custom=sentence.is_marked)
        end = Tagged(NULL, Tag("intent", sentence.intent, replaces=True, defaults=sentence.slots, cost=cost))
        tree.add([*sentence.parts, end], share)
    rules = [*intents.rules, Rule("sentence", 0, True, tree.expansion())]
    return RuleSet("", [], rules, intents.skip_words, is_pooled=True, write_text=write_sentence)


def _oversized(intents: Intents, limits: Limits) -> dict[int, Sentence]:
    """By their places. Each is compiled alone, which is too slow to do unless the whole has failed."""
    linked, found, spent = link(_rule_set(intents), {}, []), {}, 0.0
    allowed = replace(limits, expansion=round(_SENTENCE_SHARE * limits.expansion))
    for place, sentence in enumerate(intents.sentences):
        if (cost := _cost(replace(linked, sentence=series(sentence.parts)), allowed)) is None:
            found[place] = sentence
        spent += allowed.expansion if cost is None else cost
        if spent > _MOST_SOUGHT * limits.expansion:
            break
    return found


def _cost(sentence: LinkedGrammar, allowed: Limits) -> float | None:
    """In items. None if it is more than is allowed."""
    try:
        automaton = unfold(sentence, allowed)
        cost = automaton.arc_count + pooling_cost(automaton, allowed)
    except InputError:
        return None
    classes = (arc.label for arcs in automaton.class_arcs.values() for arc in arcs)
    phrases = sum(len(each.phrases or ()) for each in classes if isinstance(each, WordClass))
    return cost if phrases <= _SENTENCE_SHARE * allowed.ngrams else None


def _shares(sentences: Sequence[Sentence]) -> list[float]:
    """Each built-in intent has its share, which its sentences divide by their odds."""
    totals = defaultdict[str, float](float)
    for sentence in sentences:
        totals[sentence.intent] += 0 if sentence.is_own else sentence.odds
    own = sum(sentence.is_own for sentence in sentences)
    return [
        usage.custom_share(own)
        if each.is_own
        else usage.intent_share(each.intent) * each.odds / totals[each.intent]
        for each in sentences
    ]


@dataclass
class _Branch:
    """A prefix tree of templates. Hundreds begin alike, and a parse would otherwise follow each of them."""

    share: float = 0.0
    onward: dict[Expansion, "_Branch"] = field(default_factory=dict)

    def add(self, parts: list[Expansion], share: float) -> None:
        branch = self
        for part in [
            *parts[:_SHARED_PARTS],
            *([series(parts[_SHARED_PARTS:])] if parts[_SHARED_PARTS:] else []),
        ]:
            branch = branch.onward.setdefault(part, _Branch())
            branch.share += share

    def expansion(self) -> Expansion:
        options = [
            series([part, rest.expansion()]) if rest.onward else part for part, rest in self.onward.items()
        ]
        return one_of(options, [rest.share for rest in self.onward.values()])
