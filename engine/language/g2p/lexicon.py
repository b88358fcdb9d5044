"""Lexicons: words and their phones, and the files that people keep them in."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from engine.language.text.words import decode_text, fold, is_mark
from engine.util.errors import InputError
from engine.util.limits import DEFAULT_LIMITS, Limits, too_large

Pronunciation = tuple[str, ...]

_VOWELS = "AA AE AH AO AW AX AXR AY EH ER EY IH IX IY OW OY UH UW UX"
_CONSONANTS = "B CH D DH DX EL EM EN F G HH JH K L M N NG NX P R S SH T TH V W Y Z ZH"
_ARPABET = {phone: phone for phone in _CONSONANTS.split()} | {
    vowel + stress: vowel for vowel in _VOWELS.split() for stress in ("", "0", "1", "2")
}
_SILENCE_PHONES = {"sil", "spn", "nsn"}
_MAX_WARNINGS = 5
_FIELDS_A_LINE = 16  # the most on average, in a lexicon that is at its limit
_LONGEST_LINE = 2000
_PAGE_LETTERS = 3

_COMMENT = re.compile(r"^(?:;;|#|//).*|\s(?:#|;;;).*")
_HEADER = re.compile(r"words? (?:phones|phonemes|pronunciations?)", re.IGNORECASE)
_VARIANT_NUMBER = re.compile(r"(?<=.)\(\d+\)$")
_NUMBER = re.compile(r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?")


class Lexicon(Mapping[str, tuple[Pronunciation, ...]]):
    """Each word's pronunciations, under the word's `fold`.

    It is kept as text, in pages of words that begin alike, and a page is parsed when it is first asked for.
    So a model's lexicon opens at once, and a process that serves a few grammars holds little of it.
    """

    def __init__(self, entries: Mapping[str, Sequence[Pronunciation]]) -> None:
        merged: dict[str, list[str]] = {}
        for word, pronunciations in entries.items():
            for phones in filter(None, pronunciations):
                merged.setdefault(" ".join(fold(word).split()), []).append(" ".join(phones))
        lines = ("\t".join((word, *dict.fromkeys(merged[word]))) for word in sorted(merged) if word)
        self._pages = _paged(lines)
        self._parsed: dict[str, dict[str, str]] = {}

    @classmethod
    def from_text(cls, text: str) -> "Lexicon":
        """Read what `to_text` wrote, passing over lines that hold no entry."""
        lexicon = cls({})
        lexicon._pages = _paged(line for line in map(str.strip, text.split("\n")) if "\t" in line)
        return lexicon

    def to_text(self) -> str:
        """The form kept in model files: a word and its pronunciations on each line, with tabs between."""
        return "".join(f"{word}\t{entry}\n" for word, entry in self._entries())

    def joined(self, other: "Lexicon") -> "Lexicon":
        """With the other's entries for the words that this one lacks."""
        lexicon = Lexicon({})
        lexicon._pages = other._pages | {
            start: other._pages.get(start, "") + page for start, page in self._pages.items()
        }
        return lexicon

    @cached_property
    def phones(self) -> tuple[str, ...]:
        return tuple(sorted({phone for _, entry in self._entries() for phone in entry.split()}))

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        entry = self._page_of(word)[word]
        if "\t" not in entry:
            return (tuple(entry.split()),)
        return tuple(tuple(phones) for phones in map(str.split, entry.split("\t")) if phones)

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and word in self._page_of(word)

    def __iter__(self) -> Iterator[str]:
        return (word for word, _ in self._entries())

    def __len__(self) -> int:
        return self._size

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_parsed": {}}

    @cached_property
    def _size(self) -> int:
        return sum(1 for _ in self._entries())

    def _entries(self) -> Iterator[tuple[str, str]]:
        for page in self._pages.values():
            yield from _parse_page(page).items()

    def _page_of(self, word: str) -> dict[str, str]:
        start = word[:_PAGE_LETTERS]
        if start not in self._parsed and start in self._pages:
            self._parsed[start] = _parse_page(self._pages[start])
        return self._parsed.get(start, {})


def _paged(lines: Iterable[str]) -> dict[str, str]:
    pages = defaultdict(list)
    for line in lines:
        pages[line[:_PAGE_LETTERS].partition("\t")[0]].append(line)
    return {start: "\n".join(page) + "\n" for start, page in pages.items()}


def _parse_page(page: str) -> dict[str, str]:
    """A word's last line counts."""
    return dict(line.split("\t", 1) for line in page.split("\n")[:-1])


class _Row(NamedTuple):
    line: int
    word: str
    fields: list[str]


def read_lexicon(
    source: bytes | str, warnings: list[str] | None = None, *, limits: Limits = DEFAULT_LIMITS
) -> Lexicon:
    """Read a lexicon as CMU, Kaldi or the Montreal Forced Aligner write it."""
    if len(source) > limits.text_bytes:
        raise too_large(f"lexicon: it is larger than the limit of {limits.text_bytes:,} bytes", "lexicon")
    text, most = decode_text(source, param="lexicon", warnings=warnings), limits.listed_words
    if text.count("\n") > most or text.count(" ") + text.count("\t") > _FIELDS_A_LINE * most:
        raise too_large(f"lexicon: it is longer than the limit of {most:,} entries", "lexicon")
    rows = list(_rows(text))
    if rows and _HEADER.fullmatch(" ".join([rows[0].word, *rows[0].fields])):
        del rows[0]
    if rows and all(re.search(".[,;].", row.word) for row in rows):
        raise _bad_line(rows[0].line, "put a space or a tab after the word, not a comma or a semicolon")
    weighted = _has_probabilities([row.fields for row in rows])
    entries = []
    for line, word, fields in rows:
        entry = _Row(line, word, _without_probabilities(fields) if weighted else fields)
        _check_entry(entry)
        if not all(phone.lower() in _SILENCE_PHONES for phone in entry.fields):
            entries.append(entry)
    if _is_arpabet(entries):
        strays = _drop_stress(entries)
        if warnings is not None:
            warnings += strays[:_MAX_WARNINGS]
    if not entries and warnings is not None:
        warnings.append("the lexicon has no entries")

    variants: dict[str, list[Pronunciation]] = {}
    for _, word, phones in entries:
        variants.setdefault(word, []).append(tuple(phones))
    return Lexicon(variants)


def plain_arpabet(phone: str) -> str:
    """An ARPAbet phone in capitals and without its stress; any other phone as it is."""
    return _ARPABET.get(phone.upper(), phone)


def _rows(text: str) -> Iterator[_Row]:
    """The lines that hold an entry, other than for silence or noise."""
    for number, line in enumerate(text.split("\n"), start=1):
        line = _COMMENT.sub("", line.strip()).rstrip()
        if not line:
            continue
        if len(line) > _LONGEST_LINE:
            raise _bad_line(
                number, f"it has over {_LONGEST_LINE:,} characters; put each word on its own line"
            )
        if line[0] == line[-1] == '"':  # A spreadsheet may quote every cell.
            line = line[1:-1].replace('"\t"', "\t").strip() or line
        word, *fields = line.split()
        phrase, tab, rest = line.partition("\t")
        if tab and " " in rest and not _NUMBER.fullmatch(phrase.split()[-1]):  # "new york<tab>N UW ..."
            word, fields = phrase.strip(), rest.split()
        word = _VARIANT_NUMBER.sub("", word)
        if not is_mark(word) and word.lower() != "!sil":
            yield _Row(number, word, fields)


def _has_probabilities(rows: list[list[str]]) -> bool:
    # A lone digit may be a phone: SAMPA writes "oeuf" as "9 f".
    numbers = [fields[0] for fields in rows if fields and _NUMBER.fullmatch(fields[0])]
    return not all(map(str.isdigit, numbers)) or numbers.count("1") == len(rows)


def _without_probabilities(fields: list[str]) -> list[str]:
    """Kaldi puts one number before the phones; the Montreal Forced Aligner, one or four."""
    if not fields or not _NUMBER.fullmatch(fields[0]):
        return fields
    if len(fields) >= 4 and all(map(_NUMBER.fullmatch, fields[1:4])):
        return fields[4:]
    return fields if fields[0].isdigit() and fields[0] not in ("0", "1") else fields[1:]


def _check_entry(entry: _Row) -> None:
    line, word, phones = entry
    if not phones:
        raise _bad_line(line, f'"{word[:40]}" has no phones; write the word, then its phones, with spaces')
    for phone in phones:
        if "." in phone and _NUMBER.fullmatch(phone):
            raise _bad_line(line, f"{phone[:40]} is not a phone; one or four probabilities may follow a word")


def _bad_line(line: int, fault: str) -> InputError:
    return InputError(f"lexicon line {line}: {fault}", param="lexicon", code="bad_lexicon")


def _is_arpabet(entries: list[_Row]) -> bool:
    """Whether most entries are. Other phone sets share its consonants, so it takes a vowel to tell."""
    sample = entries[:: 1 + len(entries) // 1000]
    phone_sets = [{_ARPABET.get(phone.upper()) for phone in entry.fields} for entry in sample]
    vowels = set(_VOWELS.split())
    return 2 * sum(None not in phones and not vowels.isdisjoint(phones) for phones in phone_sets) > len(
        sample
    )


def _drop_stress(entries: list[_Row]) -> list[str]:
    """Rewrite the entries' phones as `plain_arpabet`. Gives a warning for each phone that is not ARPAbet."""
    plain: dict[str, str] = {}
    strays = []
    for line, _, phones in entries:
        for phone in phones:
            if phone not in plain:
                plain[phone] = plain_arpabet(phone)
                if plain[phone] not in _ARPABET:
                    strays.append(f'lexicon line {line}: "{phone[:40]}" is not an ARPAbet phone')
        phones[:] = map(plain.__getitem__, phones)
    return strays
