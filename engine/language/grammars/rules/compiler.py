"""Rules and lists to a word graph, and to the automaton that fills their slots."""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from engine.language.grammars.limits import grammar_error
from engine.language.grammars.rules.automaton import Automaton
from engine.language.grammars.rules.compaction import compact
from engine.language.grammars.rules.expansions import Entry, RuleSet, WordClass, parts_of
from engine.language.grammars.rules.linking import link
from engine.language.grammars.rules.pooling import pool, pool_phrases
from engine.language.grammars.rules.splicing import splice, with_nested_sentences
from engine.language.grammars.rules.unfolding import unfold
from engine.language.word_graph import ANY_SPEECH, ANY_TEXT, WordGraph
from engine.util.limits import Limits


class CompiledRules(NamedTuple):
    graph: WordGraph
    automaton: Automaton
    listed_words: frozenset[str]  # those that only a list brought


def compile_rules(
    rules: RuleSet,
    entries: Mapping[str, Sequence[Entry]],
    limits: Limits,
    warnings: list[str],
    lexicon: Container[str] | None = None,
) -> CompiledRules:
    """`entries` are those of the lists that references may name."""
    automaton = unfold(link(rules, entries, warnings), limits, lexicon)
    spellings: dict[str, str] = {}
    frame = pool(automaton, limits, spellings) if rules.is_pooled else compact(automaton)
    if not set(frame.words) - {ANY_SPEECH}:
        raise grammar_error(
            "it accepts no sentence: its public rules hold no word, "
            "or always run into <VOID>, an empty list or endless recursion"
        )
    if rules.is_pooled:
        return _with_classes(frame, automaton, spellings, limits)
    if not entries:
        return CompiledRules(frame, automaton, frozenset())
    own = {part for rule in rules.rules for part in parts_of(rule.expansion) if isinstance(part, str)}
    return CompiledRules(frame, automaton, frozenset(frame.words) - own)


def _with_classes(
    frame: WordGraph, automaton: Automaton, spellings: dict[str, str], limits: Limits
) -> CompiledRules:
    used = dict.fromkeys(arc.label for arcs in automaton.class_arcs.values() for arc in arcs)
    classes = {
        each.name: pool_phrases((alike[0] for alike in each.phrases.values()), spellings)
        for each in used
        if isinstance(each, WordClass) and each.phrases
    }
    graph = with_nested_sentences(splice(frame, classes, limits))
    return CompiledRules(graph, automaton, frozenset(graph.words) - {*frame.words, ANY_TEXT})
