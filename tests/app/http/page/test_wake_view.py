"""The view of wake words, as a user meets it in Chromium."""

from pathlib import Path

from playwright.sync_api import expect

EXAMPLES = Path(__file__).parents[4] / "examples"
PHRASE = "Twenty-five minutes"  # The microphone says it twice.


def test_a_phrase_is_checked_and_then_heard_each_time_that_it_is_said(page):
    page.goto("/#wake")
    view = page.locator("#wake-view")
    phrases, detections = view.get_by_label("Phrases"), view.locator("#wake-detections .said")
    phrases.fill("<b>" * 100)
    expect(view.locator("#wake-notes .problem")).to_contain_text('"<b><b>')
    phrases.fill("hey zorblax")
    expect(view.locator("#wake-notes")).to_contain_text('"zorblax" is not in the lexicon')

    phrases.fill(f"{PHRASE}\nthe kitchen light")
    view.get_by_label("Sensitivity").fill("0.55")
    expect(view.locator("#wake-command")).to_contain_text(f"--wake-word '{PHRASE}'")
    expect(view.locator("#wake-command")).to_contain_text("--wake-sensitivity 0.55")
    view.get_by_role("button", name="Listen").click()
    expect(detections).to_have_text([PHRASE] * 2)

    page.get_by_role("link", name="Models").click()
    expect(page.locator("#wake-status")).to_have_text("The microphone is off.")
    page.go_back()
    view.locator("#wake-file").set_input_files(EXAMPLES / "light.wav")
    expect(detections).to_have_text(["the kitchen light"])
