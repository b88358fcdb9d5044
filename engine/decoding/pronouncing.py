"""A grammar's words to a model's phones."""

from collections.abc import Sequence
from dataclasses import replace

from engine.acoustic.tying import Phones
from engine.language.g2p.in_context import pronounce_graph
from engine.language.g2p.pronouncer import Pronouncer
from engine.language.grammars.grammar import Grammar
from engine.language.word_graph import ANY_SPEECH
from engine.model.model import Model


def pronounce_all(words: Sequence[str], model: Model, pronouncer: Pronouncer) -> list[list[Phones]]:
    tying = model.acoustic.tying
    index = {phone: i for i, phone in enumerate(tying.names)}
    return [
        [(len(tying.phones),)]
        if word == ANY_SPEECH
        else [tuple(map(index.__getitem__, phones)) for phones in pronouncer.pronounce(word)]
        for word in words
    ]


def pronounce_grammar(
    grammar: Grammar, model: Model, pronouncer: Pronouncer
) -> tuple[Grammar, list[list[Phones]]]:
    """The grammar to search, with any paths that written forms need, and each word's pronunciations."""
    if grammar.format == "arpa":  # Any word may follow any other, so neighbours tell nothing.
        return grammar, pronounce_all(grammar.graph.words, model, pronouncer)
    graph, found = pronounce_graph(grammar.graph, pronouncer)
    index = {phone: i for i, phone in enumerate(model.acoustic.tying.names)}
    pronunciations = [
        pronounce_all([word], model, pronouncer)[0]
        if word == ANY_SPEECH
        else [tuple(map(index.__getitem__, phones)) for phones in variants]
        for word, variants in zip(graph.words, found, strict=True)
    ]
    return replace(grammar, graph=graph), pronunciations
