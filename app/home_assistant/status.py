"""What the link tells of itself."""

from typing import Literal

from pydantic import BaseModel, Field

from app.home_assistant.following import State
from app.home_assistant.grammars import HomeGrammar
from app.home_assistant.home import Home
from app.home_assistant.kinds import KINDS, OWN
from app.home_assistant.preferences import Preferences

_NAMES_A_GUESS = 5


class Kind(BaseModel):
    id: str
    title: str
    source: Literal["built_in", "own"]


class Guess(BaseModel):
    word: str
    phones: str = Field(description="Empty if it cannot be pronounced, so that its names are left out.")
    names: list[str] = Field(description="Some of the names that it is part of; none if it is in a sentence.")


class Status(BaseModel):
    url: str
    state: State
    problem: str | None = Field(description="Why it is not connected.")
    model: str
    language: str = Field(description="Of the sentences.")
    home: Home = Field(description="As it was last read.")
    kinds: list[Kind] = [
        Kind(id=kind, title=title, source="own" if kind in OWN else "built_in")
        for kind, title in KINDS.items()
    ]
    guesses: list[Guess] = Field(description="Words that no lexicon has.")
    warnings: list[str] = Field(description="What was left out, and why.")
    settings: Preferences


def guesses_of(grammar: HomeGrammar, home: Home) -> list[Guess]:
    """Those in names come first, and then those in the user's sentences. The built-in ones are no news."""
    places = (name for place in home.areas + home.floors for name in (place.name, *place.aliases))
    names = {name: name.casefold() for name in (*(n for thing in home.things for n in thing.names), *places)}
    guesses = []
    for word, phones in (grammar.recognizer.guesses if grammar.recognizer else {}).items():
        key = word.casefold()
        parts = [name for name, folded in names.items() if key in folded]
        holders = [name for name in parts if key in names[name].split()] or parts
        if holders or key in grammar.own_text:
            guesses.append(Guess(word=word, phones=phones, names=holders[:_NAMES_A_GUESS]))
    return sorted(guesses, key=lambda guess: (not guess.names, bool(guess.phones), guess.word.casefold()))
