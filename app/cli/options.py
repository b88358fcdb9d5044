"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

MODEL_HELP = "A shipped model's id, the id of one in the data folder, or a model file."
CORPUS_HELP = "A manifest, a folder or an archive of recordings with their transcripts."

ModelName = Annotated[str | None, Option("--model", "-m", metavar="M", help=f"{MODEL_HELP} [default: en-us]")]
DataDir = Annotated[
    Path | None, Option(metavar="DIR", help="Where the service keeps models and grammars (SEMIVOX_DATA_DIR).")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]

GrammarFile = Annotated[
    Path | None,
    Option("--grammar", "-g", metavar="FILE", help="What may be said. [default: the model's own]"),
]
GrammarFormat = Annotated[
    str | None,
    Option(metavar="NAME", help="The grammar's format, such as phrases. [default: told from its content]"),
]
GrammarId = Annotated[str | None, Option(metavar="ID", help="A grammar that the service has stored.")]
LexiconFile = Annotated[Path | None, Option(metavar="FILE", help="Pronunciations that override the model's.")]
Lists = Annotated[
    str | None,
    Option(metavar="FILE|JSON", help='Rules from plain phrases: {"room": ["kitchen", "study"]}.'),
]
SkipWords = Annotated[
    str | None,
    Option(metavar="FILE|PHRASES", help="Phrases, one a line, that may be said before or after a sentence."),
]
Effort = Annotated[Literal["fast", "balanced", "careful"], Option(help="How widely to search.")]
Split = Annotated[bool, Option("--split", help="Divide the audio into utterances at long pauses.")]
SampleRate = Annotated[int | None, Option(metavar="HZ", help="Only for audio with no header.")]
Encoding = Annotated[
    Literal["pcm_s16le", "pcm_s16be", "pcm_f32le", "mulaw", "alaw", "g722", "gsm"] | None,
    Option(
        metavar="NAME",
        help="Of raw audio: pcm_s16le (the default), pcm_s16be, pcm_f32le, mulaw, alaw, g722, gsm.",
    ),
]
Channel = Annotated[
    Any,  # Typer takes no union.
    Option(
        metavar="N|each",
        parser=lambda text: int(text) if text.isdecimal() else text,
        help="Take one channel, counted from 0, or each by itself. [default: their mix]",
    ),
]

ModelOut = Annotated[Path, Option("--out", "-o", metavar="FILE", help="The new model, as NAME.semivox.")]
DefaultGrammar = Annotated[
    Path | None,
    Option("--grammar", "-g", metavar="FILE", help="The new model's grammar for requests that bring none."),
]
Recipe = Annotated[str | None, Option(metavar="NAME|FILE.toml", help="The stages and their settings.")]
Assignments = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting of the recipe; repeatable.")
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        envvar="SEMIVOX_SCHEDULER",
        help="Run on a Dask cluster, whose workers must see the corpus and --work-dir at the same paths.",
    ),
]
WorkDir = Annotated[
    Path | None,
    Option(metavar="DIR", help="Keep features and checkpoints here, so that a stopped run can go on."),
]
ReportFile = Annotated[
    Path | None, Option("--report", metavar="FILE.json", help="Also write the whole report as JSON.")
]
