"""Compiled grammars and keywords, kept for the next request that brings the same inputs."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from app.settings import Settings
from app.stores.caching import Cache, deep_size
from app.stores.grammars import GrammarSource, GrammarStore
from app.stores.models import ModelStore, ModelVersion
from engine import InputError, Limits, Model, Recognizer, Spotter
from engine.internal import derive_mapped

UNDETERMINED = "und"

_Compiled = TypeVar("_Compiled", Recognizer, Spotter)


class RecognizerCache:
    """Each is cached under its model's version, so a deleted or replaced model is noticed at once."""

    def __init__(self, models: ModelStore, grammars: GrammarStore, settings: Settings) -> None:
        self._models, self._grammars, self._default_model = models, grammars, settings.default_model
        self._limits = settings.limits
        self._compiled = Cache[Any](
            settings.cached_grammar_bytes, lambda compiled: deep_size(compiled, excluding=compiled.model)
        )
        # A model's own grammar is the slowest to compile: a stream of small ones must not push it out.
        self._defaults = Cache[Recognizer](settings.cached_models)
        models.on_evict(self._drop)

    def resolve(self, grammar_id: str | None = None, **inputs: Any) -> Recognizer:
        """For a request's fields, which are those of `GrammarSource`. Any that are None count as absent."""
        given = {name: value for name, value in inputs.items() if value is not None}
        if grammar_id is None:
            return self.compile(GrammarSource(**{"model": self._default_model, **given}))
        if "grammar" in given:
            raise InputError("send grammar or grammar_id, not both", param="grammar_id", code="bad_request")
        model_id = self._grammars.summary(grammar_id).model
        if given in ({}, {"model": model_id}):  # Then a large source need not be read again.
            return self._get(self._compiled, model_id, grammar_id, lambda: self._grammars.source(grammar_id))
        return self.compile(replace(self._grammars.source(grammar_id), **given))

    def model_for(self, language: str | None, model: str | None, grammar_id: str | None) -> str | None:
        """The model to choose for a language tag: the one that is named or implied, if it speaks it.

        Only the default model gives way to another. One that does not know its language may speak any.
        """
        if not language:
            return model
        named = model or (self._grammars.summary(grammar_id).model if grammar_id else None)
        wanted = primary_language(language)
        if primary_language(self._models.get(named or self._default_model).card.language) in (
            wanted,
            UNDETERMINED,
        ):
            return model
        spoken = {model_id: primary_language(tag) for model_id, tag in self._models.languages().items()}
        if not named and wanted in spoken.values():
            return next(model_id for model_id in spoken if spoken[model_id] == wanted)
        known = ", ".join(sorted(set(spoken.values()) - {UNDETERMINED}))
        raise InputError(
            f"model {named} speaks {spoken.get(named)}, not {language[:40]!r}"
            if named
            else f"no model speaks {language[:40]!r}; the languages here are: {known}",
            param="language",
            code="unsupported_language",
        )

    def compile(self, source: GrammarSource) -> Recognizer:
        cache = self._defaults if source == GrammarSource(source.model) else self._compiled
        return self._get(cache, source.model, source.hash(), lambda: source)

    def spotter(
        self,
        keywords: bytes,
        sensitivity: float,
        *,
        model: str | None = None,
        lexicon: bytes | None = None,
        grammar_id: str | None = None,
    ) -> Spotter:
        """A stored grammar that is to follow the keywords lends them its model and its lexicon."""
        stored = self._grammars.source(grammar_id) if grammar_id else GrammarSource(self._default_model)
        source = GrammarSource(model or stored.model, keywords, lexicon=lexicon or stored.lexicon)
        make = partial(
            Spotter, keywords=keywords, sensitivity=sensitivity, lexicon=source.lexicon, limits=self._limits
        )
        return self._cached(self._compiled, source.model, (source.hash(), sensitivity), make)

    def _get(
        self, cache: Cache[Recognizer], model_id: str, key: str, read_source: Callable[[], GrammarSource]
    ) -> Recognizer:
        return self._cached(
            cache, model_id, key, lambda model: compile_source(model, read_source(), self._limits)
        )

    def _cached(
        self, cache: Cache[Any], model_id: str, key: Hashable, make: Callable[[Model], _Compiled]
    ) -> _Compiled:
        version = self._models.version(model_id)
        model = self._models.get_version(version)  # On a hit too, which counts as a use of the model.
        compiled = cache.get((version, key), lambda: make(model))
        if not self._models.is_cached(version):  # It was evicted while the grammar compiled.
            self._drop(version)
        return compiled

    def _drop(self, version: ModelVersion) -> None:
        """A recognizer holds its model, and so would keep an evicted one in memory."""
        for cache in (self._compiled, self._defaults):
            cache.discard(lambda key: key[0] == version)


def compile_source(model: Model, source: GrammarSource, limits: Limits) -> Recognizer:
    """A model's own grammar is often the largest thing in memory, so it is mapped as the model is."""

    def make() -> Recognizer:
        return Recognizer(
            model,
            source.grammar,
            grammar_format=source.grammar_format,
            lexicon=source.lexicon,
            lists=source.lists,
            skip_words=source.skip_words,
            limits=limits,
        )

    is_own = source == GrammarSource(source.model)
    return derive_mapped(model, f"recognizer {limits}", make) if is_own else make()


def primary_language(language: str) -> str:
    """`en` of `en-GB`."""
    return language.lower().replace("_", "-").partition("-")[0]
