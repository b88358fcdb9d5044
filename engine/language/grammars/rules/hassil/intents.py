"""A document's intents to sentences. Whatever is broken is reported and left out, and spares the rest."""

from collections import ChainMap
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from engine.language.grammars.limits import excerpt, grammar_error
from engine.language.grammars.rules.expansions import Entry, Expansion, Rule
from engine.language.grammars.rules.hassil import usage
from engine.language.grammars.rules.hassil.contexts import Conditions
from engine.language.grammars.rules.hassil.document import CUSTOM_SENTENCE, as_text, is_true, read_document
from engine.language.grammars.rules.hassil.keywords import RequiredKeywords
from engine.language.grammars.rules.hassil.patterns import Scope, Templates, Unusable, has_punctuation
from engine.language.grammars.rules.hassil.slot_lists import SlotLists
from engine.language.grammars.rules.hassil.wording import Wording, in_turn
from engine.language.grammars.rules.syntax import Budget
from engine.util.limits import Limits


@dataclass(frozen=True)
class Sentence:
    """One template."""

    title: str  # in warnings
    intent: str
    parts: list[Expansion]
    odds: float
    slots: dict[str, str]
    is_marked: bool  # as custom

    @property
    def is_own(self) -> bool:
        return self.is_marked or not usage.is_built_in(self.intent)


class Intents(NamedTuple):
    sentences: list[Sentence]
    rules: list[Rule]  # the parts that they share
    skip_words: tuple[str, ...]


def read_intents(
    text: str,
    lists: Mapping[str, Sequence[Entry]],
    limits: Limits,
    warnings: list[str],
    lexicon: Container[str] | None,
) -> Intents:
    document = read_document(text, limits, warnings)
    try:
        if not isinstance(document, dict) or "intents" not in document:
            raise Unusable("Home Assistant's templates are a mapping that has the key intents")
        reader = _Reader(document, lists, Templates(Budget(text, limits, warnings), limits), lexicon)
        skip_words = tuple(map(as_text, _part(document, "skip_words", list)))
        intents = _part(document, "intents", dict)
    except Unusable as problem:
        raise grammar_error(str(problem)) from None

    known = len(warnings)
    sentences = [sentence for name in sorted(intents) for sentence in reader.sentences(name, intents[name])]
    if not sentences:
        causes = [warning.removeprefix("left out: ") for warning in warnings[known:]]
        raise grammar_error("; ".join(["it has no sentence that can be said", *causes[:1]]))
    warnings += [f"the list <{name}> is not used" for name in lists if name not in reader.lists.used]
    return Intents(sentences, reader.wording.rules, skip_words)


class _Reader:
    def __init__(
        self,
        document: dict[str, Any],
        given: Mapping[str, Sequence[Entry]],
        templates: Templates,
        lexicon: Container[str] | None,
    ) -> None:
        language = as_text(document.get("language") or "und").strip()[:35]
        self._templates, self._warnings = templates, templates.budget.warnings
        self._rules = _part(document, "expansion_rules", dict)
        self.wording = Wording(templates, language, lexicon)
        self.lists = SlotLists(
            _part(document, "lists", dict), given, templates, self.wording, language, lexicon
        )
        self._scopes: dict[Conditions, Scope] = {}

    def sentences(self, intent: str, definition: object) -> Iterator[Sentence]:
        blocks = definition.get("data") if isinstance(definition, dict) else None
        if not isinstance(blocks, list):
            self._leave_out(f"the intent {excerpt(intent)}", "it must have data, which is a list of blocks")
        for block in blocks if isinstance(blocks, list) else ():
            try:
                if not isinstance(block, dict) or "sentences" not in block:
                    raise Unusable("it must have sentences")
                yield from self._block(intent, block)
            except Unusable as problem:
                self._leave_out(f"a block of {excerpt(intent)}", problem)

    def _block(self, intent: str, block: dict[str, Any]) -> Iterator[Sentence]:
        texts = (
            [block["sentences"]] if isinstance(block["sentences"], str) else _part(block, "sentences", list)
        )
        slots = {name: as_text(value) for name, value in _part(block, "slots", dict).items()}
        is_marked, scope = is_true(_part(block, "metadata", dict).get(CUSTOM_SENTENCE)), self._scope(block)
        keywords = RequiredKeywords(
            map(as_text, _part(block, "required_keywords", list)), self._templates, self.wording
        )
        found = []
        for text in texts:
            title = f"the sentence {excerpt(as_text(text))} of {excerpt(intent)}"
            try:
                with self._templates.one_template():
                    if (pattern := scope.pattern(text)) is None:
                        continue
                    if not (parts := self.wording.parts(pattern)):
                        raise Unusable("it has no word")
                    if has_punctuation(pattern) and (is_marked or not usage.is_built_in(intent)):
                        self._warnings.append(f"{title} has punctuation, so Home Assistant never matches it")
                    found.append(
                        (title, keywords.restrict([each.expansion for each in parts]), in_turn(parts))
                    )
            except Unusable as problem:
                self._leave_out(title, problem)
            except RecursionError:
                self._leave_out(title, "its rules and options nest too deep")
        # Its slots tell how often a block is meant. Words only choose among its templates, so that "unlock"
        # is no less likely than "lock" for being the rarer word.
        total = sum(whole.odds for *_, whole in found)
        weight = max((whole.slot_odds for *_, whole in found), default=0)
        for title, expansions, whole in found:
            yield Sentence(title, intent, expansions, weight * whole.odds / total, slots, is_marked)

    def _scope(self, block: dict[str, Any]) -> Scope:
        conditions = Conditions.of(
            _part(block, "requires_context", dict), _part(block, "excludes_context", dict)
        )
        rules, lists = _part(block, "expansion_rules", dict), _part(block, "lists", dict)
        find_slot = partial(self.lists.slot, conditions=conditions, local=lists)
        if rules or lists:
            return Scope(self._templates, ChainMap(rules, self._rules), find_slot)
        return self._scopes.setdefault(conditions, Scope(self._templates, self._rules, find_slot))

    def _leave_out(self, what: str, cause: object) -> None:
        self._warnings.append(f"left out: {what}: {cause}")


def _part(mapping: dict[str, Any], key: str, kind: type) -> Any:
    part = mapping.get(key)
    if not isinstance(part, kind | None):
        raise Unusable(f"{key} must be a {'list' if kind is list else 'mapping'}")
    return part or kind()
