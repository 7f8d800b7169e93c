"""Chromium, with a microphone that plays a file."""

import wave

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.support.waiting import TIMEOUT
from tests.support import needs
from tests.support.samples import SAMPLES

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """The microphone repeats the "lights" sample, with pauses, so a slow start misses nothing."""
    chromium = needs.program("chromium")
    sound = tmp_path_factory.mktemp("microphone") / "lights.wav"
    with wave.open(str(sound), "wb") as file:
        file.setparams((1, 2, 16000, 0, "NONE", ""))
        file.writeframes(bytes(24000) + SAMPLES["lights"].pcm + bytes(32000))
    microphone = [
        "--use-fake-device-for-media-stream",
        "--use-fake-ui-for-media-stream",
        f"--use-file-for-fake-audio-capture={sound}",
    ]
    expect.set_options(timeout=1000 * TIMEOUT)
    # Playwright holds this thread's event loop, so it must not outlive the module.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE + microphone)


@pytest.fixture
def page(browser):
    """A page that must raise nothing, keep its security policy, and ask only the tests' servers."""
    faults, addresses = [], []
    with browser.new_context() as context:
        context.set_default_timeout(1000 * TIMEOUT)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: addresses.append(request.url))
        yield page
    assert not faults
    assert all(address.startswith("http://127.0.0.1:") for address in addresses)
