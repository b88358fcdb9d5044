"""Requests made from the OpenAPI schema, valid or not: none gets a 5xx, or an answer that it leaves out."""

import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.app.calls import wait_for

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
FORMS, OTHERS = 24, 4  # examples for an operation with a form, and for one without


def exercise(operation, base_url, sound_form):
    """Gives the statuses. Half the forms have one random field: a wholly random form gets nowhere."""
    statuses = set()

    @seed(0)
    @settings(
        max_examples=FORMS if sound_form else OTHERS,
        phases=[Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.one_of(operation.as_strategy(generation_mode=mode) for mode in GenerationMode), st.data())
    def send(case, data):
        if sound_form and isinstance(case.body, dict) and case.body and data.draw(st.booleans()):
            name = data.draw(st.sampled_from(list(case.body)))
            case.body = {name: case.body[name], **sound_form}
        statuses.add(case.call_and_validate(base_url=base_url, checks=CHECKS).status_code)

    send()
    return statuses


def test_no_request_fails_the_server(new_server, lumi_sola, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = new_server()
    wait_for(lambda: server.client.get("/readyz").is_success)
    sound_forms = {
        "POST /v1/recognize": {"file": lumi_sola},
        "POST /v1/audio/transcriptions": {"file": lumi_sola},
        "POST /v1/align": {"file": lumi_sola, "text": "lumi sola"},
        "POST /v1/spot": {"file": lumi_sola, "keywords": "lumi sola"},
        "POST /v1/parse": {"text": "lumi sola"},
        "POST /v1/samples": {"grammar": "lumi sola"},
        "POST /v1/grammars": {"grammar": "lumi sola"},
        "POST /v1/training-jobs": {"name": "new"},
    }
    schema = schemathesis.openapi.from_dict(server.client.get("/openapi.json").json())
    statuses = {
        operation.label: exercise(operation, str(server.client.base_url), sound_forms.get(operation.label))
        for operation in (each.ok() for each in schema.get_all_operations())
    }
    assert {200, 422} <= statuses["POST /v1/recognize"]
    assert "Traceback" not in server.log.read_text()
