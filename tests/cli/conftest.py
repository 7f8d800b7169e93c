from typing import NamedTuple

import pytest

from voxfit_cli import run


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def voxfit(capsys):
    """Runs a command line in this process."""

    def invoke(*arguments):
        with pytest.raises(SystemExit) as exit_:
            run([str(argument) for argument in arguments])
        return Outcome(exit_.value.code, *capsys.readouterr())

    return invoke
