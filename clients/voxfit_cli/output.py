"""Errors, notes and progress. All go to standard error, leaving standard output to results."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

LOG_INTERVAL_SECONDS = 10


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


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

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda done: bar.update(task, completed=done)


def _line_reporter(label: str, total: float) -> Callable[[float], None]:
    last = time.monotonic()

    def report(done: float) -> None:
        nonlocal last
        if time.monotonic() - last >= LOG_INTERVAL_SECONDS:
            last = time.monotonic()
            note(f"{label}: {done / (total or 1):.0%}")

    return report
