"""What an SRGS grammar means, whichever form it is written in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from engine.language.grammars.limits import excerpt, grammar_error
from engine.language.grammars.rules.expansions import (
    NULL,
    VOID,
    Builtin,
    Choice,
    Expansion,
    Reference,
    Rule,
    RuleSet,
    Tag,
    Tagged,
    one_of,
    parts_of,
    repeat,
    series,
)
from engine.language.grammars.rules.srgs import tags, voicexml
from engine.language.grammars.rules.syntax import Budget

SPECIAL_RULES = ("NULL", "VOID", "GARBAGE")

_NAME = re.compile(r"[^\s<>$#]{1,200}")
_COUNT = re.compile(r"\s*([0-9]{1,9})\s*(?:(-)\s*([0-9]{1,9})?\s*)?")
_LEAST_PROBABILITY = 1e-4  # A repeat's probability is a hint: even 0 or 1 rules no sentence out.
_CHARACTERS_OF_TAG = 16  # that count as one token


@dataclass(frozen=True)
class WrittenTag:
    text: str
    line: int


class Document:
    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.root: Reference | None = None
        self.tag_format = ""
        self.language = ""
        self._rules: list[Rule] = []
        self._references: list[Reference] = []
        self._tags: dict[Tagged, WrittenTag] = {}
        self._header_tags: list[WrittenTag] = []
        self._types: dict[str, list[Rule]] = {}  # the rules of each built-in type, by its address

    def check_version(self, version: str, line: int) -> None:
        if version != "1.0":
            raise grammar_error(f"only version 1.0 of SRGS is read, not {excerpt(version)}", line)

    def check_mode(self, mode: str, line: int) -> None:
        if mode.lower() != "voice":
            raise grammar_error(f"its mode is {excerpt(mode)}; only grammars for voice are read", line)

    def add_lexicon(self, address: str, line: int) -> None:
        self.budget.warnings.append(
            f"grammar line {line}: the lexicon {excerpt(address)} is not fetched; send its words as lexicon"
        )

    def add_header_tag(self, tag: WrittenTag) -> None:
        self._header_tags.append(tag)

    def add_rule(self, name: str, line: int, public: bool, expansion: Expansion) -> None:
        if name in SPECIAL_RULES:
            raise grammar_error(f"{name} is a special rule, and cannot be defined", line)
        self._rules.append(Rule(_checked_name(name, line), line, public, expansion))

    def reference(self, name: str, line: int) -> Expansion:
        if name in SPECIAL_RULES:
            return Builtin("any", line) if name == "GARBAGE" else NULL if name == "NULL" else VOID
        self._references.append(reference := Reference(_checked_name(name, line), line))
        return reference

    def addressed(self, address: str, line: int) -> Expansion:
        address = address.strip()
        if address.startswith("#"):
            return self.reference(address[1:], line)
        if not address.startswith("builtin:"):
            raise grammar_error(
                f"{excerpt(address)} is not fetched; copy that rule into this grammar, and refer to #name",
                line,
            )
        if address not in self._types:
            self._types[address] = voicexml.type_rules(address, self.language, self.budget, line)
        self._references.append(reference := Reference(self._types[address][0].name, line))
        return reference

    def sequence(self, parts: Sequence[Expansion | WrittenTag]) -> Expansion:
        """A tag encloses what stands between it and the tag before, so right recursion may end in a tag."""
        finished: list[Expansion] = []
        untagged: list[Expansion] = []
        for part in parts:
            if isinstance(part, WrittenTag):
                self.budget.spend(len(part.text.strip()) // _CHARACTERS_OF_TAG)
                if not untagged:  # It follows another tag, or nothing.
                    untagged = [finished.pop() if finished else NULL]
                finished.append(tagged := Tagged(series(untagged), Tag()))
                self._tags[tagged], untagged = part, []
            else:
                untagged.append(part)
        return series(finished + untagged) if parts else NULL

    def alternatives(self, weighted: Sequence[tuple[float, Expansion]]) -> Expansion:
        return one_of([item for odds, item in weighted if odds], [odds for odds, _ in weighted if odds])

    def repeated(self, item: Expansion, count: str, probability: str | None, line: int) -> Expansion:
        if not (bounds := _COUNT.fullmatch(count)):
            raise grammar_error(f"a repeat is written as 3, 0-1 or 2-, not {excerpt(count)}", line)
        least = int(bounds[1])
        most = int(bounds[3]) if bounds[3] else None if bounds[2] else least
        if most is not None and most < least:
            raise grammar_error(f"the repeat {excerpt(count)} ends below its start", line)
        try:
            again = 0.5 if probability is None else float(probability)
        except ValueError:
            again = -1
        if not 0 <= again <= 1:
            raise grammar_error(
                f"a repeat's probability is from 0 to 1, not {excerpt(probability or '')}", line
            )
        return repeat(item, least, most, min(max(again, _LEAST_PROBABILITY), 1 - _LEAST_PROBABILITY))

    def rule_set(self) -> RuleSet:
        """Its sentences are those of the root rule or, without one, of every public rule."""
        roots = [self.root] if self.root else [Reference(r.name, r.line) for r in self._rules if r.public]
        if not roots:
            raise grammar_error("it has no root rule, and no public one; name the rule of a whole sentence")
        is_scripted = tags.are_scripts(self.tag_format, [tag.text for tag in self._tags.values()])
        for tag in self._header_tags if is_scripted else ():
            if tags.read_script(tag.text, tag.line).assignments:
                raise grammar_error("a tag outside every rule has no out to assign to", tag.line)
        tagged_rules = {rule.name for rule in self._rules if self._read_tags(rule, is_scripted)}
        tagged_rules |= {rule.name for rule in self._rules if _only_chooses(rule, tagged_rules)}

        # A rule with a value is reached through one that holds its tag, so a list may still replace it.
        untagged_rules = {rule.name for rule in self._rules} - tagged_rules
        sentences: list[Expansion] = []
        valued: dict[str, Rule] = {}
        for reference in self._references:
            if is_scripted or reference.name not in untagged_rules:
                item = _with_value(reference, fills_slot=not is_scripted)
                reference.name = f"${reference.name}"
                valued.setdefault(reference.name, Rule(reference.name, reference.line, False, item))
        for root in roots:
            has_value = is_scripted or root.name not in untagged_rules
            sentences.append(_with_value(root, fills_slot=True) if has_value else root)
        rules = [Rule(rule.name, rule.line, False, rule.expansion) for rule in self._rules]
        rules += [*valued.values(), *(rule for rules in self._types.values() for rule in rules)]
        return RuleSet("", [], [*rules, Rule("$", roots[0].line, True, one_of(sentences))])

    def _read_tags(self, rule: Rule, is_scripted: bool) -> bool:
        """Whether the rule has any. Their form is only known once the whole grammar is read."""
        parts = list(parts_of(rule.expansion)) if self._tags else []
        inside = {_name_in_scripts(part.name) for part in parts if isinstance(part, Reference)}
        found = [part for part in parts if isinstance(part, Tagged) and part in self._tags]
        for tagged in found:
            text, line = self._tags[tagged].text, self._tags[tagged].line
            is_literal = not is_scripted or not tags.are_scripts(self.tag_format, [text])
            script = tags.literal(text, line) if is_literal else tags.read_script(text, line)
            tagged.tag = Tag(script=script)
            self.budget.warnings += [
                f"grammar line {line}: the tag reads {excerpt(name)}, to which its rule does not refer"
                for name in sorted(tags.rules_read(script) - inside)
            ]
        return bool(found)


def _only_chooses(rule: Rule, among: set[str]) -> bool:
    """As `$answer = $yes | $no` does. Its value is then that of the rule that was said."""
    items = rule.expansion.items if isinstance(rule.expansion, Choice) else ()
    return bool(items) and all(isinstance(item, Reference) and item.name in among for item in items)


def _with_value(reference: Reference, *, fills_slot: bool) -> Expansion:
    name = _name_in_scripts(reference.name)
    return Tagged(
        Reference(reference.name, reference.line), Tag(slot=name if fills_slot else None, rule=name)
    )


def _name_in_scripts(rule: str) -> str:
    """A built-in rule goes by its type: see `voicexml.type_rules`."""
    return rule.partition(" ")[0].removeprefix("semivox.")


def _checked_name(name: str, line: int) -> str:
    if not _NAME.fullmatch(name):
        raise grammar_error(f"{excerpt(name)} cannot name a rule", line)
    return name
