"""What `app` needs of the engine beyond its public names. Any release may change these.

`app` imports only from here and from `engine` itself, so the engine's modules can move without touching it.
"""

from typing import TYPE_CHECKING

from engine.audio.encodings import PcmFormat
from engine.audio.pcm import PcmReader, read_pipe
from engine.audio.reader import read_audio
from engine.audio.track import too_long
from engine.decoding.channels import on_channel
from engine.decoding.endpointing import Endpointing
from engine.decoding.online_decoder import TICK_SECONDS
from engine.decoding.precompiling import precompile
from engine.decoding.recognizer import MOST_ALTERNATIVES
from engine.decoding.result import join_results
from engine.decoding.sampling import MOST_SAMPLES
from engine.language.g2p.lexicon import read_lexicon
from engine.language.grammars.arpa import write_arpa
from engine.language.grammars.grammar import GrammarFormat, read_grammar
from engine.language.grammars.rules.hassil.document import CUSTOM_SENTENCE, read_document
from engine.language.text.subtitles import TIME_LINE, SubtitleCue, is_vtt, read_clock, read_subtitles
from engine.language.text.unspaced import divide_all, is_unspaced, join_words, looks_divided, word_counts
from engine.language.text.words import decode_text, ends_sentence, verbatim_lines
from engine.model.card import Card
from engine.model.file import SUFFIX, read_language
from engine.model.model import derive_mapped, load_mapped, remove_mapped, shipped_models
from engine.util.dispatcher import on_first_miss, without_compiling
from engine.util.files import whole_file
from engine.util.lazy import lazy_names
from engine.util.limits import TOO_LARGE, too_large
from engine.util.machine import usable_cores, usable_memory

if TYPE_CHECKING:
    from engine.training.confidence.refit import refit_confidence
    from engine.training.corpus import check_archive
    from engine.training.data.vocabulary import spoken_words
    from engine.training.lm.ngrams import estimate_ngram
    from engine.training.processes import follow, is_follower, leading
    from engine.training.recipes.files import load_recipe, named_recipe
else:  # Most programs only recognize.
    __getattr__ = lazy_names(
        __name__,
        {
            "engine.training.confidence.refit": "refit_confidence",
            "engine.training.corpus": "check_archive",
            "engine.training.data.vocabulary": "spoken_words",
            "engine.training.lm.ngrams": "estimate_ngram",
            "engine.training.processes": "follow is_follower leading",
            "engine.training.recipes.files": "load_recipe named_recipe",
        },
    )

__all__ = [
    "CUSTOM_SENTENCE",
    "MOST_ALTERNATIVES",
    "MOST_SAMPLES",
    "SUFFIX",
    "TICK_SECONDS",
    "TIME_LINE",
    "TOO_LARGE",
    "Card",
    "Endpointing",
    "GrammarFormat",
    "PcmFormat",
    "PcmReader",
    "SubtitleCue",
    "check_archive",
    "decode_text",
    "derive_mapped",
    "divide_all",
    "ends_sentence",
    "estimate_ngram",
    "follow",
    "is_follower",
    "is_unspaced",
    "is_vtt",
    "join_results",
    "join_words",
    "leading",
    "load_mapped",
    "load_recipe",
    "looks_divided",
    "named_recipe",
    "on_channel",
    "on_first_miss",
    "precompile",
    "read_audio",
    "read_clock",
    "read_document",
    "read_grammar",
    "read_language",
    "read_lexicon",
    "read_pipe",
    "read_subtitles",
    "refit_confidence",
    "remove_mapped",
    "shipped_models",
    "spoken_words",
    "too_large",
    "too_long",
    "usable_cores",
    "usable_memory",
    "verbatim_lines",
    "whole_file",
    "without_compiling",
    "word_counts",
    "write_arpa",
]
