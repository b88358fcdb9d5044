"""Fuzz one parser with Atheris: `python -m tests.fuzzing TARGET FOLDER [libFuzzer's flags]`.

FOLDER keeps the inputs that reached new code, so a later run goes on from them, and any that failed.
"""

import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import FunctionType

import atheris

from engine import InputError
from tests.fuzzing.targets import TARGETS

PARSERS = (
    "app.formats",
    "app.http.forms",
    "app.protocols.vosk",
    "engine.audio",
    "engine.decoding.parsing",
    "engine.language",
    "engine.training.corpus",
    "python_multipart",
)
IMPORTED_LATE = (
    "engine.audio.ffmpeg",
    "engine.language.grammars.rules.hassil.compiling",
    "engine.language.text.cldr",
)


def main():
    if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nThe targets: {', '.join(TARGETS)}")
    _, name, folder, *flags = sys.argv
    target, inputs = TARGETS[name], Path(folder, name)
    inputs.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds):
        (inputs / f"seed-{number}").write_bytes(seed)

    def run(content):
        with suppress(InputError):
            target.run(content)

    instrument()
    defaults = ["-max_total_time=30", "-timeout=10", f"-artifact_prefix={inputs}-"]
    atheris.Setup([sys.argv[0], str(inputs), *defaults, *flags], run)
    atheris.Fuzz()


def instrument():
    """Only the parsers, since numba cannot compile instrumented code."""
    for name in IMPORTED_LATE:
        import_module(name)
    for name, module in list(sys.modules.items()):
        if name.startswith(PARSERS):
            classes = [value for value in vars(module).values() if isinstance(value, type)]
            for holder in (module, *classes):
                for value in vars(holder).values():
                    if isinstance(value, FunctionType) and value.__module__ == name:
                        atheris.instrument_func(value)


main()
