import pytest

from tests.support.server import running_server


@pytest.fixture(scope="module")
def server(recognizer):
    """A server that also speaks Wyoming."""
    with running_server(recognizer, wyoming_port=0, max_frame_bytes=2**20) as running:
        yield running
