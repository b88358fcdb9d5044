import pytest
from playwright.sync_api import expect

from tests.app.home_assistant.calls import audio_events, connected, wyoming
from tests.app.home_assistant.mock import TOKEN, MockHomeAssistant
from tests.app.http.page.conftest import blank_tab
from tests.app.servers import free_port

MARKUP = "<img src=x>"


@pytest.fixture
def linked(new_server):
    hass = MockHomeAssistant()
    hass.add("light.lamp", MARKUP)
    hass.triggers = ["famel unis", "lumi fufu"]
    hass.start()
    try:
        server = new_server(hass_url=hass.url, hass_token=TOKEN, wyoming_port=free_port())
        connected(server.client)
        yield server
    finally:
        hass.stop()


def test_the_view_shows_the_home_and_changes_what_is_heard(chromium, linked):
    with blank_tab(chromium, str(linked.client.base_url)) as page:
        page.goto("/#home")
        view = page.locator("#home-view")
        view.get_by_text("1 thing, 0 areas, 0 floors, 2 triggers").click()
        expect(view.locator("#home-names")).to_contain_text(MARKUP)
        view.get_by_role("button", name="Examples: Sentence triggers").click()
        expect(view.locator(".example", has_text="famel unis")).to_be_visible()

        view.get_by_role("button", name="Correct fufu").click()
        view.get_by_label("Sounds like").fill("灯")
        page.keyboard.press("Enter")
        expect(view.locator("#home-correction-problem")).to_contain_text("cannot be said")
        view.get_by_label("Sounds like").fill("oman sefi")
        page.keyboard.press("Enter")
        expect(view.get_by_role("button", name="Undo fufu")).to_be_visible()

        view.get_by_label("Keep the last 50").check()
        expect(view.locator("#home-no-commands")).to_be_visible()
        for words in ("lumi oman sefi", "nule asuf nemu mesa sola"):
            with wyoming(linked.settings["wyoming_port"]) as exchange:
                exchange(*audio_events(words, 3))
        expect(view.locator("#home-commands .command")).to_contain_text("lumi fufu")
        expect(view.locator("#home-commands .rejected")).to_contain_text("It sounded like “nule asuf")

        view.get_by_label("Type a command").fill("famel unis")
        expect(view.locator("#home-verdict")).to_contain_text("It matches")
        view.get_by_label("Sentence triggers", exact=True).uncheck()
        expect(view.locator("#home-verdict")).to_contain_text("No match")
        assert TOKEN not in page.content()


def test_without_a_link_the_view_says_how_to_make_one(chromium, new_server):
    with blank_tab(chromium, str(new_server().client.base_url)) as page:
        page.goto("/#home")
        expect(page.locator("#home-unlinked")).to_be_visible()
        expect(page.locator("#home-linked")).to_be_hidden()
