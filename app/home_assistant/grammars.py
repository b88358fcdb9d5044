"""The home's grammar, compiled for each model that hears its commands."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from app.home_assistant.custom_sentences import read_custom_sentences
from app.home_assistant.home import Home
from app.home_assistant.kinds import KINDS
from app.home_assistant.preferences import Preferences
from app.home_assistant.pronunciations import lexicon_of
from app.home_assistant.wake_words import skipped_for
from app.settings import Settings
from app.stores.models import ModelStore, ModelVersion
from app.stores.recognizers import primary_language
from engine import InputError, Recognizer
from engine.internal import TOO_LARGE

# Guesses are shown by themselves, and the lists of names are not the user's to use.
_NO_NEWS = re.compile(r'".*" is not in the lexicon; guessed |the list <\w+> is not used$')


class _Source(NamedTuple):
    model: ModelVersion
    document: str
    lists: str
    lexicon: str
    skip_words: list[str]


@dataclass(frozen=True)
class HomeGrammar:
    source: _Source
    language: str
    kinds: frozenset[str]
    own_text: str  # the user's sentences and lists, in small letters
    recognizer: Recognizer | None = None  # None if nothing can be said
    failure: str | None = None  # why the source could not be compiled
    is_too_large: bool = False
    notes: list[str] = field(default_factory=list)  # on what was left out of the source

    @property
    def problems(self) -> list[str]:
        warnings = self.recognizer.all_warnings if self.recognizer else []
        left_out = (warning for warning in warnings if not _NO_NEWS.match(warning))
        return [*filter(None, [self.failure]), *self.notes, *left_out]


class HomeGrammars:
    """It holds nothing that its inputs cannot rebuild. Compile on one thread at a time; read on any."""

    def __init__(self, settings: Settings, models: ModelStore) -> None:
        self._settings, self._models = settings, models
        self._compiled: dict[str, HomeGrammar] = {}

    def get(self, model_id: str) -> HomeGrammar | None:
        """The last one compiled, unless its model has since been replaced."""
        grammar = self._compiled.get(model_id)
        return grammar if grammar and grammar.source.model == self._models.version(model_id) else None

    def models_for(self, home: Home) -> list[str]:
        """One for each of the home's languages, as a command would choose it, and then any others in use."""
        spoken, default = self._models.languages(), self._settings.default_model
        ranked = sorted(spoken, key=lambda model_id: model_id != default)
        chosen = (
            next((each for each in ranked if primary_language(spoken[each]) == language), None)
            for language in map(primary_language, home.languages)
        )
        in_use = filter(spoken.__contains__, list(self._compiled))
        return list(dict.fromkeys([*(list(filter(None, chosen)) or [default]), *in_use]))

    def update(self, model_id: str, home: Home, preferences: Preferences) -> HomeGrammar:
        """It compiles only if something has changed. The last grammar serves meanwhile."""
        kinds, last = KINDS.keys() - preferences.switched_off, self.get(model_id)
        self._compiled[model_id] = grammar = self.compile(model_id, home, preferences, kinds, last)
        return grammar

    def compile(
        self,
        model_id: str,
        home: Home,
        preferences: Preferences,
        kinds: Collection[str],
        last: HomeGrammar | None = None,
    ) -> HomeGrammar:
        from app.home_assistant import sentences  # It needs the extra.

        version, limits = self._models.version(model_id), self._settings.limits
        model, folder = self._models.get_version(version), self._settings.hass_custom_sentences
        language = sentences.sentence_language(model.card.language, home)
        notes: list[str] = []
        custom = read_custom_sentences(folder, language, limits, notes) if folder else []
        corrections = lexicon_of(preferences.pronunciations, model, notes)
        skipped = skipped_for([*self._settings.wake_words, *home.wake_words], model, corrections)
        source = _Source(
            version,
            json.dumps(sentences.merged_document(language, home, custom, kinds, notes), ensure_ascii=False),
            json.dumps(sentences.name_lists(home), ensure_ascii=False),
            corrections + skipped.lexicon,
            skipped.phrases,
        )
        own_text = str([[part.document for part in custom], home.triggers, home.answers]).casefold()
        grammar = HomeGrammar(source, language, frozenset(kinds), own_text, notes=notes)
        if last and last.source == source:
            return replace(last, notes=notes)
        try:
            recognizer = Recognizer(
                model,
                source.document,
                grammar_format="hassil",
                lists=source.lists,
                lexicon=source.lexicon,
                skip_words=source.skip_words,
                limits=limits,
            )
        except InputError as error:
            grammar = replace(grammar, is_too_large=error.code == TOO_LARGE)
            # The last one must not bring back a kind that has been switched off.
            if grammar.is_too_large and last and last.recognizer and last.kinds <= grammar.kinds:
                return replace(
                    grammar, recognizer=last.recognizer, failure=f"the last grammar stays: {error}"
                )
            return replace(grammar, failure=f"no command is heard: {error}")
        return replace(grammar, recognizer=recognizer)
