import json

import pytest
from hassil import Intents, TextSlotList, recognize
from home_assistant_intents import get_intents

from app.home_assistant.custom_sentences import read_custom_sentences
from app.home_assistant.home import Home, Place, Thing
from app.home_assistant.kinds import BUILT_IN, KINDS, OWN, kind_of
from app.home_assistant.sentences import merged_document, name_lists, sentence_language
from engine import Limits

HOME = Home(
    things=[Thing(names=["Door"], domain="lock"), Thing(names=["Lamp"], domain="light")],
    triggers=["greet {name}", "count to {1..5:number}"],
    answers=["yes"],
)
COFFEE = (
    'intents:\n  Brew:\n    data:\n      - sentences: ["brew {cup}"]\nlists:\n  cup:\n    values: [café]\n'
)


def match(document, text):
    """By Home Assistant's own matcher."""
    lists = {
        name: TextSlotList.from_tuples(
            [(each["in"], each["out"], each.get("context", {})) for each in entries]
        )
        for name, entries in name_lists(HOME).items()
    }
    found = recognize(text, Intents.from_dict(document), slot_lists=lists)
    return found and found.intent.name


def with_files(folder, files, kinds=KINDS):
    for name, content in files.items():
        (path := folder / "custom_sentences" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    problems = []
    custom = read_custom_sentences(folder, "en", Limits(), problems)
    return merged_document("en", Home(), custom, kinds, problems), problems


def test_every_kind_has_sentences_and_few_are_left_over():
    intents = get_intents("en")["intents"]
    kinds = {(name, kind_of(name, block)) for name in intents for block in intents[name]["data"]}
    assert {kind for _, kind in kinds} == set(BUILT_IN)
    assert {name for name, kind in kinds if kind == "other"} == {"HassNevermind", "HassRespond"}


def test_a_kind_can_be_switched_off_down_to_the_users_own_sentences():
    with_locks, no_locks, own = (
        merged_document("en", HOME, [], kinds, []) for kinds in ({"on_off", "locks"}, {"on_off"}, OWN)
    )
    assert match(with_locks, "unlock the Door") == match(no_locks, "turn off the Lamp") == "HassTurnOff"
    assert match(no_locks, "unlock the Door") is None
    assert set(own["intents"]) == {"SentenceTrigger", "QuestionAnswer"}


def test_in_a_trigger_every_list_is_a_wildcard_but_a_range():
    blocks = merged_document("en", HOME, [], OWN, [])["intents"]["SentenceTrigger"]["data"]
    assert [block["lists"] for block in blocks] == [{"name": {"wildcard": True}}, {}]


def test_an_answer_that_cannot_be_listened_for_is_reported():
    answers, problems = ["(open", "{{ choices }}", "[play] {genre}", "a" + "\u0301" * 80, "play {genre}"], []
    document = merged_document("en", Home(answers=answers), [], OWN, problems)
    assert [block["sentences"] for block in document["intents"]["QuestionAnswer"]["data"]] == [
        ["play {genre}"]
    ]
    assert [problem.split('"')[1] for problem in problems] == answers[:4]


def test_only_a_floors_alias_stands_for_its_name():
    lists = name_lists(
        Home(areas=[Place(name="Hall", aliases=["Lobby"])], floors=[Place(name="1", aliases=["Up"])])
    )
    assert (lists["area"][1], lists["floor"][1]) == (
        {"in": "Lobby", "out": "Lobby"},
        {"in": "Up", "out": "1"},
    )


@pytest.mark.parametrize(
    ("spoken", "used", "expected"),
    [
        ("en-US", ["de", "en-GB"], "en"),
        ("de", ["de-CH"], "de-CH"),
        ("pt-BR", [], "pt-BR"),
        ("zh", ["zh-Hans"], "zh-CN"),
        ("und", ["nl"], "nl"),
        ("eo", ["eo"], "eo"),
    ],
)
def test_the_sentences_are_in_the_variant_that_the_home_uses(spoken, used, expected):
    assert sentence_language(spoken, Home(languages=used)) == expected


def test_custom_sentences_add_to_the_built_in_ones(tmp_path):
    more = "intents: {HassTurnOn: {data: [{sentences: ['engage {name}']}]}}"
    files = {
        "en/deep/coffee.yaml": COFFEE.replace("\n", "\r\n").encode("utf-16"),
        "en/on.yaml": more.encode("utf-8-sig"),
        "de/x.yaml": "[",
    }
    document, problems = with_files(tmp_path, files, {"on_off", "custom"})
    assert problems == []
    assert [match(document, text) for text in ("brew café", "engage Lamp", "turn on Lamp")] == [
        "Brew",
        "HassTurnOn",
        "HassTurnOn",
    ]
    assert "Brew" not in with_files(tmp_path, {}, BUILT_IN)[0]["intents"]


@pytest.mark.parametrize("part", ["", "custom_sentences", "custom_sentences/en"])
def test_the_folder_may_be_named_at_any_level(tmp_path, part):
    with_files(tmp_path, {"en/coffee.yaml": COFFEE})
    assert len(read_custom_sentences(tmp_path / part, "en", Limits(), [])) == 2


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("en/a.yaml", "intents:\n\tTab: [", "line 2"),
        ("en/a.yaml", "- a list", "must be a mapping"),
        ("en/a.yaml", b"\0\1\2", "binary"),
        ("en/a.yaml", "intent: {}", "no such section"),
        ("en/a.yaml", "intents: {Tea: {sentences: [tea]}}", "Tea is left out"),
        ("en/a.yaml", "lists: {color: {values: 7}}", "color is left out"),
        ("en/a.yml", COFFEE, ".yaml"),
        ("a.yaml", COFFEE, "such as en/"),
    ],
)
def test_a_faulty_file_is_named_and_the_others_count(tmp_path, name, content, cause):
    document, (problem,) = with_files(tmp_path, {name: content, "en/coffee.yaml": COFFEE}, OWN)
    assert problem.startswith(name)
    assert cause in problem
    assert match(json.loads(json.dumps(document)), "brew café") == "Brew"


def test_a_languages_folder_may_be_a_symbolic_link(tmp_path):
    with_files(tmp_path, {"../kept/coffee.yaml": COFFEE}, OWN)
    (tmp_path / "custom_sentences/en").symlink_to(tmp_path / "kept")
    assert list(with_files(tmp_path, {}, OWN)[0]["intents"]) == ["Brew"]


def test_files_past_the_limit_are_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr("app.home_assistant.custom_sentences.MOST_BYTES", len(COFFEE) + 9)
    _, (problem,) = with_files(tmp_path, {"en/a.yaml": COFFEE, "en/b.yaml": COFFEE})
    assert problem.startswith("en/b.yaml is left out: the files pass the limit")
