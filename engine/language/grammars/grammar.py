"""A grammar in any format, read into the word graph that the search runs on."""

import gzip
import io
import zlib
from collections.abc import Container, Iterator, Sequence, Sized
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from engine.language.grammars.arpa import read_arpa
from engine.language.grammars.detection import detect_format
from engine.language.grammars.encodings import decode_as_declared
from engine.language.grammars.limits import excerpt, grammar_error, grammar_too_large
from engine.language.grammars.phrase_list import read_phrases, read_word_loop
from engine.language.grammars.rules import jsgf, srgs
from engine.language.grammars.rules.automaton import Automaton
from engine.language.grammars.rules.compiler import CompiledRules, compile_rules
from engine.language.grammars.rules.expansions import RuleSet
from engine.language.grammars.rules.lists import Lists, read_lists
from engine.language.grammars.rules.slots import Join, Meaning, interpret
from engine.language.grammars.word_pairs import read_word_pairs
from engine.language.text.unspaced import join_words
from engine.language.text.words import decode_text, is_written_form
from engine.language.word_graph import ANY_TEXT, EPSILON, WordGraph
from engine.util.errors import InputError
from engine.util.limits import DEFAULT_LIMITS, Limits
from engine.util.warnings import abridge

GrammarFormat = Literal["jsgf", "srgs", "hassil", "arpa", "pairs", "phrases", "words"]
GRAMMAR_FORMATS: tuple[GrammarFormat, ...] = get_args(GrammarFormat)

_RULE_READERS = {"jsgf": jsgf.parse, "srgs": srgs.parse}
_GZIP_MAGIC = b"\x1f\x8b"
_MOST_NAMED = 5


@dataclass(frozen=True)
class Grammar:
    """The sentences that may be said, and what they mean."""

    format: str
    graph: WordGraph
    all_warnings: tuple[str, ...] = ()
    automaton: Automaton | None = field(default=None, repr=False)  # with its tags, if it is made of rules
    listed_words: frozenset[str] = frozenset()  # those that came from `lists`
    skip_words: tuple[str, ...] = ()  # its own, in a format that has them
    write_text: Join | None = None  # If it has this, a result's text is the sentence as it is written.

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(abridge(self.all_warnings))

    @property
    def is_closed(self) -> bool:
        """Whether it lists whole commands, so that most speech lies outside it and must be rejected."""
        return self.format == "phrases" or self.automaton is not None

    @property
    def dictates(self) -> bool:
        return self.automaton is not None and ANY_TEXT in self.graph.words

    def meanings(self, words: Sequence[str]) -> Iterator[Meaning]:
        """What its tags make of a sentence; then the same with each other list entry that has those words."""
        return interpret(self.automaton, words, self.write_text or join_words) if self.automaton else iter(())

    def meaning(self, words: Sequence[str]) -> Meaning:
        """It has no slots without tags, or if the words are not a sentence."""
        return next(self.meanings(words), None) or Meaning({}, join_words(words))

    def text(self, words: Sequence[str], meaning: Meaning) -> str:
        """Of a result."""
        return meaning.written if self.write_text else join_words(words)

    def slots(self, words: Sequence[str]) -> dict[str, str]:
        return self.meaning(words).values

    def check_phones(self, pronunciations: Sequence[Sequence[Sized]], limits: Limits) -> None:
        """Refuse to expand a graph whose words, though few, are long and stand on very many arcs."""
        phones = np.array([sum(map(len, variants)) for variants in pronunciations], np.int64)
        if phones[self.graph.arc_word[self.graph.arc_word != EPSILON]].sum() > limits.phones:
            raise grammar_too_large(f"its words come to more than the limit of {limits.phones:,} phones")

    def complain_of(self, unsayable: Sequence[str]) -> list[str]:
        """Words without phones are an error; but not in an n-gram, templates or a list, nor numerals."""
        if not unsayable:
            return []
        named = ", ".join(f'"{word[:40]}"' for word in unsayable[:_MOST_NAMED])
        named += f" and {len(unsayable) - _MOST_NAMED} more" if len(unsayable) > _MOST_NAMED else ""
        message = f"the model cannot pronounce {named}; give the phones in a lexicon"
        is_spared = self.format in ("arpa", "hassil") or all(
            word in self.listed_words or is_written_form(word) for word in unsayable
        )
        if not is_spared or len(unsayable) == len(self.graph.words):
            raise InputError(f"grammar: {message}", param="grammar", code="bad_grammar")
        return [f"{message}, or they are never recognized"]


def read_grammar(
    source: bytes | str,
    grammar_format: str | None = None,
    lists: Lists | None = None,
    *,
    limits: Limits = DEFAULT_LIMITS,
    lexicon: Container[str] | None = None,
) -> Grammar:
    """Read a grammar's text, or its file's bytes, which may be gzipped.

    The format is told from the content unless it is given. `lists`, a mapping or its JSON text, defines
    rules from plain phrases. Scripts without spaces are divided into the folded words of `lexicon`.
    """
    if grammar_format and grammar_format not in GRAMMAR_FORMATS:
        raise InputError(
            f"{excerpt(grammar_format)} is not a grammar format; choose from {', '.join(GRAMMAR_FORMATS)}",
            param="grammar_format",
            code="bad_grammar_format",
        )
    warnings: list[str] = []
    text = grammar_text(source, limits, warnings)
    grammar_format = grammar_format or detect_format(text)
    if grammar_format in ("hassil", *_RULE_READERS):
        rules, compiled = _compile(text, grammar_format, lists, limits, warnings, lexicon)
        graph, automaton, listed = compiled
        distinct = tuple(dict.fromkeys(warnings))
        return Grammar(grammar_format, graph, distinct, automaton, listed, rules.skip_words, rules.write_text)
    if lists:
        warnings.append(
            f"lists only serve JSGF, SRGS and hassil, and this grammar was read as {grammar_format}"
        )
    match grammar_format:
        case "arpa":
            # Toolkits split on ASCII's white space alone, so their words may hold any other.
            graph = read_arpa(
                text if source.isascii() else grammar_text(source, limits, [], tidy=False), limits
            )
        case "pairs":
            graph = read_word_pairs(text, limits, warnings)
        case "words":
            graph = read_word_loop(text, limits, warnings)
        case _:
            graph = read_phrases(text, limits, warnings, lexicon)
    return Grammar(grammar_format, graph, tuple(dict.fromkeys(warnings)))


def _compile(
    text: str,
    grammar_format: str,
    lists: Lists | None,
    limits: Limits,
    warnings: list[str],
    lexicon: Container[str] | None,
) -> tuple[RuleSet, CompiledRules]:
    if read_rules := _RULE_READERS.get(grammar_format):
        rules, entries = read_rules(text, limits, warnings), read_lists(lists, limits, warnings, lexicon)
        return rules, compile_rules(rules, entries, limits, warnings, lexicon)

    # Imported here, so that the other formats do not wait for hassil to load.
    from engine.language.grammars.rules.hassil.compiling import compile_templates

    entries = read_lists(lists, limits, warnings, lexicon, leniently=True)
    return compile_templates(text, entries, limits, warnings, lexicon)


def grammar_text(source: bytes | str, limits: Limits, warnings: list[str], *, tidy: bool = True) -> str:
    if isinstance(source, bytes) and source.startswith(_GZIP_MAGIC):
        try:
            source = gzip.GzipFile(fileobj=io.BytesIO(source)).read(limits.text_bytes + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise grammar_error("the gzip file is damaged or cut short") from error
    if len(source) > limits.text_bytes:
        raise grammar_too_large(f"its text is larger than the limit of {limits.text_bytes:,} bytes")
    if isinstance(source, bytes):
        source = decode_as_declared(source)
    text = decode_text(source, param="grammar", warnings=warnings, tidy=tidy)
    if not text or text.isspace():
        raise grammar_error("it is empty")
    if text.count("\n") > (most_lines := 2 * max(limits.ngrams, limits.listed_words, limits.jsgf_tokens)):
        raise grammar_too_large(f"it is longer than the limit of {most_lines:,} lines")
    return text
