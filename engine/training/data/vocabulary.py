"""What the trainer makes of the transcripts: words, their phones, and a grammar to use by default."""

import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace

from engine.acoustic.tying import FILLERS, NOISE, Phones
from engine.language.g2p.graphones import G2pModel
from engine.language.g2p.in_context import pronounce_sentence
from engine.language.g2p.lexicon import Lexicon, Pronunciation, read_lexicon
from engine.language.g2p.pronouncer import Pronouncer
from engine.language.grammars.grammar import Grammar, grammar_text, read_grammar
from engine.language.text.spoken_forms import plainly_typed, spoken_forms
from engine.language.text.unspaced import divide_all, is_unspaced, looks_divided
from engine.language.text.words import fold, is_mark, is_written_form, split_words
from engine.language.word_graph import ANY_SPEECH, ANY_TEXT
from engine.model.model import Model
from engine.training.corpus.recording import Corpus
from engine.training.data.word_units import MOST_WORDS, unit_of, word_lexicon
from engine.training.lm.g2p import train_g2p
from engine.training.lm.ngrams import estimate_ngram
from engine.training.recipes.recipe import Recipe
from engine.util.errors import InputError
from engine.util.limits import DEFAULT_LIMITS

_SILENT_MARKS = ("<s>", "</s>", "<sil>", "[sil]", "[silence]", "[pause]")
_MOST_NGRAMS = 1_000_000
_MOST_PHRASES = 1_000
_REPEATS = 2.5  # of each sentence on average, for a corpus to count as one of fixed phrases


def spoken_words(text: str) -> list[str]:
    """A transcript's words as they are compared: folded, without punctuation or marks."""
    return [fold(word) for word in split_words(text) if not is_mark(word)]


def spelling_lexicon(transcripts: Iterable[str], language: str = "und") -> Lexicon:
    """With no lexicon, each letter is a unit. Its neighbours, through the tree, tell its sounds apart.

    A numeral brings the words that it is read as. Its less usual readings bring no letters of their own.
    """
    forms, words, others = spoken_forms(language), set[str](), set[str]()
    for word in {word for text in transcripts for word in split_words(text) if not is_mark(word)}:
        usual, *rest = (forms.read(plainly_typed(word)).ways if is_written_form(word) else ()) or [""]
        words.update(_words_of(usual) if usual else [fold(word)])
        others.update(*map(_words_of, rest))
    units = {letter for word in words for letter in _letters(word)}
    words.update(word for word in others if units.issuperset(_letters(word)))
    spelled = {word: _letters(word) for word in sorted(words)}
    return Lexicon({word: [letters] for word, letters in spelled.items() if letters})


def _words_of(reading: str) -> list[str]:
    return divide_all(fold(reading).replace("-", " ").split())


def _letters(word: str) -> tuple[str, ...]:
    # An accent stays on its letter, but a Korean syllable comes apart into its sounds.
    letters = "".join(
        unicodedata.normalize("NFD", letter) if "가" <= letter <= "힣" else letter for letter in word
    )
    return tuple(letter for letter in letters if unicodedata.category(letter)[0] in "LMNS") or tuple(word)


class Transcriber:
    """Turns transcripts into each word's pronunciations, as indices into `phones`."""

    def __init__(self, pronouncer: Pronouncer, phones: Sequence[str]) -> None:
        self.pronouncer = pronouncer
        self._index = {phone: i for i, phone in enumerate(phones)}
        self._known: dict[tuple[str, tuple[Pronunciation, ...]], list[Phones]] = {}

    def transcribe(self, text: str) -> list[list[Phones]]:
        words = split_words(text)
        if not words:
            raise InputError("the transcript has no words")
        words = [word for word in divide_all(words, self.pronouncer) if fold(word) not in _SILENT_MARKS]
        return list(map(self._indices, words, pronounce_sentence(words, self.pronouncer)))

    @property
    def oov_pronunciations(self) -> dict[str, str]:
        predicted = self.pronouncer.oov_pronunciations
        words = sorted({word for word, _ in self._known if word in predicted})
        return {word: " ".join(predicted[word]) for word in words}

    def variants(self, word: str) -> list[Phones]:
        return [tuple(self._index[phone] for phone in phones) for phones in self.pronouncer.pronounce(word)]

    def _indices(self, word: str, variants: tuple[Pronunciation, ...]) -> list[Phones]:
        if (word, variants) not in self._known:
            if not variants and not is_mark(word):
                raise InputError(f'"{word[:40]}" is not in the lexicon, and its phones cannot be guessed')
            indices = [tuple(self._index[phone] for phone in phones) for phones in variants]
            self._known[word, variants] = indices or [(NOISE,)]
        return self._known[word, variants]


@dataclass(frozen=True)
class Vocabulary:
    language: str
    phones: tuple[str, ...]  # the fillers first
    lexicon: Lexicon
    g2p: G2pModel | None
    grammar: tuple[Grammar, str | None] | None  # and its text, if it is not to come from the transcripts
    transcriber: Transcriber
    warnings: list[str]
    short_phones: frozenset[str]  # those with two states

    @classmethod
    def gather(
        cls,
        corpora: Sequence[Corpus],
        lexicon_text: str | bytes | None,
        grammar_source: str | bytes | None,
        base: Model | None,
        recipe: Recipe,
    ) -> "Vocabulary":
        """From what the user gave; failing that from the base model, or else from the transcripts."""
        warnings: list[str] = []
        lexicon = read_lexicon(lexicon_text, warnings) if lexicon_text else None
        language, short = recipe.language, frozenset[str]()
        transcripts = [recording.text for corpus in corpora for recording in corpus.recordings]
        if base:
            language, phones, g2p = base.card.language, base.phones, base.g2p
            own = {
                word: base.pronouncer(Lexicon({word: variants})).pronounce(word)
                for word, variants in (lexicon or {}).items()
            }
            lexicon = Lexicon({**base.lexicon, **own}) if own else base.lexicon
        else:
            g2p = None
            if any(map(is_unspaced, transcripts)):
                transcripts = _divide_transcripts(transcripts, lexicon, warnings)
            if recipe.units == "words" or (
                recipe.units == "auto" and not lexicon and _suits_word_units(transcripts)
            ):
                warnings += ["the lexicon is not used, since whole words are the units"] if lexicon else []
                said = {word for text in transcripts for word in spoken_words(text)}
                lexicon, short = word_lexicon(said, recipe.word_states)
            elif lexicon := lexicon or spelling_lexicon(transcripts, language):
                g2p = _train_g2p(lexicon, warnings)
            if not lexicon:
                raise InputError("the transcripts have no words", param="corpus", code="bad_corpus")
            phones = tuple(phone for phone in lexicon.phones if phone not in FILLERS)
        transcriber = Transcriber(Pronouncer(lexicon, phones, g2p=g2p, language=language), FILLERS + phones)
        warnings += _unread_numerals(transcripts, lexicon, language)
        grammar = (base.grammar, base.grammar_text) if base else None
        if grammar_source:
            grammar = _given_grammar(grammar_source, lexicon, warnings)
            words = (word for word in grammar[0].graph.words if word not in (ANY_SPEECH, ANY_TEXT))
            warnings += grammar[0].complain_of([w for w in words if not transcriber.pronouncer.pronounce(w)])
        return cls(language, FILLERS + phones, lexicon, g2p, grammar, transcriber, warnings, short)

    def divided(self, corpus: Corpus) -> Corpus:
        """With spaces between the words of scripts that have none, so that all stages see the same words."""
        recordings = [
            replace(entry, text=_divided(entry.text, self.lexicon)) if is_unspaced(entry.text) else entry
            for entry in corpus.recordings
        ]
        return replace(corpus, recordings=recordings)

    @property
    def has_word_units(self) -> bool:
        return all(unit_of(phone) != phone for phone in self.phones[len(FILLERS) :])

    def pronounce_oovs(self, grammar: Grammar) -> Lexicon:
        unlisted = (word for word in grammar.graph.words if fold(word) not in self.lexicon)
        return Lexicon({word: self.transcriber.pronouncer.pronounce(word) for word in unlisted})


def _divided(text: str, lexicon: Container[str]) -> str:
    return " ".join(divide_all(split_words(text), lexicon))


def _divide_transcripts(transcripts: list[str], lexicon: Lexicon | None, warnings: list[str]) -> list[str]:
    """With no lexicon, into characters, unless they recur as they stand: as words, or as a few commands."""
    if lexicon:
        return [_divided(text, lexicon) for text in transcripts]
    words = [word for text in transcripts for word in spoken_words(text) if is_unspaced(word)]
    if len(words) >= _REPEATS * len(set(words)) and (looks_divided(words) or _suits_word_units(transcripts)):
        return transcripts
    divided = [_divided(text, ()) for text in transcripts]
    if any(len(divide_all([word])) > 1 for word in words):
        warnings.append(
            "the transcripts have no spaces between their words, so they were divided into characters; "
            "with a lexicon they are divided into its words, and those that sound alike share their phones"
        )
    return divided


def _unread_numerals(transcripts: Sequence[str], lexicon: Lexicon, language: str) -> list[str]:
    if spoken_forms(language).read("10").ways:
        return []
    numerals = [found[0] for text in transcripts if (found := re.search(r"\d{2,}", text))]
    if not numerals or (len(lexicon) <= MOST_WORDS and all(numeral in lexicon for numeral in numerals)):
        return []
    advice = "set language, or write" if language == "und" else f'we have no rules for "{language}", so write'
    return [
        f'{len(numerals):,} transcripts have numerals such as "{numerals[0][:40]}", which cannot be read '
        f"aloud; {advice} them as words"
    ]


def _suits_word_units(transcripts: Sequence[str]) -> bool:
    said = [spoken_words(text) for text in transcripts]
    return all(len(words) <= 1 for words in said) and len({*map(tuple, said)}) <= MOST_WORDS


def _given_grammar(source: str | bytes, lexicon: Lexicon, warnings: list[str]) -> tuple[Grammar, str | None]:
    grammar = read_grammar(source, lexicon=lexicon)
    warnings += grammar.warnings
    return grammar, None if grammar.format == "arpa" else grammar_text(source, DEFAULT_LIMITS, [])


def _train_g2p(lexicon: Lexicon, warnings: list[str]) -> G2pModel | None:
    try:
        return train_g2p(lexicon)
    except InputError as error:
        warnings.append(f"words outside the lexicon cannot be guessed: {error}")
        return None


def grammar_of(transcripts: Iterable[str], order: int = 3) -> tuple[Grammar, str | None]:
    """A list of the phrases if a few recur, and its text; otherwise an n-gram."""
    sentences = [words for words in map(spoken_words, transcripts) if words]
    phrases = sorted({" ".join(words) for words in sentences})
    if len(phrases) <= min(_MOST_PHRASES, len(sentences) / _REPEATS):
        text = "\n".join(phrases)
        return read_grammar(text, "phrases"), text
    return ngram_of(sentences, order), None


def ngram_of(sentences: Iterable[Sequence[str]], order: int = 3) -> Grammar:
    return Grammar("arpa", estimate_ngram(sentences, order=order, max_ngrams=_MOST_NGRAMS).to_graph())
