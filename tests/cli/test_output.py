import json
import shutil

import numpy as np

from tests.support.samples import SAMPLES
from tests.support.server import running_server
from tests.support.sounds import written
from voxfit_cli.output import printable

ESCAPES = "\x1b]0;title\x07\x9b2J\r\u202e"


def test_nothing_that_is_printed_can_command_the_terminal(voxfit, recognizer, tmp_path):
    path = shutil.copy(SAMPLES["yes"].path, tmp_path / "a\x1b[2J.wav")
    with running_server(recognizer) as server:
        upload = "speaker", "upload", "ann", path, "--url", server.url, "--no-adapt"
        outcomes = [
            voxfit(*upload, "--text", f"yes {ESCAPES}"),
            voxfit("speaker", "utterances", "ann", "--url", server.url),
            voxfit("transcribe", tmp_path / f"missing{ESCAPES}"),
        ]
    for _, out, err in outcomes:
        assert "\\u001b" in out + err
        assert (out + err).replace("\n", "").isprintable()


def test_json_reads_back_unchanged():
    assert json.loads(printable(json.dumps(ESCAPES, ensure_ascii=False))) == ESCAPES


def test_the_parties_of_a_call_are_labelled(voxfit, server, tmp_path):
    yes = np.pad(SAMPLES["yes"].samples, (0, 32000))
    (call := tmp_path / "call.wav").write_bytes(
        written(np.column_stack([np.roll(yes, 32000), yes]))
    )
    flags = call, "--split-channels", "--phrase", "yes"
    assert voxfit("transcribe", *flags).out == "[1] yes [0] yes\n"
    assert voxfit("stream", *flags, "--url", server.url).out == "[1] yes\n[0] yes\n"
