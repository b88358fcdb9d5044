"""A block's `required_keywords`: hassil matches its templates only to a text that has one of them."""

from collections.abc import Iterable
from dataclasses import replace

from hassil.util import remove_punctuation

from engine.language.grammars.rules.expansions import (
    Choice,
    Expansion,
    Reference,
    Series,
    Tagged,
    WordClass,
    one_of,
    series,
)
from engine.language.grammars.rules.hassil.patterns import Templates, Unusable
from engine.language.grammars.rules.hassil.wording import Wording


class RequiredKeywords:
    def __init__(self, keywords: Iterable[str], templates: Templates, wording: Wording) -> None:
        self._keywords, self._templates, self._wording = set(map(str.casefold, keywords)), templates, wording
        self._known: dict[Expansion, Expansion | None] = {}

    def restrict(self, parts: list[Expansion]) -> list[Expansion]:
        """To the sentences that have a keyword outside their wildcards, if there are keywords."""
        whole = series(parts)
        if not self._keywords or (restricted := self._with_keyword(whole)) is whole:
            return parts
        if restricted is None:
            raise Unusable("it has none of its block's required_keywords")
        return [restricted]

    def _with_keyword(self, item: Expansion) -> Expansion | None:
        """The item itself if it always has one, and None if it never has."""
        if item not in self._known:
            self._templates.expand()
            self._known[item] = self._restricted(item)
        return self._known[item]

    def _restricted(self, item: Expansion) -> Expansion | None:
        match item:
            case Tagged(_, tag) if tag.write:  # a literal that is not written as it is said, or a wildcard
                return item if self._is_in(tag.write([])) else None
            case Tagged(part, tag):
                inner = self._with_keyword(part)
                return item if inner is part else inner and Tagged(inner, tag)
            case Reference():
                inner = self._with_keyword(whole := self._wording.definition(item))
                return item if inner is whole else inner and self._wording.rule(inner)
            case WordClass(name, phrases) if phrases:
                self._templates.work(len(phrases))
                kept = {words: alike for words, alike in phrases.items() if self._is_in(alike[0].written)}
                name = f"{name} with {sorted(self._keywords)}"
                return replace(item, name=name, phrases=kept) if kept else None
            case Choice(options, weights):
                inners = list(map(self._with_keyword, options))
                if inners == list(options):
                    return item
                pairs = [(inner, weight) for inner, weight in zip(inners, weights, strict=True) if inner]
                return Choice(*zip(*pairs, strict=True)) if pairs else None
            case Series(parts):
                ways = []
                for place, part in enumerate(parts):
                    if (inner := self._with_keyword(part)) == part:
                        return item
                    if inner:
                        self._templates.expand(len(parts))
                        ways.append(Series([*parts[:place], inner, *parts[place + 1 :]]))
                return one_of(ways) if ways else None
        return item if isinstance(item, str) and self._is_in(item) else None

    def _is_in(self, written: str) -> bool:
        return not self._keywords.isdisjoint(remove_punctuation(written).casefold().split())
