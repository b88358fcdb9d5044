import json
from pathlib import Path

import pytest

from engine import load_model
from tests.synthesis import LEXICON, QUICK_SETTINGS, write_corpus

QUICK = [f"--set={key}={value}" for key, value in QUICK_SETTINGS.items()]


def test_train_writes_what_the_engine_trains(semivox, tiny_corpus, tiny_model_path, file):
    outcome = semivox("train", tiny_corpus, "--out", "m.semivox", "--lexicon", file("l", LEXICON), *QUICK)
    assert outcome.status == 0
    assert Path("m.semivox").read_bytes() == tiny_model_path.read_bytes()
    assert "triphones" in outcome.err
    assert "wrote m.semivox" in outcome.err


def test_train_reports_on_several_corpora(semivox, tiny_corpus, say, file):
    extra = file("extra.tsv", f"audio\ttext\n{say('salo')}\tsalo\n[red]gone.wav\tlumi\n")
    toml = "# Zoë's café\n" + "".join(f"{key} = {value}\n" for key, value in QUICK_SETTINGS.items())
    recipe = file("quick.toml", toml.encode("cp1252"))
    outcome = semivox(
        *("train", tiny_corpus, extra, "--out", "m.semivox", "--recipe", recipe, "--set", "seed=3"),
        *("--lexicon", file("l", LEXICON), "--grammar", file("g", "lumi\nsola")),
        *("--work-dir", "work", "--report", "report.json"),
    )
    report, model = json.loads(Path("report.json").read_text()), load_model("m.semivox")
    assert any("recipe" in warning and "1252" in warning for warning in report["warnings"])
    for part in (
        "extra.tsv line 3",
        "[red]gone.wav",
        f"salo: {report['guessed_pronunciations']['salo']}",
        f"{report['hours']:.2f}",
        f"{report['passes'][-1]['log_likelihood']:.2f}",
        f"{report['held_out']['word_error_rate']:.2f}% of",
    ):
        assert part in outcome.out
    assert (model.grammar.format, model.card.recipe, model.card.settings["seed"]) == ("phrases", "quick", 3)
    assert any(Path("work").iterdir())


def test_adapt_starts_from_the_given_model(semivox, tiny, tiny_model, say):
    outcome = semivox("adapt", write_corpus("voice", [6], 40), "--out", "mine.semivox", *tiny)
    assert "at the start" in outcome.out
    assert load_model("mine.semivox").card.training_data[:-1] == tiny_model.card.training_data
    assert semivox("recognize", say("lumi sola"), "--model", "mine.semivox").out == "lumi sola\n"


def test_shrink_reports_each_step(semivox, tiny_corpus, tiny, say):
    limits = ("--gaussians", 100, "--min-accuracy", 50, "--set", "calibration_phrases=0")
    outcome = semivox("shrink", tiny_corpus, "--out", "small.semivox", *tiny, *limits)
    steps = [line for line in outcome.out.splitlines() if "figure of merit" in line]
    assert "128 Gaussians" in steps[0]
    assert "100 Gaussians" in steps[-1]
    assert json.loads(semivox("info", "small.semivox", "--json").out)["gaussians"] == 100
    assert semivox("recognize", say("lumi sola"), "--model", "small.semivox").out == "lumi sola\n"


@pytest.mark.parametrize("command", ["train", "adapt"])
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--out", "gone/m.semivox"], "gone/m.semivox cannot be written"),
        (["--out", "."], "cannot be written"),
        (["--report", "gone/r.json"], "gone/r.json cannot be written"),
        (["--set", "seed"], "KEY=VALUE"),
        (["--set", "codeword=8"], "did you mean codewords"),
        (["--recipe", "best"], 'no recipe "best"'),
        (["--lexicon", "gone.dict"], "gone.dict: No such file"),
        (["--lexicon", "empty"], "empty is empty"),
    ],
)
def test_a_mistake_shows_before_any_work(semivox, tiny, tiny_corpus, file, command, flags, cause):
    file("empty", "")
    outcome = semivox(
        command, tiny_corpus, "--out", "m.semivox", *(tiny if command == "adapt" else ()), *flags
    )
    assert cause in outcome.error
    assert len(outcome.err.splitlines()) == 1


def test_a_failed_run_leaves_the_old_model(semivox, file):
    outcome = semivox(
        "train", file("c.tsv", "audio\ttext\ngone.wav\tlumi"), "--out", file("m.semivox", "old")
    )
    assert "c.tsv line 2" in outcome.error
    assert Path("m.semivox").read_text() == "old"
