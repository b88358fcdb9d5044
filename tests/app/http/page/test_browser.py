"""The page, as a user meets it in Chromium."""

import json
import os
import re
import shutil
import subprocess
from base64 import b64encode
from pathlib import Path

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from tests.app.calls import ENDLESS, heard
from tests.engine.audio.recordings import headerless
from tests.synthesis import LEXICON, QUICK_SETTINGS, wav_bytes

EXAMPLES = Path(__file__).parents[4] / "examples"
TIMER, LIGHT = "set a timer for twenty five minutes", "turn on the kitchen light"
MARKUP = "<img src=x onerror=alert(1)>"

# Notes the length of each sound that is played.
EAVESDROP = """
const start = AudioBufferSourceNode.prototype.start;
window.played = [];
AudioBufferSourceNode.prototype.start = function () {
  played.push(this.buffer.duration);
  start.call(this);
};
"""


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def open_page(page):
    page.goto("/")
    expect(page.get_by_text("The grammar compiles.")).to_be_visible()


def write(page, text, editor="Grammar"):
    page.get_by_role("textbox", name=editor).fill(text)


def drop(page, name, content):
    script = """([name, base64]) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([Uint8Array.from(atob(base64), (byte) => byte.charCodeAt(0))], name));
      return transfer;
    }"""
    transfer = page.evaluate_handle(script, [name, b64encode(content).decode()])
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})


def example(name):
    return (EXAMPLES / name).read_bytes()


def slots(page):
    names, values = (page.locator(f".slots {part}").all_inner_texts() for part in ("dt", ".value"))
    return list(zip(names, values, strict=True))


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def tab_to(page, target):
    for _ in range(30):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    pytest.fail(f"the Tab key does not reach {target}")


def start_training(page, corpus, name, **changes):
    page.goto("/#train")
    drop(page, "corpus.zip", corpus)
    page.get_by_label("Name of the new model").fill(name)
    page.get_by_text("Options").click()
    page.get_by_label("Settings").fill(json.dumps(QUICK_SETTINGS | {"calibration_phrases": 30} | changes))
    lexicon = {"name": "lexicon.txt", "mimeType": "text/plain", "buffer": LEXICON.encode()}
    page.locator("#train-form").get_by_label("Lexicon").set_input_files(lexicon)
    button(page, "Train").click()


def test_words_appear_while_they_are_spoken(page, site):
    open_page(page)
    button(page, "Speak").click()
    expect(page.locator(".matched .said")).to_have_text([TIMER, TIMER])
    button(page, "Stop").click()
    assert slots(page) == 2 * [("intent", "timer"), ("minutes", "25")]

    with page.expect_download() as download:
        button(page, "Save audio").click()
    expect(page.locator(".said")).to_have_text([TIMER, TIMER])
    saved = download.value.path().read_bytes()
    assert heard(site, saved, grammar=example("home.gram"), split=True) == f"{TIMER} {TIMER}"


def test_partial_words_show_and_a_broken_stream_keeps_the_recording(page):
    sockets = []

    def answer(socket):
        sockets.append(socket)
        socket.on_message(lambda frame: isinstance(frame, bytes) and socket.send('{"partial": "set a"}'))

    page.route_web_socket("**/v1/stream", answer)
    open_page(page)
    button(page, "Speak").click()
    expect(page.locator(".live .said")).to_have_text("set a")
    sockets[0].send(json.dumps({"error": {"message": "the service is stopping"}}))
    expect(page.get_by_role("alert")).to_have_text("the service is stopping")
    expect(button(page, "Speak")).to_be_visible()
    expect(button(page, "Recognize again")).to_be_visible()


def test_a_page_without_https_says_why_there_is_no_microphone(page):
    page.add_init_script("delete Navigator.prototype.mediaDevices")
    open_page(page)
    button(page, "Speak").click()
    expect(page.get_by_role("alert")).to_contain_text("only over HTTPS or on localhost")
    expect(button(page, "Speak")).to_be_visible()


def test_a_file_of_two_channels_can_be_taken_apart(page):
    voices = [soundfile.read(EXAMPLES / name)[0] for name in ("timer.wav", "light.wav")]
    both = np.column_stack([np.pad(voice, (0, 64_000 - len(voice))) for voice in voices])
    open_page(page)
    expect(page.locator("#channel")).to_be_hidden()
    drop(page, "call.wav", wav_bytes(both))
    page.locator("#channel").select_option("0")
    expect(page.locator(".matched .said")).to_have_text([TIMER])
    page.locator("#channel").select_option("each")
    on_second = page.locator(".matched", has_text="on channel 1")
    expect(on_second.locator(".word .spelling")).to_have_text(LIGHT.split())


def test_a_file_with_no_header_can_be_described(page):
    open_page(page)
    expect(page.locator("#encoding")).to_be_hidden()
    drop(page, "call.raw", headerless("mulaw", soundfile.read(EXAMPLES / "timer.wav", dtype="float32")[0]))
    expect(page.get_by_role("alert")).to_contain_text("mulaw")
    page.locator("#encoding").select_option("mulaw")
    # The grammar allows "minute" too, and at 8 kHz the final s is not in the file.
    expect(page.locator(".matched .said")).to_have_text([re.compile(f"^{TIMER}?$")])
    expect(page.locator("#curl")).to_contain_text("encoding=mulaw")


def test_a_dropped_file_shows_its_words_and_a_click_plays_one(page):
    page.add_init_script(EAVESDROP)
    open_page(page)
    with page.expect_response("**/v1/recognize") as response:
        drop(page, "timer.wav", example("timer.wav"))
    words = response.value.json()["words"]
    expect(page.locator(".word .spelling")).to_have_text(TIMER.split())
    shown = [int(text.rstrip("%")) for text in page.locator(".word .confidence").all_inner_texts()]
    assert shown == pytest.approx([100 * word["confidence"] for word in words], abs=0.51)
    assert slots(page) == [("intent", "timer"), ("minutes", "25")]
    expect(page.locator(".slots .detail").last).to_have_text(re.compile(r"\d+% · \d\.\d to \d\.\d s"))
    twenty = page.get_by_role("button", name="Play “twenty”")
    assert twenty.locator("path").bounding_box()["height"] > 20

    twenty.click()
    assert page.evaluate("played") == pytest.approx([words[4]["end"] - words[4]["start"]], abs=0.001)

    drop(page, "notes.wav", b"This is not audio.")
    expect(page.get_by_role("alert")).to_contain_text("audio")
    expect(page.locator(".word")).to_have_count(0)


def test_every_example_recognizes_its_recording_and_keeps_its_edits(page):
    open_page(page)
    page.get_by_role("button", name="What is the weather").click()
    expect(page.locator(".said")).to_have_text("Not a sentence of the grammar")
    write(page, "my own words")

    for title, words in [
        ("Home commands with a list", "Turn on the kitchen light"),
        ("Questions (phrases)", "What is the weather like today"),
        ("Ships (word pairs)", "Show all ships in the harbor"),
    ]:
        page.get_by_label("Start from").select_option(label=title)
        expect(page.locator(".chip")).to_have_text([re.compile(words)])
        page.locator(".chip").click()
        expect(page.locator(".said").first).to_contain_text(words, ignore_case=True)

    page.get_by_label("Start from").select_option(label="Home commands (JSGF)")
    expect(page.get_by_role("textbox", name="Grammar")).to_have_value("my own words")


def test_a_grammar_is_tried_on_typed_and_sample_sentences(page):
    open_page(page)
    verdict, sentence = page.locator("#sentence-verdict"), page.get_by_label("Try a sentence")
    sentence.fill("set a timer for 25 minutes")
    expect(verdict.locator("dd").last).to_have_text("25")
    sentence.fill("set a clock")
    expect(verdict).to_contain_text("at 'clock', word 3; expected 'timer'")

    write(page, "#ABNF 1.0;\npublic $thing = set a clock {<img>};")
    expect(verdict.locator("dd")).to_contain_text("<img")
    sentence.fill("")
    button(page, "Show sample sentences").click()
    button(page, "set a clock").click()
    expect(sentence).to_have_value("set a clock")
    expect(verdict).to_contain_text("It matches.")


def test_an_error_is_marked_at_its_line(page):
    open_page(page)
    head = "#JSGF V1.0;\ngrammar test;\n\n"
    write(page, f"{head}public <go> = go to the <room>;\n")
    expect(page.locator("#grammar-notes")).to_contain_text("<room> is not defined")
    expect(page.locator(".has-problem")).to_have_text("public <go> = go to the <room>;")
    button(page, "Go to line 4").click()
    assert page.evaluate("document.activeElement.selectionStart") == len(head)

    page.get_by_text("Lists", exact=True).click()
    write(page, '{\n"room": [kitchen]\n}', "Lists")
    expect(page.locator(".has-problem")).to_have_text('"room": [kitchen]')
    write(page, '{"room": ["kitchen"]}', "Lists")
    expect(page.get_by_text("The grammar compiles.")).to_be_visible()
    expect(page.locator(".has-problem")).to_have_count(0)


def test_odd_text_stays_text_on_the_page_and_in_the_curl_command(page, require, tmp_path):
    require(shutil.which("curl"), "curl is not on PATH")
    name = f"""{MARKUP} it's "a";b,$HOME`pwd`.wav"""
    value = f"{MARKUP} it's $(pwd)"
    (tmp_path / name).write_bytes(example("light.wav"))
    open_page(page)
    write(page, f"#JSGF V1.0;\ngrammar odd;\npublic <odd> = ({LIGHT}) {{note={value}}};")
    with page.expect_file_chooser() as chooser:
        button(page, "Choose a file").click()
    chooser.value.set_files(tmp_path / name)
    expect(page.locator(".slots .value")).to_have_text(value)
    expect(page.locator("#speech-status")).to_contain_text(name)
    expect(page.locator("main img")).to_have_count(0)

    button(page, "Copy curl").click()
    expect(button(page, "Copied")).to_be_visible()
    command = page.evaluate("navigator.clipboard.readText()")
    shell = subprocess.run(
        ["sh", "-c", command], cwd=tmp_path, env={"PATH": os.environ["PATH"]}, stdout=subprocess.PIPE
    )
    assert json.loads(shell.stdout) == json.loads(page.locator("#answer").text_content())


def test_it_works_by_keyboard_at_a_phones_width(page):
    page.set_viewport_size({"width": 320, "height": 640})
    page.add_init_script(EAVESDROP)
    open_page(page)
    tab_to(page, page.get_by_role("button", name="Set a timer"))
    page.keyboard.press("Enter")
    expect(page.locator(".said")).to_have_text(TIMER)
    tab_to(page, page.locator(".word").first)
    for key in ("End", "ArrowLeft", "Space"):
        page.keyboard.press(key)
    expect(page.get_by_role("button", name="Play “five”")).to_be_focused()
    assert len(page.evaluate("played")) == 1
    assert fits_the_screen(page)

    tab_to(page, page.get_by_role("textbox", name="Grammar"))
    page.keyboard.press("Control+A")
    page.keyboard.insert_text(TIMER.upper())
    page.keyboard.press("Control+Enter")
    expect(page.locator(".said")).to_have_text(TIMER.upper())

    tab_to(page, page.get_by_role("link", name="Models"))
    page.keyboard.press("Enter")
    card = page.get_by_role("region", name="en-us", exact=True)
    expect(card).to_contain_text("Semi-continuous")
    expect(card).to_contain_text("shipped · the default")
    assert not button(card, "Delete").count()
    assert fits_the_screen(page)


def test_a_refusal_asks_for_the_key_which_then_serves_files_and_the_microphone(locked_page):
    page = locked_page
    page.goto("/")
    expect(page.locator("#grammar-notes")).to_contain_text("send an API key")
    expect(page.get_by_role("dialog")).to_contain_text("send an API key")
    page.get_by_label("Key", exact=True).fill(" sesame ")
    page.keyboard.press("Enter")
    expect(page.get_by_text("The grammar compiles.")).to_be_visible()

    page.reload()
    page.get_by_role("button", name="Turn on").click()
    expect(page.locator(".said")).to_have_text(LIGHT)
    expect(page.locator("#curl")).to_contain_text('-H "Authorization: Bearer $SEMIVOX_API_KEY"')
    assert "sesame" not in page.content()

    button(page, "Speak").click()
    expect(page.locator(".matched .said").first).to_have_text(TIMER)


def test_a_lost_socket_is_reported(page):
    page.route_web_socket("**/v1/stream", lambda socket: socket.on_message(lambda _: socket.close()))
    open_page(page)
    button(page, "Speak").click()
    expect(page.get_by_role("alert")).to_contain_text("connection to the server was lost")


def test_a_corpus_becomes_a_model_to_try_download_and_delete(page, site, corpus_zip, lumi_sola):
    keys = set()
    page.add_init_script("sessionStorage.setItem('semivox.key', 'sesame')")
    page.on("request", lambda sent: "/v1/" in sent.url and keys.add(sent.headers.get("authorization")))
    page.set_viewport_size({"width": 320, "height": 640})
    start_training(page, corpus_zip, "made-up")
    expect(page.get_by_role("progressbar", name="Training")).to_be_visible()
    expect(page.locator("#job-status")).to_contain_text(re.compile("Finished|Failed"))
    (job,) = (job for job in site.get("/v1/training-jobs").json()["data"] if job["model"] == "made-up")
    assert job["status"] == "succeeded", job
    expect(page.locator(".curves circle")).to_have_count(len(job["passes"]))
    first, last = (page.locator(".curves figure").first.locator("circle").nth(n) for n in (0, -1))
    assert last.bounding_box()["y"] < first.bounding_box()["y"]
    error_rate = page.locator("#job-findings .figures dd").first.inner_text().rstrip("%")
    assert float(error_rate) == pytest.approx(job["report"]["held_out"]["word_error_rate"], abs=0.051)
    assert fits_the_screen(page)

    button(page, "Try the model").click()
    expect(button(page, "Speak")).to_be_focused()
    drop(page, "new.wav", lumi_sola)
    expect(page.locator(".said")).to_have_text("lumi sola")

    page.get_by_role("link", name="Models").click()
    card = page.get_by_role("region", name="made-up")
    with page.expect_download() as download:
        button(card, "Download").click()
    assert download.value.path().read_bytes() == site.get("/v1/models/made-up/file").content
    page.on("dialog", lambda question: question.accept())
    button(card, "Delete").click()
    expect(card).to_have_count(0)
    assert site.get("/v1/models/made-up").status_code == 404
    assert keys == {"Bearer sesame"}


def test_a_job_is_followed_through_a_lost_connection_then_cancelled_and_forgotten(page, corpus_zip):
    page.route("**/events", lambda route: route.abort(), times=1)
    start_training(page, corpus_zip, "en-us", **ENDLESS)
    expect(page.get_by_role("alert")).to_contain_text("is taken")
    expect(page.get_by_label("Name of the new model")).to_be_focused()

    page.get_by_label("Name of the new model").fill("endless")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("Trying again")
    button(page, "Cancel the job").click()
    expect(page.locator("#job-status")).to_contain_text("Cancelled")
    button(page, "Forget the job").click()
    expect(page.get_by_role("button", name="endless")).to_have_count(0)


def test_the_api_docs_need_no_other_host(page):
    page.goto("/docs")
    page.get_by_role("link", name="/healthz").click()
    button(page, "Try it out").click()
    button(page, "Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text("alive")
