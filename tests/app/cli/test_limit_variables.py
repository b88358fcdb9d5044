import io
import shutil
from pathlib import Path


def test_commands_honour_the_services_limits(semivox, tiny, tiny_corpus, say, file, monkeypatch):
    audio, text = say("lumi sola"), file("said.txt", "lumi sola")
    corpus = shutil.make_archive("corpus", "zip", tiny_corpus.parent)
    monkeypatch.setenv("SEMIVOX_MAX_AUDIO_SECONDS", "0.5")
    monkeypatch.setenv("SEMIVOX_MAX_ARCHIVE_FILES", "3")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path(audio).read_bytes())))
    for command in (("recognize", audio), ("recognize", "-"), ("align", audio, text)):
        assert "limit of 0.5 s" in semivox(*command, *tiny).error
    assert "limit of 3 files" in semivox("evaluate", corpus, *tiny).error
    assert "limit of 3 files" in semivox("train", corpus, "--out", "new.semivox").error
