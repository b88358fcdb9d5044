"""Keys, and pages on other sites."""

import asyncio

import pytest
from pydantic import ValidationError
from starlette.testclient import WebSocketDenialResponse

from app.main import create_app
from app.runtime.addresses import is_loopback
from app.settings import Settings
from tests.app.calls import error_of, heard, post_form

KEYS = {"api_keys": "first, second", "recognize_keys": "listener"}
OPEN = ["/", "/docs", "/openapi.json", "/static/page.css", "/healthz"]
HERE, SHOP = "127.0.0.1:8000", "https://shop.example"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def operations(client):
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            yield method.upper(), path.replace("{id}", "x"), operation


def handshake(client, path="/v1/stream", **options):
    """Its status."""
    try:
        with client.websocket_connect(f"ws://{HERE}{path}", **options) as socket:
            socket.send_json({"eof": 1})
            assert socket.receive_json()["text"] == ""
    except WebSocketDenialResponse as denial:
        error_of(denial, denial.status_code)
        return denial.status_code
    return 101


def test_every_route_but_the_page_and_the_probes_wants_a_key(new_client, lumi_sola):
    client = new_client(**KEYS)
    for path in OPEN:
        assert client.get(path).status_code == 200
    for method, path, operation in operations(client):
        response = client.request(method, path)
        if path in ("/healthz", "/readyz"):
            assert response.status_code != 401
            assert "security" not in operation
        else:
            assert error_of(response, 401)["code"] == "missing_key"
            assert response.headers["WWW-Authenticate"] == "Bearer"
            assert operation["security"] == [{"key": []}]
    assert client.get("/static/%2e%2e/v1/models").status_code == 404
    for key in ("firs", "first, second", "FIRST"):
        assert error_of(client.get("/v1/models", headers=bearer(key)), 401)["code"] == "bad_key"
    for key in ("first", "second", "listener"):
        client.headers["Authorization"] = f"bearer {key}"
        assert heard(client, lumi_sola) == "lumi sola"


def test_a_recognize_key_changes_nothing(new_client, lumi_sola):
    client = new_client(**KEYS)
    refused = {
        (method, path)
        for method, path, _ in operations(client)
        if client.request(method, path, headers=bearer("listener")).status_code == 403
    }
    assert refused == {
        ("POST", "/v1/grammars"),
        ("DELETE", "/v1/grammars/x"),
        ("PUT", "/v1/models/x/file"),
        ("DELETE", "/v1/models/x"),
        ("POST", "/v1/training-jobs"),
        ("POST", "/v1/training-jobs/x/cancel"),
        ("DELETE", "/v1/training-jobs/x"),
        *(("GET", f"/v1/home-assistant{part}") for part in ("", "/samples", "/parse", "/history")),
        ("PATCH", "/v1/home-assistant/settings"),
        ("DELETE", "/v1/home-assistant/history"),
    }
    client.headers.update(bearer("first"))
    grammar_id = post_form(client, "/v1/grammars", grammar="LUMI SOLA").json()["id"]
    client.headers.update(bearer("listener"))
    assert heard(client, lumi_sola, grammar_id=grammar_id) == "LUMI SOLA"


def test_recognize_keys_alone_close_the_service(new_client):
    error_of(new_client(recognize_keys="listener").delete("/v1/models/tiny"), 401)


@pytest.mark.parametrize("root_path", ["", "/speech"])
@pytest.mark.parametrize(
    ("method", "path", "status"), [("POST", "/v1/recognize", 401), ("GET", "/healthz", 200)]
)
def test_a_key_is_judged_before_the_body_is_read(new_client, root_path, method, path, status):
    sent = []

    async def receive():
        pytest.fail("the body was asked for")

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "method": method, "path": root_path + path, "root_path": root_path}
    asyncio.run(new_client(**KEYS).app(scope | {"headers": [], "query_string": b""}, receive, send))
    assert sent[0]["status"] == status


def test_a_socket_takes_the_header_or_the_subprotocol(new_client):
    client = new_client(**KEYS)
    for path in ("/", "/v1/stream"):
        assert handshake(client, path) == 401
        assert handshake(client, path, subprotocols=["bearer.third"]) == 401
        assert handshake(client, path, headers=bearer("listener")) == 101
        with client.websocket_connect(path, subprotocols=["chat", "bearer.second"]) as socket:
            assert socket.accepted_subprotocol == "bearer.second"


def verdicts(client, origin, host=HERE, **others):
    """Whether a post and a socket get through, when they arrive on loopback."""
    headers = {"host": host} | {name.replace("_", "-"): value for name, value in others.items()}
    headers |= {"origin": origin} if origin else {}
    posted = client.post(f"http://{HERE}/v1/recognize", headers=headers).status_code
    return {403: False, 422: True}[posted], {403: False, 101: True}[handshake(client, headers=headers)]


def test_only_the_services_own_pages_may_post_or_open_a_socket(client):
    for origin, host in [
        (None, "any.example"),
        (f"http://{HERE}", HERE),
        ("http://LocalHost:8000", "localhost:8000"),
        ("http://[::1]:8000", "[::1]:8000"),
        ("http://semivox", "semivox:80"),
        ("https://speech.example", "speech.example"),
    ]:
        assert verdicts(client, origin, host) == (True, True), origin
    for origin in (
        SHOP,
        "null",
        "http://127.0.0.1:3000",
        f"http://{HERE}.shop.example",
        "http://[",
        "http://",
    ):
        assert verdicts(client, origin) == (False, False), origin
    assert error_of(client.get("/v1/models", headers={"origin": SHOP}), 403)["code"] == "origin_not_allowed"
    assert client.get("/healthz", headers={"origin": SHOP}).is_success


def test_behind_a_proxy_that_replaces_the_host(client):
    own = "https://speech.example"
    assert verdicts(client, own, x_forwarded_host="speech.example") == (True, True)
    assert verdicts(client, own, sec_fetch_site="same-origin") == (True, True)
    assert verdicts(client, SHOP, x_forwarded_host="speech.example", sec_fetch_site="cross-site") == (
        False,
        False,
    )


def test_a_name_that_was_pointed_at_loopback(new_client):
    rebound = "http://shop.example:8000", "shop.example:8000"
    client = new_client()
    assert verdicts(client, *rebound) == (False, False)
    # A page can forge a post's.
    assert verdicts(client, *rebound, x_forwarded_for="192.0.2.1") == (False, True)
    over_the_network = client.post(
        "http://192.0.2.7/v1/recognize", headers={"origin": rebound[0], "host": rebound[1]}
    )
    assert over_the_network.status_code == 422
    assert verdicts(new_client(**KEYS), *rebound, authorization="Bearer first") == (True, True)


@pytest.mark.parametrize("allowed", ["http://localhost:3000, HTTPS://shop.example:443/", "*"])
def test_an_allowed_origin_gets_cors(new_client, allowed):
    client = new_client(allowed_origins=allowed, **KEYS)
    asked = {"access-control-request-method": "DELETE", "access-control-request-headers": "authorization"}
    preflight = client.options("/v1/models/x", headers={"origin": SHOP, **asked})
    assert (preflight.status_code, preflight.headers["access-control-allow-headers"]) == (
        200,
        "authorization",
    )
    overloaded_error = client.get("/v1/models", headers={"origin": SHOP})
    assert (
        overloaded_error.status_code,
        overloaded_error.headers["access-control-allow-origin"] in (SHOP, "*"),
    ) == (401, True)
    assert verdicts(client, SHOP, authorization="Bearer first") == (True, True)
    assert verdicts(client, "http://shop.example", authorization="Bearer first") == (allowed == "*",) * 2


def test_keys_are_read_from_variables_and_never_shown(monkeypatch):
    monkeypatch.setenv("SEMIVOX_API_KEYS", "sesame,123")
    settings = Settings()
    assert [key.get_secret_value() for key in settings.api_keys] == ["sesame", "123"]
    assert "sesame" not in repr(settings) + str(create_app(settings).openapi())


@pytest.mark.parametrize("setting", [{"api_keys": " , "}, {"allowed_origins": "shop.example"}])
def test_a_list_that_cannot_be_meant_is_refused(setting):
    with pytest.raises(ValidationError):
        Settings(**setting)


def test_what_counts_as_loopback():
    assert all(map(is_loopback, ["127.0.0.1", "127.0.1.1", "::1", "::ffff:127.0.0.1", "localhost"]))
    assert not any(map(is_loopback, ["0.0.0.0", "::", "", "192.0.2.7", "speech.example"]))
