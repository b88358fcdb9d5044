"""Keyword spotting: finds typed phrases in audio that has no end. docs/wake-words.md gives the method."""
