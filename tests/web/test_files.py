import pytest

from tests.support.http import http
from tests.support.samples import SAMPLES


def test_the_page_and_its_scripts_are_served_with_a_policy(server):
    page, script = (http.get(server.url + path) for path in ("/", "/web/voxfit.js"))
    assert page.headers["content-type"] == "text/html; charset=utf-8"
    assert page.headers["content-security-policy"].startswith("default-src 'self';")
    assert script.headers["content-type"] == "text/javascript; charset=utf-8"


def test_the_sample_says_the_sentence_that_verify_starts_with(server):
    sample = SAMPLES["weather"]
    assert http.get(f"{server.url}/web/console/sample.wav").content == sample.path.read_bytes()
    assert sample.text in http.get(server.url).text.lower()


@pytest.mark.parametrize("name", ["", "console", "missing.js", "%2e%2e/%2e%2e/samples/yes.wav"])
def test_nothing_else_is_served(server, name):
    assert http.get(f"{server.url}/web/{name}").status_code == 404
