"""From the times of a text's words to passages of about a sentence, and what must be left out."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from engine.language.text.transcripts import Token
from engine.language.text.words import is_mark

NOT_WRITTEN = -1  # in the place of a token

_LEAST_PAUSE, _SENTENCE_PAUSE, _LONG_PAUSE = 0.14, 0.4, 1.0  # seconds
_LONG_PASSAGE, _LONGEST_PASSAGE = 12, 40
_MARGIN = 0.4  # of the pause on either side, which a passage keeps
_LEAST_UNWRITTEN, _SHORTEST_AGREEMENT = 0.25, 3
_WORDS_A_SECOND, _SPARE_WORDS = 5, 20  # More than these are no misreading of some speech.
_WORDS_A_SENTENCE = 40  # A text with longer ones does not mark them.


class Stretch(NamedTuple):
    """A word, or a part of one, or speech that the text lacks."""

    token: int
    start: float  # seconds
    end: float
    fit: float  # A passage is kept if the sum is above zero.


class Passage(NamedTuple):
    start: float
    end: float
    text: str
    fault: str = ""  # why it is left out


_Run = list[Stretch]


def find_passages(
    stretches: Sequence[Stretch], tokens: Sequence[Token], spoken: Sequence[int], duration: float
) -> list[Passage]:
    """`spoken` lists the tokens that were sought. All the speech and all of those are accounted for."""
    rank = {token: place for place, token in enumerate(spoken)}
    stretches = [
        each for each in stretches if each.token in rank or each.end - each.start >= _LEAST_UNWRITTEN
    ]
    marks_sentences = _WORDS_A_SENTENCE * sum(token.ends_sentence for token in tokens) >= len(tokens)

    runs: list[tuple[_Run, bool]] = []
    for phrase in _phrases(stretches):
        is_whole = _is_whole(phrase, rank)
        if runs and is_whole and runs[-1][1] and _goes_on(runs[-1][0], phrase, tokens, rank, marks_sentences):
            runs[-1][0].extend(phrase)
        else:
            runs.append((phrase, is_whole))

    edges = [0, *((a[-1].end + b[0].start) / 2 for (a, _), (b, _) in pairwise(runs)), duration]
    passages: list[Passage] = []
    kept: dict[int, float] = {}  # each token in a passage that is kept, and when that ends
    for (run, _), fits, (earliest, latest) in zip(runs, _fitting(runs, rank), pairwise(edges), strict=False):
        start, end = max(earliest, run[0].start - _MARGIN), min(latest, run[-1].end + _MARGIN)
        if fits:
            numbers = range(run[0].token, run[-1].token + 1)
            passages.append(Passage(start, end, _text(tokens, numbers, rank)))
            kept |= dict.fromkeys(numbers, end)
        elif passages and passages[-1].fault:
            passages[-1] = passages[-1]._replace(end=end)
        else:
            passages.append(Passage(start, end, "", "the speech does not fit the text"))
    return _with_unsaid(passages, tokens, spoken, kept)


def _phrases(stretches: Sequence[Stretch]) -> Iterator[_Run]:
    """What is said between pauses."""
    cuts = [
        i
        for i, (last, following) in enumerate(pairwise(stretches), 1)
        if following.start - last.end >= _LEAST_PAUSE and last.token != following.token
    ]
    return (list(stretches[first:end]) for first, end in pairwise([0, *cuts, len(stretches)]) if end)


def _is_whole(phrase: _Run, rank: dict[int, int]) -> bool:
    """A very short word may have had no frame to itself."""
    return all(each.token in rank for each in phrase) and all(
        0 <= rank[following.token] - rank[last.token] <= 2 for last, following in pairwise(phrase)
    )


def _goes_on(
    run: _Run, phrase: _Run, tokens: Sequence[Token], rank: dict[int, int], marks_sentences: bool
) -> bool:
    last, following = run[-1], phrase[0]
    if (
        rank[following.token] - rank[last.token] not in (1, 2)
        or phrase[-1].end - run[0].start > _LONG_PASSAGE
    ):
        return False
    if any(token.ends_sentence for token in tokens[last.token : following.token]):
        return False
    return following.start - last.end < (_LONG_PAUSE if marks_sentences else _SENTENCE_PAUSE)


def _fitting(runs: list[tuple[_Run, bool]], rank: dict[int, int]) -> list[bool]:
    """In a wrong text, a few words here and there fit by chance. So the text must hold for some time."""
    fits = [
        is_whole and sum(each.fit for each in run) > 0 and run[-1].end - run[0].start <= _LONGEST_PASSAGE
        for run, is_whole in runs
    ]
    breaks = [
        i
        for i, ((last, _), (following, _)) in enumerate(pairwise(runs), 1)
        if not (fits[i - 1] and fits[i] and 0 < rank[following[0].token] - rank[last[-1].token] <= 2)
    ]
    for first, end in pairwise([0, *breaks, len(runs)]):
        if sum(run[-1].end - run[0].start for run, _ in runs[first:end]) < _SHORTEST_AGREEMENT:
            fits[first:end] = [False] * (end - first)
    for i in breaks:  # A word beside a break may belong on its other side, unless it fits by itself.
        fits[i - 1] &= runs[i - 1][0][-1].fit > 0
        fits[i] &= runs[i][0][0].fit > 0
    return fits


def _text(tokens: Sequence[Token], numbers: range, rank: dict[int, int]) -> str:
    """Marks such as [noise] stay, and so do words that nobody can pronounce, for training to refuse."""
    wanted = (tokens[i] for i in numbers if i in rank or is_mark(tokens[i].text))
    return " ".join(" ".join(token.said) or token.text for token in wanted)


def _with_unsaid(
    passages: list[Passage], tokens: Sequence[Token], spoken: Sequence[int], kept: dict[int, float]
) -> list[Passage]:
    """Text that no passage holds is named with the speech that was left out in its place, or by itself."""
    ends, time, unsaid = [passage.end for passage in passages], 0.0, []
    for is_kept, group in groupby(spoken, kept.__contains__):
        numbers = list(group)
        if is_kept:
            time = kept[numbers[-1]]
            continue
        words = [tokens[number].text for number in numbers]
        text = " ".join(words if len(words) <= 10 else [*words[:5], "…", *words[-5:]])
        following = bisect_left(ends, time + 1e-6)
        if following < len(passages) and _could_hold(passages[following], len(words)):
            passages[following] = passages[following]._replace(text=text)
        else:
            count = f"{len(words):,} word{'s' * (len(words) > 1)}"
            unsaid.append(Passage(time, time, text, f"the audio lacks {count} of the text"))
    return sorted(passages + unsaid, key=lambda passage: passage[:2])


def _could_hold(passage: Passage, words: int) -> bool:
    is_free = bool(passage.fault) and not passage.text
    return is_free and words <= _SPARE_WORDS + _WORDS_A_SECOND * (passage.end - passage.start)
