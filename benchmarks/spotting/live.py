"""Through the public API: what listening costs, how soon it answers, and commands after a wake word."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import soundfile

from benchmarks.speech import RATE, SPEECH, read_list, to_pcm
from benchmarks.spotting.material import WAKE_WORDS, Material
from benchmarks.table import heading, row
from engine import Model, Recognizer, SpotStream, Spotter, Stream, align

_SIX = [*WAKE_WORDS, "alexa", "hey jarvis", "okay nabu"]
_EVERY = 40  # Every so-manieth clip of each tape makes four minutes.


def print_costs(model: Model) -> None:
    from benchmarks.spotting.peers import micro_wake_word

    material = Material.english(_EVERY)
    wake, *others = material.tapes()
    pcm, six = to_pcm(np.concatenate([tape.samples for tape in others])), Spotter(model, _SIX)
    hundred = Spotter(model, material.long[:100])
    coffee = Recognizer(model, (SPEECH / "coffee/coffee.gram").read_bytes())
    runs: dict[str, Callable[[bytes], object]] = {
        "Six phrases, in a recording": partial(six.spot, sample_rate=RATE),
        "100 phrases, in a recording": partial(hundred.spot, sample_rate=RATE),
        "Six phrases, live in chunks of 20 ms": lambda pcm: _hear(six.listen(RATE), _cut(pcm, 0.02)),
        "Six phrases, live in chunks of 80 ms": lambda pcm: _hear(six.listen(RATE), _cut(pcm, 0.08)),
        "The same, asleep before a grammar": lambda pcm: _hear(
            coffee.listen(RATE, spotter=six), _cut(pcm, 0.08)
        ),
        "microWakeWord, one word, in chunks of 80 ms": lambda pcm: micro_wake_word(_cut(pcm, 0.08)),
    }
    heading(f"{model.id}, over {len(pcm) / 2 / RATE:.0f} s", "Percent of a core")
    for name, run in runs.items():
        run(to_pcm(wake.samples))  # Kernels load on first use.
        started = time.process_time()
        run(pcm)
        row(name, f"{100 * (time.process_time() - started) * 2 * RATE / len(pcm):.2f}")

    stream, delays = six.listen(RATE), list[float]()
    for chunk in _cut(to_pcm(next(Material.english(5).tapes()).samples), 0.02):
        delays += [stream.duration - detection.end for detection in stream.feed(chunk)]
    median, most = np.percentile(delays, (50, 95))
    print(f"\n{len(delays)} detections came {median:.2f} s after their ends, and 95% within {most:.2f} s")


def print_commands(model: Model) -> None:
    """Recordings of a wake word and of an order, by different people, are joined at their words' edges."""
    coffee = Recognizer(model, (SPEECH / "coffee/coffee.gram").read_bytes())
    spotter, right = Spotter(model, WAKE_WORDS), dict[str, list[bool]]()
    for wake, order in zip(read_list("wake/dev.tsv")[::6], read_list("coffee/dev.tsv")[::3], strict=False):
        keyword, command = (soundfile.read(clip.wav, dtype="float32")[0] for clip in (wake, order))
        alone = coffee.recognize(order.wav, min_confidence=0)
        keyword = keyword[: round(align(model, wake.wav, wake.text).words[-1].end * RATE)]
        command, room = command[round(alone.words[0].start * RATE) :], command[: RATE // 10]
        keyword *= np.abs(command).max() / np.abs(keyword).max()
        for name, stream, parts in (
            ("With no wake word", coffee.listen(RATE), [room] * 3),
            ("In one breath", coffee.listen(RATE, spotter=spotter), [keyword]),
            ("After a pause of 1 s", coffee.listen(RATE, spotter=spotter), [keyword, *[room] * 10]),
        ):
            results = [*stream.feed(np.concatenate([*parts, command])), *stream.finish()]
            right.setdefault(name, []).append([result.slots for result in results] == [order.slots])
    heading(f"{model.id}: coffee orders", "Not understood", "Of")
    for name, outcomes in right.items():
        row(name, outcomes.count(False), len(outcomes))


def _cut(pcm: bytes, seconds: float) -> list[bytes]:
    size = 2 * round(seconds * RATE)
    return [pcm[at : at + size] for at in range(0, len(pcm), size)]


def _hear(stream: Stream | SpotStream, chunks: list[bytes]) -> None:
    for chunk in chunks:
        stream.feed(chunk)
