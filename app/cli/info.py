"""`semivox info`"""

from datetime import UTC, datetime
from typing import Annotated, Any

from typer import Argument

from app.cli import options
from app.cli.terminal import write_json, write_table


def info(
    model: Annotated[str | None, Argument(metavar="M", help=f"{options.MODEL_HELP} [default: en-us]")] = None,
    as_json: options.AsJson = False,
    data_dir: options.DataDir = None,
) -> None:
    """Describe a model."""
    from app.cli.inputs import describe_model

    description = describe_model(model, data_dir)
    if as_json:
        write_json(description)
    else:
        write_table(_rows(description))


def _rows(model: dict[str, Any]) -> list[tuple[str, object]]:
    return [
        ("Model", model["id"]),
        ("Created", f"{datetime.fromtimestamp(model['created'], UTC):%Y-%m-%d}"),
        ("Size", f"{model['bytes'] / 1e6:.2f} MB"),
        ("Language", model["language"]),
        ("Kind", "{kind}: {streams} streams, {gaussians:,} Gaussians, top {top_m}".format_map(model)),
        ("States", f"{model['states']:,}"),
        ("Speaker clusters", model["speaker_clusters"]),
        ("Front end", [f"{name} = {value}" for name, value in model["front_end"].items()]),
        ("Phones", " ".join(model["phones"])),
        ("Lexicon", f"{model['vocabulary_size']:,} words"),
        ("Grammar", "{format}, {words:,} words".format_map(model["default_grammar"])),
        ("Recipe", model["recipe"]),
        ("Trained on", [_corpus(summary) for summary in model["training_data"]]),
        ("Scores", [f"{name.replace('_', ' ')}: {value}" for name, value in model["scores"].items()]),
        ("Credits", model["credits"]),
    ]


def _corpus(summary: dict[str, Any]) -> str:
    counts = {"recording": summary["recordings"], "speaker": summary["speakers"]}
    counted = (f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    return f"{summary['name']}: {summary['hours']:.2f} hours, {', '.join(counted)}"
