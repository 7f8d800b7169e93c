"""Errors, notes and progress. All go to standard error, leaving standard output to results."""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    import voxfit
    import voxfit_client

LOG_INTERVAL_SECONDS = 10

_CONTROLS = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """With what a terminal would obey spelt out, in a way that JSON reads back unchanged."""
    return _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


class PrintableStream:
    """Stands in for a standard stream, as what we print holds other people's texts and names."""

    def __init__(self, stream: TextIO) -> None:
        self.unfiltered = stream

    def write(self, text: str) -> int:
        return self.unfiltered.write(printable(text))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)


def terminal() -> TextIO:
    """Standard error, for what moves the cursor on purpose."""
    return getattr(sys.stderr, "unfiltered", sys.stderr)


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def labelled(segment: "voxfit.Segment | voxfit_client.Segment") -> str:
    """Its text, after its channel if that is known."""
    return segment.text if segment.channel is None else f"[{segment.channel}] {segment.text}"


def warn(subject: object, warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"warning: {subject}: {warning}")


def expected_errors() -> tuple[type[Exception], ...]:
    """Those that the user can mend. Anything else is a bug, and shows its traceback."""
    from voxfit.errors import VoxfitError
    from voxfit_client import ClientError

    return VoxfitError, ClientError, OSError


def complain(error: Exception, subject: object = None) -> None:
    message = str(error)
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}"
    if subject is not None and str(subject) not in message:
        message = f"{subject}: {message}"
    note(f"error: {' '.join(message.splitlines())}")


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes how much is done: a bar on a terminal, rare lines in a log."""
    if not sys.stderr.isatty():
        yield _line_reporter(label, total)
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(file=terminal()), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(label)), total=total)
        yield lambda done: bar.update(task, completed=done)


def _line_reporter(label: str, total: float) -> Callable[[float], None]:
    last = time.monotonic()

    def report(done: float) -> None:
        nonlocal last
        if time.monotonic() - last >= LOG_INTERVAL_SECONDS:
            last = time.monotonic()
            note(f"{label}: {done / (total or 1):.0%}")

    return report
