"""The command as real processes."""

import re
import signal
import socket
import subprocess
import sys

import pytest

from benchmarks.support.waiting import TIMEOUT
from tests.support.samples import SAMPLES

VOXFIT = [sys.executable, "-m", "voxfit_server"]
READY = r"Ready on (\S+);"


def run(*arguments, **keywords):
    return subprocess.run(arguments, capture_output=True, timeout=TIMEOUT, check=False, **keywords)


@pytest.mark.parametrize(
    "command", [[], ["serve"], ["transcribe"], ["stream"], ["model"], ["speaker"], ["worker"]]
)
def test_help_loads_nothing_heavy(command):
    result = run(sys.executable, "-X", "importtime", *VOXFIT[1:], *command, "--help", text=True)
    assert "Usage: voxfit" in result.stdout
    assert not re.search(r"\| +(numpy|numba|fastapi)$", result.stderr, re.MULTILINE)


def test_compiling_is_announced_once():
    script = """
from numba import njit
from voxfit_cli.compiling import announce_compiling
announce_compiling()
njit(lambda: 1)(), njit(lambda: 2)()
"""
    assert run(sys.executable, "-c", script, text=True).stderr.count("Compiling the kernels") == 1


def test_serve_then_stream_then_stop():
    sample = SAMPLES["weather"]
    with subprocess.Popen(
        [*VOXFIT, "serve", "--port=0"], stderr=subprocess.PIPE, text=True
    ) as serve:
        try:
            url = next(found[1] for line in serve.stderr if (found := re.search(READY, line)))
            heard = run(*VOXFIT, "stream", "-", "--url", url, input=sample.path.read_bytes())
        finally:
            serve.send_signal(signal.SIGINT)
        assert "Traceback" not in serve.stderr.read()
    assert (heard.returncode, heard.stdout.decode()) == (0, sample.text + "\n")


def test_serve_exits_if_its_model_cannot_load(tmp_path):
    result = run(*VOXFIT, "serve", "--port=0", "--model", tmp_path, text=True)
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith("error: there is no model")


def test_serve_says_that_its_port_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run(*VOXFIT, "serve", f"--port={taken.getsockname()[1]}", text=True)
    assert result.returncode == 1
    assert result.stderr.startswith("error: cannot listen")
