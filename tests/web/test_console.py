"""The console and the JavaScript client, in a real browser against a real server."""

import re

from playwright.sync_api import expect

from tests.support.http import http
from tests.support.needs import ROOT
from tests.support.samples import SAMPLES
from tests.support.server import running_server
from voxfit import Profile
from voxfit.adaptation.report import Figures, Report

LIGHTS, WEATHER = SAMPLES["lights"], SAMPLES["weather"]
MARKUP = "<img src=x onerror=alert(1)>"
# Each level that the button shows is of another 50 ms of sound.
HALF_A_SECOND_OF_SPEECH = """() => {
  const level = +document.querySelector(".live")?.style.getPropertyValue("--level");
  window.levels ??= new Set();
  if (level > 0.5) levels.add(level);
  return levels.size > 10;
}"""


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose_files(page, name, files):
    with page.expect_file_chooser() as choosing:
        press(page, name)
    choosing.value.set_files(files)


def wav(name, content):
    return {"name": name, "mimeType": "audio/wav", "buffer": content}


def show_a_job_that_published(page):
    """A real one needs minutes of speech, so the browser alone is told of it."""
    before, after = (
        Figures(error_rate=errors / 80, errors=errors, words=80, log_posterior=-3)
        for errors in (20, 10)
    )
    report = Report(published=True, reason="better", method="auto", before=before, after=after)
    job = {"id": "told", "state": "succeeded", "result": report.model_dump() | {"profile": 1}}
    page.route(re.compile("/v1/jobs"), lambda route: route.fulfill(json={"items": [job]}))


def test_listening_to_the_microphone_the_sample_and_files(page, server):
    page.goto(server.url)
    finals = page.get_by_role("log")
    page.get_by_label("Phrase list").fill(f"{LIGHTS.text}\n\nopen the door")
    press(page, "Start listening")
    # Looked for in every frame: `expect` looks once a second, and a partial may be gone by then.
    page.wait_for_function("() => document.querySelector('#partial').textContent.includes('turn')")
    expect(finals.locator(".sure, .unsure, .doubtful")).to_contain_text(LIGHTS.text.split())
    press(page, "Stop")
    expect(page.locator("#partial")).to_be_hidden()

    page.get_by_label("Phrase list").clear()
    press(page, "Try the sample")
    expect(finals).to_contain_text(WEATHER.text)

    choose_files(page, "Open a file", [wav(MARKUP, SAMPLES["yes"].path.read_bytes())])
    expect(finals.locator(".source").last).to_have_text(MARKUP)
    expect(finals.locator(".segment").last).to_contain_text("yes")
    choose_files(page, "Open a file", [wav("notes.wav", b"this is not a recording")])
    expect(page.get_by_role("alert")).to_contain_text(re.compile("audio", re.IGNORECASE))


def test_keywords_and_the_intent_and_slots_of_a_grammar(page, server):
    page.goto(server.url)
    last, task = page.locator(".segment").last, page.get_by_label("Listen for")
    task.select_option("keywords")
    page.get_by_label("Keyword list").fill("kitchen\nbanana")
    choose_files(page, "Open a file", [LIGHTS.path])
    expect(last.locator("span")).to_have_text(["kitchen"])

    for kind in "grammar", "sentences":  # with the examples that they start from
        task.select_option(kind)
        press(page, "Clear")
        choose_files(page, "Open a file", [LIGHTS.path])
        expect(last.locator(".meaning > *")).to_have_text(["Switch", "state: on", "room: kitchen"])
    task.select_option("keywords")
    expect(page.get_by_label("Keyword list")).to_have_value("kitchen\nbanana")


def test_verifying_on_a_phone_by_keyboard(page, server):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(server.url)
    page.get_by_role("tab", name="Listen").press("ArrowRight")
    for key in ("Tab", "Tab", "Tab", "Tab", "Enter"):  # The link, the sentence, Record, the sample.
        page.keyboard.press(key)
    words = page.locator("#checked-words button")
    expect(page.locator("#verdict strong")).to_have_text("Accepted")
    expect(words.last.locator(".phones span")).to_contain_text(["M", "AO", "R", "N", "IH", "NG"])
    expect(page.locator("#timeline path")).to_be_visible()

    sentence = page.get_by_label("Type a sentence")
    sentence.fill(WEATHER.text.replace("morning", "<cupboard>"))
    sentence.press("Enter")
    expect(page.locator("#verdict strong")).to_have_text("Not accepted")
    expect(words.first).to_have_class("ok")
    expect(words.filter(has_text="cupboard")).not_to_have_class("ok")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_enrolling_rolling_back_and_deleting(page, recognizer):
    with running_server(recognizer, workers=1, adapt_delay=3600) as server:
        page.goto(f"{server.url}/#/enrol")
        speaker = f"{server.url}/v1/speakers/{MARKUP}"
        page.get_by_label("name, new or known").fill(MARKUP)
        press(page, "Continue")
        press(page, "Record")
        prompt = page.locator("#prompt").inner_text()
        page.wait_for_function(HALF_A_SECOND_OF_SPEECH)
        press(page, "Stop")
        expect(page.locator("#prompt")).not_to_have_text(prompt)
        (stored,) = http.get(f"{speaker}/utterances").json()["items"]
        assert stored["text"] == prompt and stored["duration"] > 0.5

        press(page, "Redo the last")
        expect(page.locator("#prompt")).to_have_text(prompt)
        choose_files(page, "Upload files", [LIGHTS.path, WEATHER.path])
        expect(page.locator("#amount-text")).to_contain_text("2 recordings")
        press(page, "Adapt now")
        expect(page.locator("#job-state")).to_contain_text("Nothing was changed")
        jobs = http.get(f"{server.url}/v1/jobs").json()["items"]
        assert [job["state"] for job in jobs] == ["succeeded"]

        unchanged = Profile(recognizer.model.name, recognizer.model.fingerprint, "mllr")
        http.post(f"{speaker}/profiles", files={"profile": unchanged.to_bytes()}).raise_for_status()
        show_a_job_that_published(page)
        press(page, "Continue")
        expect(page.locator(".figure")).to_have_text(["Errors before25.0%", "Errors after12.5%"])
        expect(page.locator("#job-result")).to_contain_text("Better.")
        expect(page.locator("#profile-in-use")).to_have_text("Profile 1 is in use.")
        press(page, "Roll back")
        expect(page.locator("#profile-in-use")).to_have_text("No profile is in use.")

        press(page, "Delete speaker")
        expect(page.get_by_role("dialog")).to_contain_text(MARKUP)
        press(page, "Erase")
        expect(page.locator("#reading")).to_be_hidden()
        assert http.get(speaker).status_code == 404


def test_a_key_is_asked_for_after_a_401_and_stays_out_of_urls(page, recognizer):
    right = "0123456789abcdef"
    with running_server(recognizer, api_keys=right) as server:
        page.goto(server.url)
        for key, note in (("wrong", "kept until"), (right, "refused")):
            expect(page.get_by_role("dialog")).to_contain_text(note)
            page.get_by_role("textbox", name="API key").fill(key)
            page.keyboard.press("Enter")
        expect(page.locator("#connection")).to_have_text("Ready")
        with page.expect_websocket() as opening:
            press(page, "Try the sample")
        expect(page.get_by_role("log")).to_contain_text(WEATHER.text)
        assert "?token=" in opening.value.url
        assert right not in opening.value.url


def test_a_page_of_another_origin_gets_in_only_if_it_is_allowed(page, server, recognizer):
    script = """async (url) => {
      const { Client } = await import("/web/voxfit.js");
      const client = new Client(url);
      const tries = [client.list("/v1/speakers"), client.stream({ phrases: ["yes"] })];
      return (await Promise.allSettled(tries)).map((outcome) => outcome.status);
    }"""
    page.goto(f"{server.url}/healthz")
    for origins, outcome in (([], "rejected"), ([server.url], "fulfilled")):
        with running_server(recognizer, allowed_origins=origins) as other:
            assert page.evaluate(script, other.url) == [outcome, outcome]


def test_the_api_explorer_needs_no_other_site(page, server):
    page.goto(f"{server.url}/docs")
    expect(page.get_by_text("/v1/tokens")).to_be_visible()


def test_the_documented_page(page, server):
    manual = (ROOT / "docs" / "clients.md").read_text()
    (example,) = re.findall(r"```html\n(.*?)```", manual, re.DOTALL)
    page.goto(f"{server.url}/healthz")  # Any page of that origin will do.
    page.set_content(example)
    press(page, "Listen")
    expect(page.locator("output")).to_have_text(LIGHTS.text)
