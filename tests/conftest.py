"""Fixtures for all tests. Imports are local, so that a test pays only for what it uses."""

import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def _spare_the_users_data(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("VOXFIT_DATA_DIR", str(tmp_path_factory.mktemp("data")))
        yield


@pytest.fixture(scope="session")
def model():
    """The default US English model."""
    from voxfit.models.default import default_model

    return default_model()


@pytest.fixture(scope="session")
def classic_model():
    """CMU's model, for tests of cepstra, of its tables, or of parity with PocketSphinx."""
    from voxfit.models.classic import classic_model

    return classic_model()


@pytest.fixture(scope="session")
def recognizer(model):
    from voxfit import Recognizer

    return Recognizer(model)


@pytest.fixture(scope="session")
def server(recognizer):
    """A real uvicorn on loopback, with `.url` and `.stream_url`."""
    from tests.support.server import running_server

    with running_server(recognizer) as running:
        yield running


@pytest.fixture(autouse=True)
def _start_with_no_sessions(request):
    """The shared server notices only later that an earlier test's client has gone."""
    if "server" in request.fixturenames:
        from tests.support.server import wait_until

        engine = request.getfixturevalue("server").engine
        wait_until(lambda: engine.open_sessions == 0)


@pytest.fixture(scope="session")
def corpus():
    """`corpus("read-test")` is that corpus's folder, or skips the test."""
    from tests.support import needs

    return needs.corpus


def _fail_a_skip_under_ci(report):
    if report.skipped and os.environ.get("CI") == "true" and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"Nothing may be skipped under CI. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_a_skip_under_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_a_skip_under_ci((yield))
