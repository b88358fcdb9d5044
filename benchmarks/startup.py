"""How long it takes to start the service, to run the command line once, and to compile a new grammar."""

import argparse
import os
import random
import statistics
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import psutil

from benchmarks.load.servers import running
from benchmarks.processes import processes_of, run, run_semivox, service
from benchmarks.speech import SPEECH, read_list, require_speech
from benchmarks.table import heading, row
from benchmarks.tasks import TASKS
from engine import Recognizer, load_model

_REPEATS = 5
_COMMAND_GRAMMAR = SPEECH / "coffee" / "coffee.gram"
# The peer's own script, which imports nothing of ours.
_PEER = """
import sys, wave
from pocketsphinx import Decoder
decoder = Decoder(jsgf=sys.argv[2], bestpath=False, loglevel="FATAL")
decoder.start_utt()
decoder.process_raw(wave.open(sys.argv[1]).readframes(1 << 30), full_utt=True)
decoder.end_utt()
"""


def shell(model: Path | None) -> None:
    """A one-second command, from a new process to its exit."""
    heading("From a shell", "Seconds", "CPU seconds", "PocketSphinx's", "Times the peer's")
    with tempfile.TemporaryDirectory() as data_dir:
        command = ["recognize", TASKS["commands"].clips[0].wav, "--grammar", _COMMAND_GRAMMAR]
        command += ["--data-dir", data_dir, "--model", model or "en-us"]
        run_semivox(*command)  # It fills the caches.
        runs = [(run_semivox(*command), _peer_seconds()) for _ in range(_REPEATS)]
    seconds, cpu, peer = map(statistics.median, zip(*((*ours[:2], peer) for ours, peer in runs), strict=True))
    row("`semivox recognize`", f"{seconds:.2f}", f"{cpu:.2f}", f"{peer:.2f}", cpu / peer)


def starts(model: Path | None) -> None:
    """The first has empty caches. Its CPU time includes that of the processes that compile."""
    heading("To ready", "Seconds", "CPU seconds", "Times PocketSphinx's from a shell")
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, NUMBA_CACHE_DIR=f"{folder}/kernels", SEMIVOX_CACHE_DIR=f"{folder}/cache"),
    ):
        for name, repeats in (("First start", 1), ("Restart", _REPEATS)):
            runs = [(*_start(Path(folder), model), _peer_seconds()) for _ in range(repeats)]
            seconds, cpu, peer = map(statistics.median, zip(*runs, strict=True))
            row(name, seconds, cpu, seconds / peer)


def memory(model: Path | None) -> None:
    """Of a service with one process, resident. The peak may include unpacking the model."""
    heading("MiB", "When ready", "After grammars", "After dictation", "At the peak")
    with running(model=model, workers=1) as server:
        sizes = [server.mebibytes("Rss")]
        for tasks in (("commands", "coffee"), ("dictation",)):
            for task in map(TASKS.__getitem__, tasks):
                for clip in task.clips[:20]:
                    form, files = {"grammar": task.grammar or ""}, {"file": clip.wav.read_bytes()}
                    server.client.post("/v1/recognize", data=form, files=files).raise_for_status()
            sizes.append(server.mebibytes("Rss"))
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        row("One process", *sizes, int(status.split("VmHWM:")[1].split()[0]) >> 10)


def grammars(model_file: Path | None) -> None:
    heading("What", f"Milliseconds, median of {_REPEATS}")
    model = load_model(model_file or "en-us")
    words = " ".join(clip.text for clip in read_list("librispeech/train.tsv")).split()
    starts = random.Random(0).sample(range(len(words) - 5), 10_000)
    phrases = [" ".join(words[start : start + 2 + start % 4]) for start in starts]
    texts = {
        "10 phrases": "\n".join(phrases[:10]),
        "`coffee.gram`": TASKS["coffee"].grammar,
        "`wordpair.pairs`": TASKS["word-pair"].grammar,
        "10,000 phrases": "\n".join(phrases),
    }
    invented = _invented_names(60_000)
    names = {
        "30,000 unknown names": invented[:30_000],
        "30,000 names of two unknown words": list(map("{} {}".format, invented[::2], invented[1::2])),
    }
    texts |= dict.fromkeys(names, "#JSGF V1.0; public <call> = call <name> {name};")
    for name, grammar in texts.items():
        lists = {"name": names[name]} if name in names else None
        times = []
        for _ in range(_REPEATS):
            started = time.perf_counter()
            Recognizer(model, grammar, lists=lists)
            times.append(time.perf_counter() - started)
        row(f"compiling {name}", 1000 * statistics.median(times))


def _start(data_dir: Path, model: Path | None) -> tuple[float, float]:
    started = time.perf_counter()
    with service(data_dir, model):
        seconds, (server,) = time.perf_counter() - started, psutil.Process().children()
        return seconds, sum(sum(each.cpu_times()[:4]) for each in processes_of(server))


def _peer_seconds() -> float:
    return run(sys.executable, "-c", _PEER, TASKS["commands"].clips[0].wav, _COMMAND_GRAMMAR).cpu_seconds


def _invented_names(count: int) -> list[str]:
    chance = random.Random(0)
    syllables = [start + end for start in "bdfgklmnprstvz" for end in ("a", "e", "i", "o", "u", "ar", "en")]
    return ["".join(chance.choices(syllables, k=chance.randint(3, 4))).title() for _ in range(count)]


def main() -> None:
    parts = {part.__name__: part for part in (shell, starts, memory, grammars)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, help="a model's file, in place of en-us")
    parser.add_argument("--part", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    require_speech()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    for name in arguments.part:
        parts[name](arguments.model)


if __name__ == "__main__":
    main()
