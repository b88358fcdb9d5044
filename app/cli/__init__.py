"""The `semivox` command.

The engine takes a second to import, so each command imports it only when it runs, and `--help` stays quick.
"""

import os
import signal
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

from app.runtime.memory import importing

with importing():
    import typer

    from app.cli import (
        adapt,
        align,
        calibrate,
        evaluate,
        grammars,
        info,
        lm,
        recognize,
        serve,
        shrink,
        spot,
        train,
    )
    from app.cli.terminal import prepare_stdout, print_error, write

cli = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    serve.serve,
    recognize.recognize,
    spot.spot,
    grammars.parse,
    grammars.samples,
    evaluate.evaluate,
    align.align,
    train.train,
    adapt.adapt,
    shrink.shrink,
    calibrate.calibrate,
    lm.lm,
    info.info,
):
    cli.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        write(f"semivox {version('semivox')}\n")
        raise typer.Exit


@cli.callback()
def _semivox(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Speech recognition on an ordinary CPU: audio and a grammar in, words out."""


def main() -> None:
    # The engine spreads work over its own threads, and BLAS's would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Unwind, so that scratch folders and half-written files are removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    prepare_stdout()
    run(sys.argv[1:])


def run(arguments: Sequence[str]) -> None:
    """Run a command and exit. What the user can put right is one message; only a bug shows a traceback."""
    try:
        cli(arguments, prog_name="semivox")
    except OSError as error:
        print_error(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error))
    except Exception as error:
        from app.errors import ServiceError
        from engine import InputError

        if not isinstance(error, InputError | ServiceError):
            raise
        print_error(str(error))
    sys.exit(1)
