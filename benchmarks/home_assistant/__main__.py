"""Commands by synthetic voices, and other talk by real ones, under all of Home Assistant's English templates.

A command is understood if hassil's own matcher makes of our transcript what it makes of the true sentence.
"""

import argparse
import csv
import json
import time
import zlib
from collections import Counter
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from home_assistant_intents import get_intents

from benchmarks.conditions import in_noise, in_room
from benchmarks.home_assistant.home import Matcher, home
from benchmarks.piper_voices import VOICES, say
from benchmarks.speech import RATE, ROOT, read_list, require_speech
from benchmarks.table import heading, row
from engine import Recognizer, load_model
from models.lists import UNHEARD_NOISES

_QUIET = 0.4  # seconds before and after a command


class Command(NamedTuple):
    share: int  # of a hundred or so
    said: str
    typed: str  # where the matcher would not take what is said


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--errors", action="store_true", help="print each command that is not understood")
    arguments = parser.parse_args()
    require_speech()

    model, document = load_model(arguments.model), get_intents("en")
    Recognizer(model, "on\nlumos").recognize(ROOT / "examples" / "light.wav")  # loads the kernels
    heading("Things", "Compiled in, CPU s")
    for name, things in (("100, the first time", 100), ("2,000", 2000), ("100", 100)):
        start = time.process_time()
        recognizer = Recognizer(model, json.dumps(document), lists=home(things))
        row(name, f"{time.process_time() - start:.2f}")
    matcher = cache(Matcher(document, home()).slots)

    heading("Synthetic commands", "Clips", "Understood, %", "Rejected", "Wrong action", "CPU ms for 3 s")
    for name, is_far in (("Close and quiet", False), ("Through rooms and noises", True)):
        outcomes, cpu, seconds, errors = Counter(), 0.0, 0.0, []
        for command, voice in (trials := [(each, voice) for each in _commands() for voice in VOICES]):
            samples, start = _audio(command.said, voice, is_far), time.process_time()
            result = recognizer.recognize(samples, sample_rate=RATE)
            cpu, seconds = cpu + time.process_time() - start, seconds + result.duration
            meant, heard = matcher(command.typed or command.said), result.text and matcher(result.text)
            assert meant, f"Home Assistant does not match {command.said!r}"
            outcome = "rejected" if not heard else "right" if _folded(heard) == _folded(meant) else "wrong"
            outcomes[outcome] += command.share
            errors += [f"{outcome}: {command.said} ({voice}) {result.text}"] * (outcome != "right")
        shares = (100 * outcomes[kind] / outcomes.total() for kind in ("right", "rejected", "wrong"))
        row(name, len(trials), *shares, 3000 * cpu / seconds)
        if arguments.errors:
            print(*errors, sep="\n")

    heading("Other talk", "Clips", "Causes an action, %")
    clips = read_list("voices/dev.tsv")
    heard = [(clip.text, recognizer.recognize(clip.wav, split=True).segments) for clip in clips]
    acted = [(said, parts[0].text) for said, parts in heard if any(matcher(part.text) for part in parts)]
    row("voices/dev", len(clips), 100 * len(acted) / len(clips))
    if arguments.errors:
        print(*acted, sep="\n")


def _commands():
    with Path(__file__).with_name("commands.tsv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t", restval=""))
    return [Command(int(each["share"]), each["said"], each["typed"]) for each in rows]


def _folded(slots):
    return {name: value.strip().casefold() for name, value in slots.items()}


def _audio(text, voice, is_far):
    samples = np.pad(say(text, voice), round(_QUIET * RATE))
    random = np.random.default_rng(zlib.crc32(f"{voice} {text}".encode()))
    if is_far:
        return in_noise(str(random.choice(list(UNHEARD_NOISES))), in_room(samples, random), random)
    return samples + random.normal(0, 1e-4, len(samples))


if __name__ == "__main__":
    main()
