"""`voxfit stream`."""

import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import cycle, takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from voxfit_cli.flags import json_object, with_options
from voxfit_cli.output import labelled, note, printable, terminal
from voxfit_cli.remote import Key, ModelName, Url, connect, on_model

if TYPE_CHECKING:
    from voxfit_client import Dtmf, Final, Partial

CLEAR_LINE = "\r\x1b[K"


@with_options
def command(
    options: dict[str, Any],
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE", help="A recording; - is standard input; none, the microphone."
        ),
    ] = None,
    url: Url = None,
    key: Key = None,
    model: ModelName = None,
    form: Annotated[
        Literal["text", "json"],
        typer.Option("--format", help="text: a line a final; json: a line a message."),
    ] = "text",
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Send a recording at the pace of speech.")
    ] = False,
    device: Annotated[
        str | None, typer.Option(help="The microphone's number, or part of its name.")
    ] = None,
    sample_rate: Annotated[int, typer.Option(help="Of raw audio on standard input.")] = 16000,
    encoding: Annotated[str, typer.Option(help="Of raw audio on standard input.")] = "pcm_s16le",
    channels: Annotated[int, typer.Option(help="Of raw audio on standard input.")] = 1,
    dtmf: Annotated[bool, typer.Option("--dtmf", help="Report a telephone's keys.")] = False,
    then: Annotated[
        list[str] | None,
        typer.Option(
            metavar="JSON",
            help="Options to take up after an accepted final. Repeat it for a round of tasks.",
        ),
    ] = None,
) -> None:
    from voxfit_cli import sources
    from voxfit_client import TransportError

    if file is None:
        source = sources.from_microphone(device)
    elif str(file) == "-":
        source = sources.from_standard_input(sample_rate, encoding, channels)
    else:
        splits = bool(options.get("split_channels"))
        source = sources.from_file(file, realtime=realtime or bool(then), split_channels=splits)
    start = on_model(options, model)
    tasks = cycle([*(json_object(text, "--then") for text in then or ()), dict(start)])
    start |= {
        "sample_rate": source.sample_rate,
        "encoding": source.encoding,
        "channels": source.channels,
    }
    start |= {"dtmf": True} if dtmf else {}
    with (
        connect(url, key) as client,
        client.stream(**start) as stream,
        _first_interrupt() as interrupted,
    ):
        for event in stream.transcribe(
            takewhile(lambda _: not interrupted.is_set(), source.chunks)
        ):
            _show_warnings(stream.warnings)
            if form == "json":
                print(event.model_dump_json(), flush=True)
            else:
                _show(event)
            if then and event.type == "final" and event.accepted:
                with suppress(TransportError):  # The audio has ended, and the stream with it.
                    stream.configure(**next(tasks))
    _show_partial("")
    _show_warnings(stream.warnings)


def _show_warnings(waiting: list[str]) -> None:
    while waiting:
        note(f"warning: {waiting.pop(0)}")


@contextmanager
def _first_interrupt() -> Iterator[threading.Event]:
    """One Ctrl-C only ends the audio, so that the last words still come. A second one aborts."""
    interrupted = threading.Event()

    def on_interrupt(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, previous)

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, previous)


def _show(event: "Partial | Final | Dtmf") -> None:
    if event.type == "partial":
        _show_partial(event.text)
        return
    _show_partial("")
    if event.type == "dtmf":
        note(f"(key {event.key})")
    elif event.accepted:
        print(labelled(event), flush=True)
    else:
        note(f"(rejected: {event.reason})")


def _show_partial(text: str) -> None:
    if sys.stderr.isatty():
        room = shutil.get_terminal_size().columns - 1
        print(CLEAR_LINE + printable(text)[-room:], end="", file=terminal(), flush=True)
