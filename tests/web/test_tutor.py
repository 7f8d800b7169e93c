"""The console's tutor page, in a real browser against a real server."""

import re

from playwright.sync_api import expect

from tests.support.samples import SAMPLES

LIGHTS = SAMPLES["lights"]
NOTE_WHAT_PLAYS = """
  const start = AudioBufferSourceNode.prototype.start;
  AudioBufferSourceNode.prototype.start = function (when, offset, duration) {
    window.played = { offset, duration, whole: this.buffer.duration };
    start.call(this, when, offset, duration);
  };
"""


def open_tutor(page, server, text):
    page.add_init_script(NOTE_WHAT_PLAYS)
    page.goto(f"{server.url}/#/tutor")
    page.get_by_label("Passage to read").fill(text)
    return page.locator("#passage button")


def test_a_word_of_the_sample_shows_its_sounds_and_plays(page, server):
    page.set_viewport_size({"width": 360, "height": 740})
    words = open_tutor(
        page, server, "The weather will be <b>really</b> very\nrice in the morning. Bye"
    )
    page.get_by_role("button", name="Try the sample").click()
    expect(page.locator("#tutor-scores")).to_contain_text("words correct a minute")
    expect(words.filter(has_text="really")).to_have_class("omitted")
    expect(words.last).to_have_class("unread")

    words.filter(has_text="rice").click()
    expect(page.locator("#word-detail p")).to_contain_text("mispronounced")
    expect(page.locator("#word-detail li b")).to_have_text(["ɹ", "aɪ", "s"])  # noqa: RUF001
    expect(page.locator("#word-detail li").first).to_contain_text("heard n")
    played = page.evaluate("played")
    assert 1.15 < played["offset"] < played["offset"] + played["duration"] < 1.65
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_words_light_up_while_the_microphone_is_on(page, server):
    words = open_tutor(page, server, LIGHTS.text)
    page.get_by_role("button", name="Start reading").click()
    expect(words.last).to_have_class(re.compile("(ok|weak) lit"))
    expect(page.locator("#tutor-result")).to_be_hidden()
    page.get_by_role("button", name="Stop").click()
    page.locator("#passage button:enabled", has_text="kitchen").first.click()
    played = page.evaluate("played")
    assert 0.2 < played["duration"] < 1 < played["whole"]


def test_a_file_is_assessed_and_a_bad_text_is_explained(page, server):
    words = open_tutor(page, server, LIGHTS.text)
    for text in (LIGHTS.text, "?!"):
        page.get_by_label("Passage to read").fill(text)
        with page.expect_file_chooser() as choosing:
            page.get_by_role("button", name="Open a file").click()
        choosing.value.set_files(LIGHTS.path)
        expect(words).to_have_text(LIGHTS.text.split())
    expect(page.get_by_role("alert")).to_contain_text("nothing to pronounce")
