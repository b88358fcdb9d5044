import pytest

from tests.app.calls import error_of, post_form, recognize

ABNF = "#ABNF 1.0; root $s; $s = lumi $thing {out.thing = rules.thing};"
FIELDS = {"grammar": ABNF, "lists": '{"thing": [{"in": "sola", "out": "s-1"}, "Mesa!"]}'}


def test_typed_words_give_the_slots_that_speech_does(client, lumi_sola):
    parsed = post_form(client, "/v1/parse", text="Lumi, sola.", **FIELDS).json()
    spoken = recognize(client, lumi_sola, **FIELDS).json()
    assert parsed["matched"] and parsed["text"] == spoken["text"]
    assert parsed["slots"] == spoken["slots"] == {"thing": "s-1"}


def test_a_stored_grammar_is_parsed_and_sampled(client):
    stored = post_form(client, "/v1/grammars", **FIELDS).json()
    parsed = post_form(client, "/v1/parse", text=b"lumi fino", grammar_id=stored["id"]).json()
    assert (stored["format"], parsed["matched"], parsed["word"]) == ("srgs", False, "fino")
    assert parsed["expected"] == ["sola", "Mesa"]

    samples = client.get(f"/v1/grammars/{stored['id']}/samples?count=5").json()["samples"]
    assert sorted(sample["slots"]["thing"] for sample in samples) == ["Mesa!", "s-1"]
    assert post_form(client, "/v1/samples", count=1, **FIELDS).json() == {"samples": samples[:1]}


@pytest.mark.parametrize("count", ["0", "1001", "many"])
def test_a_bad_count_is_refused(client, count):
    assert error_of(client.get(f"/v1/grammars/{'0' * 32}/samples?count={count}"), 422)["param"] == "count"


def test_what_is_missing_is_named(client):
    assert error_of(client.get(f"/v1/grammars/{'0' * 32}/samples"), 404)["code"] == "grammar_not_found"
    assert error_of(post_form(client, "/v1/parse", **FIELDS), 422)["param"] == "text"


def test_a_key_that_may_recognize_may_try_a_grammar(new_client):
    client = new_client(recognize_keys="sesame")
    assert post_form(client, "/v1/parse", text="lumi").status_code == 401
    client.headers["Authorization"] = "Bearer sesame"
    assert post_form(client, "/v1/parse", text="lumi").is_success
    assert post_form(client, "/v1/samples", count=1).is_success


def test_home_assistants_templates_serve_on_every_route(client, lumi_sola):
    fields = FIELDS | {"grammar": "intents:\n  Go:\n    data:\n      - sentences: ['lumi {thing}']"}
    stored = post_form(client, "/v1/grammars", **fields).json()
    parsed = post_form(client, "/v1/parse", text="lumi sola", grammar_format="hassil", **fields).json()
    spoken = recognize(client, lumi_sola, grammar_id=stored["id"]).json()
    assert stored["format"] == "hassil"
    assert parsed["slots"] == spoken["slots"] == {"intent": "Go", "thing": "s-1"}
    samples = client.get(f"/v1/grammars/{stored['id']}/samples").json()["samples"]
    assert {sample["text"] for sample in samples} == {"lumi sola", "lumi Mesa!"}
