import math
from typing import NamedTuple

import pytest

from voxfit_cli import run


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def voxfit(capsys, monkeypatch, model):
    """Runs a command line in this process, which says the same however cold or slow it is.

    `model` fills the cache, so that no command tells of converting it.
    """
    monkeypatch.setattr("voxfit_cli.compiling._Notice.given", True)
    monkeypatch.setattr("voxfit_cli.output.LOG_INTERVAL_SECONDS", math.inf)

    def invoke(*arguments):
        with pytest.raises(SystemExit) as exit_:
            run([str(argument) for argument in arguments])
        return Outcome(exit_.value.code, *capsys.readouterr())

    return invoke
