"""The one owner of the link's state: the home as it was last read, the preferences, and the history."""

import asyncio
import logging
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import SecretStr

from app.errors import ServiceError, describe_error
from app.home_assistant.custom_sentences import fingerprint
from app.home_assistant.following import Follower
from app.home_assistant.grammars import HomeGrammar, HomeGrammars
from app.home_assistant.home import Home
from app.home_assistant.listener import HeardCommand
from app.home_assistant.preferences import Preferences
from app.home_assistant.pronunciations import lexicon_entry
from app.home_assistant.status import Status, guesses_of
from app.home_assistant.store import Record, StoredRecord
from app.settings import Settings
from app.stores.models import ModelStore
from app.stores.recognizers import UNDETERMINED, primary_language
from engine import Recognizer

logger = logging.getLogger(__name__)

T = TypeVar("T")

HISTORY_LENGTH = 50

_FOLDER_SECONDS = 2
_MOST_LOGGED = 20  # of the problems that one change brings


class Link:
    """For the event loop. All that goes in or out is plain data, but for what `recognizer` gives."""

    def __init__(self, url: str, token: SecretStr, settings: Settings, models: ModelStore) -> None:
        self._url, self._folder, self._models = url, settings.hass_custom_sentences, models
        self._follower = Follower(url, token, settings.max_hass_bytes, self._take_home)
        self._grammars, self._compiling = HomeGrammars(settings, models), asyncio.Lock()
        self._home_file = StoredRecord(settings.data_dir, "home.json", Home)
        self._preferences_file = StoredRecord(settings.data_dir, "settings.json", Preferences)
        self._faults: dict[object, str] = {}  # each under what it is a fault of
        self._logged: set[str] = set()
        self._home = self._read(self._home_file) or Home()
        self.preferences = self._read(self._preferences_file) or Preferences()
        self._history = deque[HeardCommand](maxlen=HISTORY_LENGTH)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(work) for work in (self._follower.run(), self._watch(self._folder))]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def recognizer(self, model_id: str | None = None, *, kind: str | None = None) -> Recognizer | None:
        """For the home's commands, or for one kind of them, on or off. None if there are none."""
        model_id = model_id or await self._main_model()
        if kind is None:
            return (await self._grammar(model_id)).recognizer
        work = partial(self._grammars.compile, model_id, self._home, self.preferences, {kind})
        return (await self._compile(work)).recognizer

    async def status(self) -> Status:
        grammar = await self._grammar(model_id := await self._main_model())
        return Status(
            url=self._url,
            state=self._follower.state,
            problem=self._follower.problem,
            model=model_id,
            language=grammar.language,
            home=self._home,
            guesses=await asyncio.to_thread(guesses_of, grammar, self._home),
            warnings=[*self._faults.values(), *grammar.problems],
            settings=self.preferences,
        )

    async def change(self, changes: dict[str, Any]) -> Preferences:
        """They are stored and in force when this returns."""
        await self._compile(partial(self._change, changes, await self._main_model()))
        if not self.preferences.history:
            self._history.clear()
        return self.preferences

    def record(self, command: HeardCommand) -> None:
        if self.preferences.history:
            self._history.appendleft(command)

    def history(self) -> list[HeardCommand]:
        """The newest first."""
        return list(self._history)

    def forget(self) -> None:
        self._history.clear()

    async def _main_model(self) -> str:
        return (await asyncio.to_thread(self._grammars.models_for, self._home))[0]

    async def _grammar(self, model_id: str) -> HomeGrammar:
        return self._grammars.get(model_id) or await self._compile(
            lambda: self._grammars.update(model_id, self._home, self.preferences)
        )

    async def _compile(self, work: Callable[[], T]) -> T:
        """One at a time, even if a caller goes away, so that no older grammar replaces a newer one."""

        async def in_turn() -> T:
            async with self._compiling:
                return await asyncio.to_thread(work)

        return await asyncio.shield(in_turn())

    async def _take_home(self, home: Home) -> None:
        if home != self._home:
            await self._compile(partial(self._set_home, home))

    async def _watch(self, folder: Path | None) -> None:
        """Compiles at the start, and whenever a file of custom sentences changes."""
        if not self._home.languages:  # No home was stored, and one may be about to come.
            await asyncio.sleep(_FOLDER_SECONDS)
        last = None
        while folder or last is None:
            if (files := await asyncio.to_thread(fingerprint, folder) if folder else []) != last:
                await self._compile(lambda: self._update(self._home))
            last = files
            await asyncio.sleep(_FOLDER_SECONDS)

    # The rest runs under `_compile`.

    def _set_home(self, home: Home) -> None:
        is_compiled, self._home = self._update(home), home
        if is_compiled:  # Otherwise a restart would lose the last grammar that worked.
            try:
                self._home_file.write(home)
                self._fault(self._home_file, None)
            except OSError as error:
                self._fault(
                    self._home_file, f"the names will not outlast a restart: {describe_error(error).message}"
                )

    def _change(self, changes: dict[str, Any], model_id: str) -> None:
        last = self._preferences_file.read() or self.preferences  # What cannot be read is not overwritten.
        preferences = last.changed(changes)
        for word, sounds in preferences.pronunciations.items() - last.pronunciations.items():
            lexicon_entry(word, sounds, self._models.get(model_id))
        self._preferences_file.write(preferences)
        self._fault(self._preferences_file, None)
        self.preferences = preferences
        self._update(self._home)

    def _update(self, home: Home) -> bool:
        """Whether no grammar is out of date."""
        grammars = []
        try:
            for model_id in self._grammars.models_for(home):
                grammars.append(self._grammars.update(model_id, home, self.preferences))
            self._fault(self._grammars, None)
            self._fault(self._models, self._missing_languages(home))
        except Exception as error:
            detail = describe_error(error)
            self._fault(self._grammars, f"the grammar cannot be made: {detail.message}", detail.is_unexpected)
            return False
        problems = dict.fromkeys(problem for grammar in grammars for problem in grammar.problems)
        for problem in [each for each in problems if each not in self._logged][:_MOST_LOGGED]:
            logger.warning("Home Assistant: %s", problem)
        self._logged = set(problems)
        return not any(grammar.is_too_large for grammar in grammars)

    def _missing_languages(self, home: Home) -> str | None:
        spoken = set(map(primary_language, self._models.languages().values())) - {UNDETERMINED}
        missing = sorted(set(map(primary_language, home.languages)) - spoken)
        return f"no model here speaks {' or '.join(missing)}, which it uses" if missing else None

    def _read(self, file: StoredRecord[Record]) -> Record | None:
        try:
            return file.read()
        except ServiceError as error:
            self._fault(file, str(error))
            return None

    def _fault(self, subject: object, message: str | None, has_traceback: bool = False) -> None:
        if message and message != self._faults.get(subject):
            logger.warning("Home Assistant: %s", message, exc_info=has_traceback)
        others = {each: fault for each, fault in self._faults.items() if each is not subject}
        self._faults = others | {subject: message} if message else others
