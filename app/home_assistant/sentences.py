"""One hassil document and its lists, from Home Assistant's built-in sentences and the user's own."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import deepcopy
from typing import Any

from hassil import Alternative, Expression, Group, ListReference, TextChunk, merge_dict, parse_sentence
from hassil.parser import ParseError
from home_assistant_intents import get_intents, get_languages

from app.home_assistant.custom_sentences import Document, Part
from app.home_assistant.home import Home
from app.home_assistant.kinds import kind_of
from app.stores.recognizers import UNDETERMINED, primary_language
from engine.internal import CUSTOM_SENTENCE, decode_text


def sentence_language(spoken: str, home: Home) -> str:
    """The sentences for a model's language: of several variants, the one that the home uses (`de-CH`)."""
    if spoken == UNDETERMINED:
        spoken = next(iter(home.languages), "en")
    primary, known = primary_language(spoken), {name.lower(): name for name in get_languages()}
    wanted = next((each for each in home.languages if primary_language(each) == primary), spoken)
    related = (name for name in known.values() if primary_language(name) == primary)
    return known.get(wanted.lower().replace("_", "-")) or known.get(primary) or next(related, primary)


def merged_document(
    language: str, home: Home, custom: Sequence[Part], kinds: Collection[str], problems: list[str]
) -> Document:
    """With only those kinds of command. Lists and rules stay, since any sentence may use them."""
    built_in = get_intents(language) or {}
    if not built_in:
        problems.append(f"Home Assistant has no sentences in {language!r}, so only your own are heard")
    document: Document = {"language": language, "intents": {}, "lists": {}, "expansion_rules": {}}
    document |= {key: value for key, value in built_in.items() if key not in ("intents", "responses")}
    for name, intent in built_in.get("intents", {}).items():
        if blocks := [block for block in intent["data"] if kind_of(name, block) in kinds]:
            document["intents"][name] = {"data": blocks}
    for origin, part in custom:
        try:
            if "custom" in kinds or "intents" not in part:
                merge_dict(document, deepcopy(part))  # YAML's aliases share what a merge would extend.
        except AssertionError:
            problems.append(f"{origin} is left out: it does not have the form of the one that it adds to")
    for kind, name, templates in (
        ("triggers", "SentenceTrigger", home.triggers),
        ("answers", "QuestionAnswer", home.answers),
    ):
        if kind in kinds and (blocks := _blocks(templates, kind, problems)):
            merge_dict(document, {"intents": {name: {"data": blocks}}})
    return document


def name_lists(home: Home) -> dict[str, list[dict[str, Any]]]:
    """With the values that Home Assistant gives them: an alias stands for itself, except a floor's."""
    things = [
        _entry(name, name) | {"context": thing.model_dump(exclude={"names"}, exclude_none=True)}
        for thing in home.things
        for name in thing.names
    ]
    areas = [_entry(name, name) for area in home.areas for name in (area.name, *area.aliases)]
    floors = [_entry(name, floor.name) for floor in home.floors for name in (floor.name, *floor.aliases)]
    lists = {"name": things, "area": areas, "floor": floors}
    return {name: [entry for entry in entries if entry["in"]] for name, entries in lists.items()}


def _entry(said: str, value: str) -> dict[str, Any]:
    return {"in": said.strip(), "out": value.strip()}


def _blocks(templates: Iterable[str], kind: str, problems: list[str]) -> list[Document]:
    """In a trigger or an answer, Home Assistant takes every list for a wildcard, even `{name}`."""
    blocks = []
    for template in templates:
        left_out = f'the {kind.removesuffix("s")} "{template[:200]}" is left out'
        if "{{" in template or "{%" in template:
            problems.append(f"{left_out}: it is only known when its automation runs")
            continue
        try:
            sentence = parse_sentence(decode_text(template, param=kind)).expression
        except (ParseError, AssertionError, ValueError, RecursionError):
            problems.append(f"{left_out}: it is no valid template")
            continue
        if _needs_no_word(sentence):
            problems.append(f"{left_out}: it would take all speech at all times; switch dictation on instead")
            continue
        lists = {name: {"wildcard": True} for name in _wildcards(sentence)}
        # A trigger wins over a built-in sentence. An answer must not, since mostly no question is open.
        metadata = {CUSTOM_SENTENCE: True} if kind == "triggers" else {}
        blocks.append({"sentences": [template], "lists": lists, "metadata": metadata})
    return blocks


def _wildcards(part: Expression) -> Iterator[str]:
    if isinstance(part, Group):
        for item in part.items:
            yield from _wildcards(item)
    elif isinstance(part, ListReference) and not part.is_inline_range:
        yield part.list_name


def _needs_no_word(part: Expression) -> bool:
    """Whether wildcards alone can satisfy it."""
    if isinstance(part, Group):
        return (any if isinstance(part, Alternative) else all)(map(_needs_no_word, part.items))
    return not part.text.strip() if isinstance(part, TextChunk) else any(_wildcards(part))
