"""What the server hands to a browser."""

import re
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from engine.training.recipe_files import RECIPES
from tests.app.calls import error_of

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def files():
    """The app is not started: the page needs no model."""
    return TestClient(create_app())


@pytest.mark.parametrize("path", ["/", "/docs", "/static/index.html"])
def test_a_page_may_load_only_from_its_own_host(files, path):
    response = files.get(path)
    assert response.headers["content-type"].startswith("text/html")
    directives = [directive.split() for directive in response.headers["content-security-policy"].split(";")]
    assert ["default-src", "'none'"] in directives
    sources = {source for name, *sources in directives if name.endswith("-src") for source in sources}
    assert sources == {"'none'", "'self'", "data:"}


def test_a_browser_must_ask_before_it_uses_a_module_again(files):
    response = files.get("/static/js/main.js")
    assert response.headers["cache-control"] == "no-cache"
    again = files.get("/static/js/main.js", headers={"If-None-Match": response.headers["etag"]})
    assert again.status_code == 304


@pytest.mark.parametrize("path", ["/static/missing.js", "/static/js/", "/static/%2e%2e/main.py"])
def test_what_is_not_a_file_of_the_page_gets_the_usual_error(files, path):
    assert error_of(files.get(path), 404)["code"] == "not_found"


def test_the_page_has_true_copies_of_the_examples(files):
    """It needs its own, since a wheel holds only the packages."""
    names = re.findall(r'"(\w+\.(?:wav|gram|json|txt|pairs))"', files.get("/static/js/examples.js").text)
    assert set(names) == {path.name for path in (ROOT / "app/static/examples").iterdir()}
    for name in names:
        assert files.get(f"/static/examples/{name}").content == (ROOT / "examples" / name).read_bytes(), name


def test_the_page_offers_every_recipe(files):
    assert set(re.findall(r"<option>(.+?)</option>", files.get("/").text)) == set(RECIPES)
