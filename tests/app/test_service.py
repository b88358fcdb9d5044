import logging
import os
import shutil
import subprocess
import sys
import threading
from contextlib import nullcontext
from pathlib import Path

import pytest
from pydantic import ValidationError

from app.settings import Settings
from engine import Recognizer
from tests.app.calls import error_of, heard, post_form, post_job, recognize, wait_for

_LOADED = """
import gc, sys
from app.runtime.warm_up import warm_up_grammars, warm_up_the_rest
from engine import Recognizer, align, load_model
from engine.util.dispatcher import Kernel
from tests.synthesis import speak, wav_bytes

def loaded():
    kernels = [item for item in gc.get_objects() if type(item) is Kernel]
    return {(kernel.__name__, str(signature)) for kernel in kernels for signature in kernel.signatures}

model, audio = load_model(sys.argv[1]), wav_bytes(speak("lumi sola. mesa"))
"""
_KERNELS_AFTER_WARM_UP = """
warm_up_grammars(model)
before = loaded()
for grammar in ("lumi sola mesa", "#JSGF V1.0; grammar g; public <s> = (lumi | sola)+ [<semivox.any>];"):
    Recognizer(model, grammar).recognize(audio, alternatives=2)
    Recognizer(model, grammar).listen().feed(audio)
assert before and loaded() == before, loaded() - before
assert not {"av", "dbos"} & set(sys.modules)

warm_up_the_rest(Recognizer(model))
before = loaded()
for grammar in (None, "lumi sola mesa\\nfinola"):
    Recognizer(model, grammar).recognize(audio, alternatives=2)
align(model, audio, "lumi sola mesa")
assert loaded() == before, loaded() - before
assert {"av", "dbos"} <= set(sys.modules)
"""
_KERNELS_AFTER_STAGES = """
from engine.decoding.precompiling import _STAGES
for stage in _STAGES.values():
    stage(model)
before = loaded()
warm_up_grammars(model)
assert before and loaded() == before, loaded() - before
"""


def run_python(code, *arguments):
    subprocess.run([sys.executable, "-c", code, *arguments], cwd=Path(__file__).parents[2], check=True)


def test_alive_at_once_and_ready_after_the_warm_up(new_client, monkeypatch):
    may_end = threading.Event()
    monkeypatch.setattr("app.service.warm_up_grammars", lambda model: may_end.wait(60))
    client = new_client()
    assert client.get("/healthz").status_code == 200
    assert error_of(client.get("/readyz"), 503)["code"] == "not_ready"
    may_end.set()
    wait_for(lambda: client.get("/readyz").status_code == 200)


def test_the_log_says_why_a_first_start_takes_long(new_client, monkeypatch, caplog):
    may_end = threading.Event()
    monkeypatch.setattr("app.service.on_first_miss", lambda fill_cache: nullcontext(fill_cache()))
    monkeypatch.setattr("app.service.precompile", lambda *_: may_end.wait(60))
    caplog.set_level(logging.INFO)
    client = new_client()
    wait_for(lambda: "compiling the engine" in caplog.text)
    assert "ready to recognize" not in caplog.text
    may_end.set()
    wait_for(lambda: client.get("/readyz").status_code == 200)
    assert "ready to recognize" in caplog.text


def test_the_warm_up_leaves_no_kernel_for_a_request_to_compile(tiny_model_path):
    run_python(_LOADED + _KERNELS_AFTER_WARM_UP, tiny_model_path)


def test_the_stages_that_compile_in_parallel_leave_none_for_the_warm_up(tiny_model_path):
    run_python(_LOADED + _KERNELS_AFTER_STAGES, tiny_model_path)


@pytest.mark.parametrize(("warm_up", "compiled"), [("grammars", 0), ("all", 1)])
def test_the_models_own_grammar_waits_for_its_first_use(new_client, lumi_sola, warm_up, compiled):
    client = new_client(warm_up=warm_up)
    wait_for(lambda: client.get("/readyz").status_code == 200)
    assert len(client.app.state.service.recognizers._defaults._entries) == compiled
    assert heard(client, lumi_sola) == "lumi sola"


def test_not_ready_until_the_default_model_exists(new_client, tiny_model_path):
    client = new_client(default_model="later")
    wait_for(lambda: "no model 'later'" in error_of(client.get("/readyz"), 503)["message"])
    client.put("/v1/models/later/file", content=tiny_model_path.read_bytes())
    wait_for(lambda: client.get("/readyz").status_code == 200)


def test_slow_imports_stay_off_the_paths_that_do_not_need_them():
    run_python(
        "import sys, app.settings, app.stores.models; assert 'fastapi' not in sys.modules;"
        "import app.main;"
        "assert not {'av', 'dbos', 'distributed', 'engine.training.trainer'} & set(sys.modules)"
    )


def test_routing_errors_have_the_shape(client):
    assert "/v2/recognize" in error_of(client.get("/v2/recognize"), 404)["message"]
    assert "GET" in error_of(response := client.get("/v1/recognize"), 405)["message"]
    assert response.headers["Allow"] == "POST"
    assert error_of(client.get("/v1/training-jobs?limit=0"), 422)["param"] == "limit"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (KeyError("/srv/secret"), "KeyError"),
        (OSError(5, "Input/output error", "/srv/secret"), "Input/output"),
    ],
)
def test_an_unforeseen_failure_has_the_shape_and_no_path(client, lumi_sola, monkeypatch, fault, cause):
    def fail(*arguments, **options):
        raise fault

    monkeypatch.setattr(Recognizer, "recognize", fail)
    message = error_of(recognize(client, lumi_sola), 500)["message"]
    assert cause in message
    assert "secret" not in message


def test_the_schema_types_every_response(client):
    schema = client.get("/openapi.json").json()
    for path, operations in schema["paths"].items():
        for operation in operations.values():
            responses = operation["responses"]
            assert "422" not in responses, path  # FastAPI's own shape
            assert responses["4XX"]["content"]["application/json"]["schema"]["$ref"].endswith("/ErrorBody")
            for response in responses.values():
                assert all(kind.get("schema") or kind["itemSchema"] for kind in response["content"].values())
    assert "phones" in schema["components"]["schemas"]["AlignedWord"]["properties"]


def test_a_read_only_service_recognizes_and_says_why_it_cannot_store(
    new_server, service_folder, lumi_sola, corpus_zip, tiny_model_path, require
):
    is_root = os.geteuid() == 0
    require(not is_root or shutil.which("setpriv"), "root needs setpriv to be bound by a folder's mode")
    for folder in (service_folder, service_folder / "models"):
        folder.chmod(0o555)
    client = new_server(
        ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] if is_root else []
    ).client

    wait_for(lambda: client.get("/readyz").status_code == 200)
    assert heard(client, lumi_sola, grammar="lumi sola") == "lumi sola"
    assert client.get("/v1/training-jobs").json()["data"] == []
    for response in (
        post_form(client, "/v1/grammars", grammar="lumi"),
        post_job(client, corpus_zip),
        client.put("/v1/models/new/file", content=tiny_model_path.read_bytes()),
        client.delete("/v1/models/tiny"),
    ):
        assert error_of(response, 503)["code"] == "read_only"
        assert str(service_folder) not in response.text


def test_settings_come_from_variables_and_empty_ones_are_absent(monkeypatch):
    monkeypatch.setenv("SEMIVOX_DATABASE_URL", "postgres://me:secret@db/semivox")
    monkeypatch.setenv("SEMIVOX_THREADS", "")
    settings = Settings()
    assert (settings.database_url, settings.threads) == ("postgresql://me:secret@db/semivox", None)
    assert "secret" not in repr(settings)
    with pytest.raises(ValidationError, match="postgresql://") as caught:
        Settings(database_url="mysql://me:secret@db/semivox")
    assert "secret" not in str(caught.value)
