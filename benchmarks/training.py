"""What training takes, and what it gives."""

import argparse
import json
import random
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import soundfile
from praatio.textgrid import IntervalTier, Textgrid
from praatio.utilities.constants import Interval

from benchmarks.processes import Usage, run_semivox, service
from benchmarks.speech import RATE, SPEECH, read_list, read_samples, require_speech, write_list
from benchmarks.table import heading, row
from engine import Recognizer, evaluate, load_model, train


def an4(scratch: Path) -> None:
    """The default recipe with AN4's own lexicon and language model."""
    folder, out = SPEECH / "an4", scratch / "an4.semivox"
    usage = run_semivox("train", folder / "train.tsv", "--lexicon", folder / "etc/an4.dic", "--out", out)
    recognizer = Recognizer(load_model(out), (folder / "etc/an4.lm").read_bytes())
    heading("Corpus", "Error, %", "CPU seconds")
    row("AN4", evaluate(recognizer, folder / "test.tsv").word_error_rate, usage.cpu_seconds)


def long(scratch: Path) -> None:
    """The same speech joined into eight recordings, each with its words on one line and no punctuation."""
    folder, corpus, out = SPEECH / "an4", scratch / "joined", scratch / "an4.semivox"
    corpus.mkdir()
    clips = read_list("an4/train.tsv")
    for number in range(8):
        own = clips[number * len(clips) // 8 : (number + 1) * len(clips) // 8]
        samples = np.concatenate([read_samples(clip.original) for clip in own])
        soundfile.write(corpus / f"{number}.wav", samples, RATE, "PCM_16")
        (corpus / f"{number}.txt").write_text(" ".join(clip.text for clip in own))
    usage = run_semivox("train", corpus, "--lexicon", folder / "etc/an4.dic", "--out", out)
    recognizer = Recognizer(load_model(out), (folder / "etc/an4.lm").read_bytes())
    heading("Corpus", "Error, %", "CPU seconds", "MiB")
    error = evaluate(recognizer, folder / "test.tsv").word_error_rate
    row("AN4, joined", error, usage.cpu_seconds, round(usage.mebibytes))


def lengths(scratch: Path) -> None:
    """Peak memory on one recording of each length, through cutting, features and one pass of training."""
    clips = [(read_samples(clip.original), clip.text) for clip in read_list("an4/train.tsv")]
    settings = ('stages=["discrete"]', "discrete_passes=1", "held_out_share=0", "calibration_phrases=0")
    flags = [part for setting in (*settings, "augmentation.speeds=[]") for part in ("--set", setting)]
    heading("Minutes", "Text", "Kept, %", "CPU seconds", "MiB")
    (corpus := scratch / "corpus").mkdir()
    for minutes in (20, 60, 180):
        intervals = _write_recording(corpus / "talk.wav", clips, 60 * minutes)
        (corpus / "talk.txt").write_text(" ".join(text for *_, text in intervals))
        for kind in ("plain", "TextGrid"):
            if kind == "TextGrid":
                grid = Textgrid()
                grid.addTier(IntervalTier("speech", intervals))
                grid.save(str(corpus / "talk.TextGrid"), "long_textgrid", includeBlankSpaces=True)
            report = scratch / "report.json"
            usage = run_semivox("train", corpus, "--out", scratch / "m.semivox", "--report", report, *flags)
            kept = 100 * json.loads(report.read_text())["hours"] * 60 / minutes
            row(minutes, kind, kept, usage.cpu_seconds, round(usage.mebibytes))
        (corpus / "talk.TextGrid").unlink()


def _write_recording(path: Path, clips: list[tuple[np.ndarray, str]], seconds: int) -> list[Interval]:
    """The clips in random order, each as often as it takes."""
    chance, intervals, frames = random.Random(0), [], 0
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as recording:
        while frames < seconds * RATE:
            samples, text = chance.choice(clips)
            recording.write(samples)
            intervals.append(Interval(frames / RATE, (frames := frames + len(samples)) / RATE, text))
    return intervals


def arabic(scratch: Path) -> None:
    """A zip posted with no lexicon and no settings; then the new model is asked over HTTP."""
    folder, archive = SPEECH / "arabic", scratch / "arabic.zip"
    with zipfile.ZipFile(archive, "w") as zipped:
        for path in (folder / "train.tsv", *(clip.original for clip in read_list("arabic/train.tsv"))):
            zipped.write(path, path.relative_to(folder))
    with service(scratch / "data") as client, archive.open("rb") as corpus:
        started = time.perf_counter()
        response = client.post("/v1/training-jobs", data={"name": "arabic"}, files={"corpus": corpus})
        location = response.raise_for_status().headers["Location"]
        while (job := client.get(location).json())["status"] in ("queued", "running"):
            time.sleep(1)
        seconds = time.perf_counter() - started
        if job["status"] != "succeeded":
            raise RuntimeError(job["error"])

        clips = read_list("arabic/dev.tsv")
        heading("Corpus", "Seconds", "Error, %", "Wrong or rejected, %")
        errors = []
        for fields in ({"min_confidence": "0"}, {}):
            answers = (
                client.post("/v1/recognize", data={"model": "arabic", **fields}, files={"file": audio}).json()
                for audio in (clip.wav.read_bytes() for clip in clips)
            )
            wrong = sum(answer["text"] != clip.text for answer, clip in zip(answers, clips, strict=True))
            errors.append(100 * wrong / len(clips))
        row("Arabic", seconds, *errors)


def projection(_: Path) -> None:
    """The default recipe on cepstra, and on the English model's learned projection."""
    folder = SPEECH / "an4"
    lexicon, ngram = ((folder / "etc" / name).read_bytes() for name in ("an4.dic", "an4.lm"))
    heading("Front end", "AN4, error %", "Arabic, error %")
    for front_end in ("mel", "en-us"):
        settings = {"front_end": front_end, "calibration_phrases": 0}
        letters = Recognizer(train(folder / "train.tsv", lexicon=lexicon, settings=settings).model, ngram)
        words = Recognizer(train(SPEECH / "arabic/train.tsv", settings=settings).model)
        scores = evaluate(letters, folder / "test.tsv"), evaluate(words, SPEECH / "arabic/dev.tsv")
        row(front_end, *(score.word_error_rate for score in scores))


def scale(scratch: Path) -> None:
    """LibriSpeech from its Opus files, spelled, with the default recipe: a tenth, and all of it."""
    heading("Hours", "Cores", "Minutes", "CPU minutes", "CPU seconds an hour", "MiB")
    for every, cores in ((10, 1), (10, 2), (1, 2)):
        hours, usage = _train_librispeech(scratch, every, cores)
        minutes, cpu = usage.seconds / 60, usage.cpu_seconds
        row(hours, cores, f"{minutes:.2f}", cpu / 60, cpu / hours, round(usage.mebibytes))


def _train_librispeech(scratch: Path, every: int, cores: int) -> tuple[float, Usage]:
    manifest = write_list(scratch / "part.tsv", read_list("librispeech/train.tsv")[::every], originals=True)
    report = scratch / "report.json"
    usage = run_semivox("train", manifest, "--out", scratch / "part.semivox", "--report", report, cores=cores)
    return json.loads(report.read_text())["hours"], usage


def hours(scratch: Path) -> None:
    """Peak memory of the recipe `learned` on 4 hours of LibriSpeech, and on ten copies. It needs PyTorch.

    The model's size and the number of steps are held still, since by default both grow with the speech.
    """
    manifest, report = (
        write_list(scratch / "part.tsv", read_list("librispeech/train.tsv")[::6]),
        scratch / "report.json",
    )
    heading("Hours", "CPU minutes", "MiB")
    for copies in (1, 10):
        settings = {"senones": 2000, "codewords": 128, "augmentation.speeds": [], "calibration_phrases": 0}
        settings |= {"learning.epochs": 0.5 / copies, "learning.joint_epochs": 0.2 / copies}
        flags = [f"--set={name}={value}" for name, value in settings.items()]
        flags += ["--recipe=learned", f"--out={scratch / 'm.semivox'}", f"--report={report}"]
        usage = run_semivox("train", *[manifest] * copies, *flags)
        row(json.loads(report.read_text())["hours"], usage.cpu_seconds / 60, round(usage.mebibytes))


def _compile_kernels() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        few = write_list(Path(scratch) / "few.tsv", read_list("an4/train.tsv")[::30])
        train(few, settings={"calibration_phrases": 20})


def main() -> None:
    usual = {part.__name__: part for part in (an4, long, lengths, arabic, projection, scale)}
    parts = usual | {"hours": hours}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", nargs="+", choices=parts, default=list(usual), help="hours only if named")
    arguments = parser.parse_args()
    require_speech()
    _compile_kernels()
    for name in arguments.part:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
