"""Corpora, and the timed texts of long recordings."""

import io
import tarfile
import tempfile
import zipfile
from functools import partial
from pathlib import Path

from app.formats.retiming import retimed
from engine import Result
from engine.language.text.subtitles import read_subtitles
from engine.language.text.transcripts import Kind, read_tokens
from engine.language.text.words import decode_text
from engine.training.corpus import read_corpus
from tests.engine.training.corpus.timed_texts import elan, subtitles, textgrid
from tests.fuzzing.targets.target import LIMITS, Target, encoded

_TIERS = {"Ann": [(0, 1.5, 'go "on"'), (2, 3, "[a b]")], "Bob - words": [(1.4, 2, "no"), (2, 2.5, "é")]}
_CUES = [(0, 1.5, "<v Ann><i>go</i>\n<00:01.000>on &amp;"), (2, 3, "{\\an8}[music]")]
_SUBTITLES = encoded(subtitles(_CUES), subtitles(_CUES, vtt=True))


def _corpus(files, path=""):
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch).resolve()
        for name, content in {"a.wav": b"", "clips/b.wav": b"", **files}.items():
            (root / "corpus" / name).parent.mkdir(parents=True, exist_ok=True)
            (root / "corpus" / name).write_bytes(content)
        corpus = read_corpus(root / "corpus" / path, root / "unpacked", confined=True, limits=LIMITS)
        assert all(recording.audio.resolve().is_relative_to(root) for recording in corpus.recordings)
        assert {entry.name for entry in root.iterdir()} <= {"corpus", "unpacked"}


def manifest(content):
    _corpus({"train.tsv": content})


def toolkit(content):
    """The files of Kaldi or of SphinxTrain, with a tilde between them."""
    parts = content.split(b"~")
    names = ("wav.scp", "text", "segments", "utt2spk") if len(parts) > 2 else ("x.transcription", "x.fileids")
    _corpus(dict(zip(names, parts, strict=False)))


def timed_text(extension, content):
    _corpus({f"a.{extension}": content})


def transcript(content):
    """As alignment reads it, and writes subtitles back."""
    text = decode_text(content, param="text")
    assert all(token.text and (token.said or token.kind is Kind.NOTE) for token in read_tokens(text, ()))
    if cues := read_subtitles(text):
        for format in ("srt", "vtt"):
            assert retimed(Result(duration=1, model=""), content, format).count("-->") >= len(cues)


def archive(content):
    _corpus({"upload": content}, "upload")


def _archives():
    files = {"c/a.wav": b"RIFF", "c/a.txt": b"go", "c/é/b.wav": b""}
    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as packed:
        for name, content in files.items():
            packed.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    with tarfile.open(fileobj=(tarred := io.BytesIO()), mode="w") as packed:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            packed.addfile(member, io.BytesIO(content))
    return [zipped.getvalue(), tarred.getvalue()[:5120]]


TARGETS = {
    "manifest": Target(
        manifest,
        encoded(
            'sep=;\naudio;text;start;end;split\na.wav;"go; ""on""";0,5;1;train\nC:\\x\\B.mp3;stop;;;test',
            "a.wav\tgo on\nb\tstop",
            '{"audio_filepath": "a.wav", "text": "g\\u00f6", "offset": 1, "duration": 2}\n'
            '{"audio": {"path": "b"}}',
        ),
    ),
    "toolkit": Target(
        toolkit,
        encoded(
            "r a.wav\nq cat x |~u go\nv on~u r 0 1.5\nv q 1 -1~u s",
            "<s> go </s> (a)\non (c)~a\nclips/b 0 -1 c",
        ),
    ),
    "textgrid": Target(
        partial(timed_text, "TextGrid"), encoded(textgrid(_TIERS), textgrid(_TIERS, short=True))
    ),
    "elan": Target(partial(timed_text, "eaf"), encoded(elan(_TIERS))),
    "subtitles": Target(partial(timed_text, "vtt"), _SUBTITLES),
    "transcript": Target(transcript, [*_SUBTITLES, *encoded("ANN: [a b] 你好，「世界」 (c) d.")]),
    "archive": Target(archive, _archives()),
}
