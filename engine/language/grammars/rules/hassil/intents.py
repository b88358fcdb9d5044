"""A document's intents to rules. Whatever is broken is reported and left out, and never stops the rest."""

from collections import ChainMap, defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from engine.language.grammars.limits import excerpt, grammar_error
from engine.language.grammars.rules.expansions import (
    NULL,
    Entry,
    Expansion,
    Rule,
    RuleSet,
    Tag,
    Tagged,
    one_of,
    series,
)
from engine.language.grammars.rules.hassil import ranking, usage
from engine.language.grammars.rules.hassil.contexts import Conditions
from engine.language.grammars.rules.hassil.document import as_text, is_true, read_document
from engine.language.grammars.rules.hassil.patterns import Scope, Templates, Unusable
from engine.language.grammars.rules.hassil.slot_lists import SlotLists
from engine.language.grammars.rules.hassil.wording import Worded, Wording, in_turn, write_sentence
from engine.language.grammars.rules.syntax import Budget
from engine.util.limits import Limits

_CUSTOM = "hass_custom_sentence"  # the metadata with which Home Assistant marks the user's own sentences
_SHARED_PARTS = 12  # at most, at the start of templates


@dataclass
class _Sentence:
    intent: str
    parts: list[Worded]
    odds: float
    slots: dict[str, str]
    is_marked: bool  # as custom

    @property
    def is_own(self) -> bool:
        return self.is_marked or not usage.is_built_in(self.intent)


def parse(
    text: str,
    lists: Mapping[str, Sequence[Entry]],
    limits: Limits,
    warnings: list[str],
    lexicon: Container[str] | None,
) -> RuleSet:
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
    tree = _Branch()
    for place, (sentence, share) in enumerate(zip(sentences, _shares(sentences), strict=True)):
        cost = ranking.template_cost(place, is_custom=sentence.is_marked)
        end = Tagged(NULL, Tag("intent", sentence.intent, replaces=True, defaults=sentence.slots, cost=cost))
        tree.add([*(part.expansion for part in sentence.parts), end], share)
    rules = [*reader.wording.rules, Rule("sentence", 0, True, tree.expansion())]
    return RuleSet("", [], rules, skip_words, is_pooled=True, write_text=write_sentence)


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

    def sentences(self, intent: str, definition: object) -> Iterator[_Sentence]:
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

    def _block(self, intent: str, block: dict[str, Any]) -> Iterator[_Sentence]:
        texts = (
            [block["sentences"]] if isinstance(block["sentences"], str) else _part(block, "sentences", list)
        )
        slots = {name: as_text(value) for name, value in _part(block, "slots", dict).items()}
        is_marked, scope = is_true(_part(block, "metadata", dict).get(_CUSTOM)), self._scope(block)
        found = []
        for text in texts:
            try:
                pattern = scope.pattern(text)
                parts = self.wording.parts(pattern or ())
                if pattern is not None and not parts:
                    raise Unusable("it has no word")
            except (Unusable, RecursionError) as problem:
                cause = problem if isinstance(problem, Unusable) else "its rules and options nest too deep"
                self._leave_out(f"the sentence {excerpt(as_text(text))} of {excerpt(intent)}", cause)
                continue
            found += [parts] * bool(parts)
        # Its slots tell how often a block is meant. Words only choose among its templates, so that "unlock"
        # is no less likely than "lock" for being the rarer word.
        wholes = [in_turn(parts) for parts in found]
        total, weight = sum(each.odds for each in wholes), max((each.slot_odds for each in wholes), default=0)
        for parts, whole in zip(found, wholes, strict=True):
            yield _Sentence(intent, parts, weight * whole.odds / total, slots, is_marked)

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


def _shares(sentences: Sequence[_Sentence]) -> list[float]:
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
