"""Audio and a grammar to words."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from engine.audio.channels import Channel
from engine.audio.encodings import Encoding, PcmFormat
from engine.audio.pcm import PcmReader
from engine.audio.reader import AudioSource, read_channels
from engine.decoding.channels import in_order_of_time, on_channel
from engine.decoding.decoder import Decoder
from engine.decoding.dictation import Dictation
from engine.decoding.endpointing import Endpointing
from engine.decoding.online_decoder import OnlineDecoder
from engine.decoding.parsing import Parse, parse, typed_words
from engine.decoding.pronouncing import pronounce_grammar
from engine.decoding.result import Result, join_results
from engine.decoding.result_builder import ResultBuilder
from engine.decoding.sampling import Sample, sample
from engine.decoding.skip_words import SkipWords, read_skip_words, sayable_phrases
from engine.decoding.spotter import Spotter
from engine.decoding.spotting.waking import COMMAND_TIMEOUT, WakingDecoder
from engine.decoding.stream import Stream
from engine.language.g2p.lexicon import read_lexicon
from engine.language.g2p.reader import Reader
from engine.language.grammars.grammar import read_grammar
from engine.language.grammars.rules.lists import Lists
from engine.language.text.words import fold
from engine.language.word_graph import ANY_TEXT
from engine.model.model import Model
from engine.util.errors import InputError
from engine.util.limits import DEFAULT_LIMITS, Limits
from engine.util.warnings import abridge

Effort = Literal["fast", "balanced", "careful"]
MOST_ALTERNATIVES = 100

_BEAM_FACTOR = {"fast": 0.75, "balanced": 1.0, "careful": 1.4}


class Recognizer:
    """A grammar compiled for a model. Build one and use it many times, from any number of threads.

    `grammar` and `lexicon` are text, or a file's bytes. With no grammar, the model's own applies.
    `skip_words` are phrases, one a line or in a list, that may be said before or after a sentence.
    `limits` bound them, and each recording.
    """

    def __init__(
        self,
        model: Model,
        grammar: str | bytes | None = None,
        *,
        grammar_format: str | None = None,
        lexicon: str | bytes | None = None,
        lists: Lists | None = None,
        skip_words: str | bytes | Sequence[str] | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        self.model, self.limits = model, limits
        if grammar is None and lists:
            if model.grammar.automaton is None:
                raise InputError(
                    "lists define rules for a JSGF, SRGS or hassil grammar; send one",
                    param="lists",
                    code="bad_lists",
                )
            grammar = model.grammar_text
        self.warnings: list[str] = []
        self._overrides = overrides = read_lexicon(lexicon, self.warnings, limits=limits) if lexicon else None
        pronouncer = model.pronouncer(overrides, own_grammar=grammar is None)
        self._grammar = model.grammar
        if grammar is not None:
            self._grammar = read_grammar(grammar, grammar_format, lists, limits=limits, lexicon=pronouncer)
        self.format = self._grammar.format
        self.warnings[:0] = self._grammar.all_warnings
        if grammar is None and grammar_format not in (None, "", self.format):
            self.warnings.append("grammar_format has no effect without a grammar")

        pronouncer.check_oov(self._grammar.graph.words, limits, "grammar")
        self._as_written = self._grammar
        self._grammar, pronunciations = pronounce_grammar(self._grammar, model, pronouncer)
        words = self._grammar.graph.words
        self._grammar.check_phones(pronunciations, limits)
        dictates = self._grammar.dictates
        unsayable = [word for word, found in zip(words, pronunciations, strict=True) if not found]
        unsayable = [word for word in unsayable if word != ANY_TEXT or not dictates]
        self._unsayable = frozenset(unsayable)
        self.guesses = {word: " ".join(phones) for word, phones in pronouncer.oov_pronunciations.items()}
        self.guesses |= dict.fromkeys(unsayable, "")
        if grammar is not None:  # The OOV words of the model's own grammar are no news to the caller.
            self.warnings += pronouncer.warnings()
            self.warnings += self._grammar.complain_of(unsayable)
        phrases = read_skip_words(skip_words, self.warnings) if skip_words else []
        speaker, verifier = model.pronouncer(overrides), model.calibration.verifier
        anywhere = sayable_phrases(self._grammar.skip_words, speaker, self.warnings)
        self._skip_words = SkipWords.of(
            model,
            speaker,
            [phrase for phrase in phrases if phrase not in anywhere],
            own=self._grammar.is_closed or self.format == "words",
            anywhere=anywhere,
        )
        dictation = None
        if dictates:
            skipped = {fold(word) for phrase in phrases for word in phrase}  # and so never written
            taught = [word for word in overrides or () if fold(word) not in skipped]
            dictation = Dictation.of(model).knowing(self._grammar.listed_words, taught, model, pronouncer)
            if model.grammar.format != "arpa":
                self.warnings.append("the model has no n-gram, so all words are equally likely in dictation")
        self._decoder = Decoder(
            model,
            self._grammar.graph,
            pronunciations,
            skip_words=self._skip_words,
            dictation=dictation,
            phone_seconds=verifier.phone_seconds if verifier and self._grammar.is_closed else None,
        )
        self.warnings += speaker.warnings()
        self._settings = {effort: model.search.widened(factor) for effort, factor in _BEAM_FACTOR.items()}
        self.words = tuple(dict.fromkeys(words[i] for i in self._decoder.output_word[: len(words)] if i >= 0))
        self._grammar = replace(self._grammar, graph=replace(self._grammar.graph, words=self._decoder.words))
        self.all_warnings, self.warnings = self.warnings, abridge(self.warnings)

    def recognize(
        self,
        audio: AudioSource,
        *,
        sample_rate: int | None = None,
        encoding: Encoding | None = None,
        channel: Channel | None = None,
        alternatives: int = 0,
        min_confidence: float | None = None,
        split: bool = False,
        effort: Effort = "balanced",
    ) -> Result:
        """`audio` is a file's bytes, path or open file; or, with `sample_rate`, an array.

        Audio with no header needs `sample_rate`, a telephone `encoding`, or both. Channels are mixed, unless
        `channel` picks one or is `each`.

        By default, a result that is more likely wrong than right is not matched. `min_confidence` sets
        another threshold, and 0 accepts everything.
        """
        _check_options(alternatives, min_confidence, effort)
        builder = ResultBuilder(self.model, self._grammar, self.warnings, alternatives, min_confidence)
        warnings: list[str] = []
        results: list[Result] = []
        channels = read_channels(
            audio,
            self.model.front_end.sample_rate,
            channel,
            raw_rate=sample_rate,
            encoding=encoding,
            limits=self.limits,
            warnings=warnings,
        )
        for number, blocks in enumerate(channels):
            online = self._online_decoder(effort, split, Endpointing(is_live=False))
            for utterance in online.decode(blocks):
                result = builder.build(utterance, online.duration)
                results.append(on_channel(result, number) if channel == "each" else result)
        whole = join_results(
            [*in_order_of_time(results), builder.empty(online.duration)], alternatives=alternatives
        )
        return replace(whole, warnings=whole.warnings + warnings)

    def listen(
        self,
        sample_rate: float | None = None,
        *,
        encoding: Encoding | None = None,
        channel: Channel | None = None,
        alternatives: int = 0,
        min_confidence: float | None = None,
        split: bool = True,
        effort: Effort = "balanced",
        pause: float = Endpointing.pause,
        incomplete_pause: float = Endpointing.incomplete_pause,
        longest_utterance: float = Endpointing.longest_utterance,
        no_speech_timeout: float | None = None,
        spotter: Spotter | None = None,
    ) -> Stream:
        """Start to recognize live audio. Pauses and time-outs are seconds of audio, not of the clock.

        An utterance ends after `pause`: sooner if its sentence is finished, and after `incomplete_pause` if
        that is only begun. It also ends once it has lasted `longest_utterance`. Each time that nothing is
        said for `no_speech_timeout`, there is an unmatched result with a warning that says so.
        Without `split` only `finish` ends the utterance, and time-outs leave it under way.

        With a `spotter`, only the utterance after each keyword is recognized. If none has begun within
        `no_speech_timeout`, or 5 s, there is one such unmatched result, and the stream waits for a keyword.
        """
        _check_options(alternatives, min_confidence, effort)
        endpointing = Endpointing(pause, longest_utterance, no_speech_timeout, incomplete_pause)
        warnings = self.warnings + ([] if split else self._unsplit_warnings(endpointing))
        new_decoder = partial(self._online_decoder, effort, split, endpointing)
        if spotter:
            self._check_spotter(spotter, split)
            warnings += spotter.warnings
            endpointing = replace(endpointing, no_speech_timeout=no_speech_timeout or COMMAND_TIMEOUT)
            new_decoder = partial(self._waking_decoder, spotter, effort, endpointing)
        return Stream(
            PcmReader(
                PcmFormat.stated(sample_rate, encoding),
                self.model.front_end.sample_rate,
                self.limits,
                channel,
            ),
            new_decoder,
            ResultBuilder(self.model, self._grammar, warnings, alternatives, min_confidence),
        )

    def parse(self, text: str | bytes) -> Parse:
        """Typed words in place of speech: their slots, or the word at which they leave the grammar."""
        warnings = list(self.warnings)
        parsed = parse(
            typed_words(text, warnings), self._as_written, self._reader(), self._unsayable, self._skip_words
        )
        return replace(parsed, warnings=warnings)

    def samples(self, count: int = 10, *, seed: int = 0) -> list[Sample]:
        """Up to `count` distinct sentences, drawn by the grammar's weights, each with the words to say."""
        stand_in = Dictation.of(self.model).stand_in if self._grammar.dictates else ANY_TEXT
        return sample(self._as_written, self._reader(), self._unsayable, count, seed, stand_in)

    def _reader(self) -> Reader:
        return Reader(self.model.lexicon, self.model.card.language, self._overrides)

    def _online_decoder(self, effort: Effort, split: bool, endpointing: Endpointing) -> OnlineDecoder:
        is_ngram = self.format == "arpa"
        return OnlineDecoder(
            self._decoder,
            self._settings[effort],
            split=split or is_ngram,
            endpointing=endpointing,
            has_sentences=not is_ngram,
        )

    def _waking_decoder(self, spotter: Spotter, effort: Effort, endpointing: Endpointing) -> OnlineDecoder:
        settings = self._settings[effort]
        return WakingDecoder(spotter._set, self._decoder, settings, endpointing, self.format != "arpa")

    def _check_spotter(self, spotter: Spotter, split: bool) -> None:
        if spotter.model is not self.model:
            raise InputError("the spotter must have the recognizer's own model", param="spotter")
        if not split:
            raise InputError("keywords need pauses to divide the audio", param="split", code="bad_split")

    def _unsplit_warnings(self, endpointing: Endpointing) -> list[str]:
        """Options that `split=False` cannot honour. They are not errors, since 0.1.0 accepted them."""
        if self.format == "arpa":
            return ["split=False has no effect under an n-gram, where pauses always divide the audio"]
        return [
            f"{name} has no effect with split=False"
            for name in ("pause", "incomplete_pause", "longest_utterance")
            if getattr(endpointing, name) != getattr(Endpointing, name)
        ]


def _check_options(alternatives: int, min_confidence: float | None, effort: str) -> None:
    for name, is_valid, expected in (
        ("alternatives", 0 <= alternatives <= MOST_ALTERNATIVES, f"from 0 to {MOST_ALTERNATIVES}"),
        ("min_confidence", min_confidence is None or 0 <= min_confidence <= 1, "from 0 to 1"),
        ("effort", effort in _BEAM_FACTOR, f"one of {', '.join(_BEAM_FACTOR)}"),
    ):
        if not is_valid:
            raise InputError(f"{name} must be {expected}", param=name, code=f"bad_{name}")
