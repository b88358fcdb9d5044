"""Each parser as a function of bytes that may raise only `InputError`, with files to start from."""

from tests.fuzzing.targets import corpora, grammars, requests, sounds, texts

TARGETS = texts.TARGETS | grammars.TARGETS | corpora.TARGETS | sounds.TARGETS | requests.TARGETS
