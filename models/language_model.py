"""Builds the default grammar of `en-us`: a mixture of trigrams, each from one kind of text."""

import argparse
import lzma
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from wordfreq import get_frequency_dict

from engine import load_model
from engine.language.g2p.lexicon import Lexicon, read_lexicon
from engine.language.grammars.arpa import write_arpa
from engine.language.grammars.grammar import Grammar
from engine.language.ngram import BackoffModel
from engine.training.lm.mixing import mix
from engine.training.lm.ngrams import estimate_ngram
from engine.util.files import whole_file
from models.lists import as_spoken, labelled_rows

# Each text's share of the mixture, and the most n-grams that it keeps.
TEXTS = {
    "books": (0.62, 1_300_000),
    "glosses": (0.12, 450_000),
    "requests": (0.05, 170_000),
    "transcripts": (0.21, 200_000),
}
_WORDS = 64_000
_UNLISTED = 0.15  # of its frequency is what a word counts for, if its pronunciation must be guessed
_WORDNET = Path("/usr/share/wordnet")  # Debian's wordnet-base
_PLAIN_WORD = re.compile(r"[a-z]+('[a-z]+)?")

Sentences = list[list[str]]


def read_texts(speech: Path) -> dict[str, Sentences]:
    def lines(name: str) -> list[str]:
        return lzma.decompress((speech / "text" / name).read_bytes()).decode().splitlines()

    transcribed = (speech / "voices" / "train.tsv").read_text(encoding="utf-8").splitlines()[1:]
    transcripts = [row.split("\t")[-1] for row in transcribed] + [text for _, text in labelled_rows()]
    return {
        "books": _as_spoken(lines("books.txt.xz")),
        "glosses": _as_spoken(_glosses()),
        "requests": _as_spoken(dict.fromkeys(lines("requests.txt.xz"))),
        "transcripts": _as_spoken(dict.fromkeys(transcripts)),
    }


def choose_words(texts: dict[str, Sentences], lexicon: Lexicon) -> dict[str, float]:
    """The vocabulary, with each word's frequency in today's English."""
    today = get_frequency_dict("en", "large")
    worth = Counter(today)
    for name, sentences in texts.items():
        counts = Counter(word for sentence in sentences for word in sentence)
        scale = TEXTS[name][0] / counts.total()  # A word that a small text has once is still a rare one.
        worth.update({word: scale * (count - 0.9) for word, count in counts.items()})
    ranked = sorted(
        filter(_PLAIN_WORD.fullmatch, worth),
        key=lambda word: (-worth[word] * (1 if word in lexicon else _UNLISTED), word),
    )
    rarest = min(today.values())
    return {word: today.get(word, rarest) for word in ranked[:_WORDS]}


def build(texts: dict[str, Sentences], words: dict[str, float]) -> BackoffModel:
    models = [estimate_ngram(texts[name], max_ngrams=TEXTS[name][1], frequencies=words) for name in texts]
    return mix(models, [TEXTS[name][0] for name in texts])


def _glosses() -> Iterator[str]:
    """WordNet's definitions and examples: the plain, factual prose that novels lack."""
    for part in ("noun", "verb", "adj", "adv"):
        for line in (_WORDNET / f"data.{part}").read_text().splitlines():
            # Without its asides, and the sources of its quotations
            gloss = re.sub(r"\([^)]*\)|(?<=\")\s*-.*?(?=;|$)", " ", line.partition(" | ")[2])
            yield from gloss.replace("`", "").split(";")


def _as_spoken(lines: Iterable[str]) -> Sentences:
    return list(map(as_spoken, lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path)
    parser.add_argument("dictionary", type=Path)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument(
        "--for-training",
        type=Path,
        metavar="FILE.arpa",
        help="write one without the transcripts, which hold the sentences that the confidence is fitted on",
    )
    action.add_argument("--into", type=Path, metavar="MODEL", help="put the whole one into the trained model")
    arguments = parser.parse_args()

    texts = read_texts(arguments.speech)
    words = choose_words(texts, read_lexicon(arguments.dictionary.read_bytes(), []))
    if arguments.into:  # Both have the same words, so the model has pronunciations for all.
        model, grammar = load_model(arguments.into), Grammar("arpa", build(texts, words).to_graph())
        replace(model, grammar=grammar).save(arguments.into)
        return
    del texts["transcripts"]
    with whole_file(arguments.for_training) as file, open(file.fileno(), "w", closefd=False) as text:
        write_arpa(build(texts, words), text)


if __name__ == "__main__":
    main()
