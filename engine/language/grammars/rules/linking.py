"""Which rule each reference means, and whether a finite automaton can follow the recursion."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from engine.language.grammars.limits import grammar_error
from engine.language.grammars.rules.builtin_rules import BUILTIN_NAMES, builtin_rules
from engine.language.grammars.rules.components import components
from engine.language.grammars.rules.expansions import (
    NULL,
    VOID,
    Builtin,
    Choice,
    Entry,
    Expansion,
    Reference,
    Repeat,
    RuleSet,
    Series,
    Tagged,
    one_of,
)
from engine.language.grammars.rules.lists import list_rule, lists_error
from engine.language.text.words import fold

_PACKAGE = "semivox."


@dataclass(eq=False)
class Definition:
    """A rule of the grammar, a list or a built-in rule."""

    expansion: Expansion
    recursive: bool = False


@dataclass(frozen=True)
class LinkedGrammar:
    sentence: Expansion  # any one of the public rules
    definition: dict[Reference, Definition]
    tail_calls: set[Reference]  # these end a rule, and lead back to it


class _Use(NamedTuple):
    """A reference, and whether nothing can come before it, or after it, in its rule."""

    reference: Reference
    first: bool
    last: bool


_SPECIAL: dict[str, Expansion] = {"NULL": NULL, "VOID": VOID}


def link(grammar: RuleSet, lists: Mapping[str, Sequence[Entry]], warnings: list[str]) -> LinkedGrammar:
    scope = _Scope(grammar, lists, warnings)
    public = [Reference(rule.name, rule.line) for rule in grammar.rules if rule.public]
    definition = {reference: scope.find(reference) for reference in public}
    uses = {rule: list(_uses(rule.expansion)) for rule in scope.own.values()}
    for rule_uses in uses.values():
        definition.update((use.reference, scope.find(use.reference)) for use in rule_uses)
    if not public:
        raise grammar_error("no rule is public; put public before each rule that is a whole sentence")

    warnings += [f"the list <{name}> is not used" for name in lists if name not in scope.used_lists]
    tail_calls = _tail_calls(uses, definition)
    for rule in scope.builtins.values():
        definition.update(
            (use.reference, scope.builtins[use.reference.name]) for use in _uses(rule.expansion)
        )
    return LinkedGrammar(one_of(public), definition, tail_calls)


class _Scope:
    """The names that a grammar can refer to. Its own rules hide imported ones."""

    def __init__(self, grammar: RuleSet, lists: Mapping[str, Sequence[Entry]], warnings: list[str]) -> None:
        self.own = _own_rules(grammar, lists, warnings)
        self.builtins: dict[str, Definition] = {}  # filled at first need, since most grammars have none
        self._imported = {name for reference in grammar.imports for name in _imported_names(reference)}
        self._qualifiers = {"", fold(grammar.name), fold(grammar.name).rpartition(".")[2]}
        self._by_fold: dict[str, list[Definition]] = {}
        for name, rule in self.own.items():
            self._by_fold.setdefault(fold(name), []).append(rule)
        self.used_lists: set[str] = set()
        self._lists = {self.own[name]: (name, entries) for name, entries in lists.items()}
        self._warnings = warnings

    def find(self, reference: Reference) -> Definition:
        rule = self._named(reference)
        if rule in self._lists:
            name, entries = self._lists.pop(rule)
            self.used_lists.add(name)
            rule.expansion = list_rule(name, entries, self._warnings)
        return rule

    def _named(self, reference: Reference) -> Definition:
        if isinstance(reference, Builtin):
            return self._builtin(reference.name)
        if reference.name in self.own:
            return self.own[reference.name]
        qualifier, _, name = reference.name.rpartition(".")
        qualifier, folded = fold(qualifier), fold(name)
        if folded in BUILTIN_NAMES and f"{qualifier}." == _PACKAGE:
            return self._builtin(folded)
        if qualifier in self._qualifiers:
            if name in self.own:
                return self.own[name]
            if not qualifier and name in self._imported:
                return self._builtin(name)
            # Letter case only matters where it tells two rules apart.
            if len(alike := self._by_fold.get(folded, [])) == 1:
                return alike[0]
        if not qualifier and name.upper() in _SPECIAL:
            return self.own[name.upper()]
        if not qualifier and folded in self._imported:
            return self._builtin(folded)
        hint = f"; the built-in rule is <{_PACKAGE}{folded}>" if folded in BUILTIN_NAMES else ""
        raise grammar_error(f"<{reference.name}> is not defined{hint}", reference.line)

    def _builtin(self, name: str) -> Definition:
        if not self.builtins:
            self.builtins = {name: Definition(expansion) for name, expansion in builtin_rules().items()}
        return self.builtins[name]


def _own_rules(
    grammar: RuleSet, lists: Mapping[str, Sequence[Entry]], warnings: list[str]
) -> dict[str, Definition]:
    expansions = dict(_SPECIAL)
    lines: dict[str, int] = {}
    for rule in grammar.rules:
        if _is_reserved(rule.name):
            raise grammar_error(f"<{rule.name}> is a reserved name, and cannot be defined", rule.line)
        if rule.name in lines:
            raise grammar_error(f"<{rule.name}> is already defined on line {lines[rule.name]}", rule.line)
        lines[rule.name] = rule.line
        expansions[rule.name] = rule.expansion
    for name in lists:
        if _is_reserved(name):
            raise lists_error(f"<{name}> is a reserved name, and cannot be defined")
        if name in lines:
            warnings.append(f"the list <{name}> replaces the rule on line {lines[name]}")
        expansions[name] = VOID  # until it is used
    return {name: Definition(expansion) for name, expansion in expansions.items()}


def _is_reserved(name: str) -> bool:
    return name in _SPECIAL or fold(name).startswith(_PACKAGE)


def _imported_names(reference: Reference) -> list[str]:
    wanted = fold(reference.name)
    if names := [name for name in BUILTIN_NAMES if wanted in (_PACKAGE + name, _PACKAGE + "*")]:
        return names
    offered = ", ".join(f"<{_PACKAGE}{name}>" for name in BUILTIN_NAMES)
    raise grammar_error(
        f"<{reference.name}> cannot be imported; only {offered} can, so copy other rules into the grammar",
        reference.line,
    )


def _uses(expansion: Expansion) -> Iterator[_Use]:
    """The references in an expansion, in the order written."""
    waiting = [(expansion, True, True)]
    while waiting:
        item, first, last = waiting.pop()
        match item:
            case str():
                pass
            case Reference():
                yield _Use(item, first, last)
            case Series(items):
                spoken = [place for place, part in enumerate(items) if not _is_null(part)] or [0]
                waiting += [
                    (items[place], first and place <= spoken[0], last and place >= spoken[-1])
                    for place in reversed(range(len(items)))
                ]
            case Choice(items):
                waiting += [(part, first, last) for part in reversed(items)]
            case Repeat(part):
                waiting.append((part, first, False))
            case Tagged(part):
                waiting.append((part, first, last))


def _is_null(item: Expansion) -> bool:
    return item is NULL or (isinstance(item, Reference) and item.name == "NULL")


def _tail_calls(
    uses: Mapping[Definition, list[_Use]], definition: Mapping[Reference, Definition]
) -> set[Reference]:
    """Find the recursive references and mark their rules. One that does not end its rule is refused."""
    callees = {
        rule: [definition[use.reference] for use in rule_uses if definition[use.reference] in uses]
        for rule, rule_uses in uses.items()
    }
    group_of = {rule: number for number, group in enumerate(components(callees)) for rule in group}
    tail_calls = set()
    for rule, rule_uses in uses.items():
        for reference, first, last in rule_uses:
            if group_of.get(definition[reference]) != group_of[rule]:
                continue
            if not last:
                raise grammar_error(
                    f"<{reference.name.removeprefix('$')}> makes {'left' if first else 'centre'} "
                    "recursion; a reference that leads back to its own rule must come last, "
                    "or be replaced by a repeat",
                    reference.line,
                )
            rule.recursive = True
            tail_calls.add(reference)
    return tail_calls
