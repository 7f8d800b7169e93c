"""Recordings and their texts, as several commands take them."""

import sys
from pathlib import Path
from typing import Annotated

import typer

AudioFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A recording; - is standard input.")
]
Text = Annotated[str | None, typer.Argument(metavar="[TEXT]", help="What it should say.")]
TextFile = Annotated[
    Path | None, typer.Option("--text-file", metavar="FILE", help="Read the text from here.")
]


def file_or_input(file: Path) -> Path | bytes:
    """The file itself, or for `-` all of standard input."""
    return sys.stdin.buffer.read() if str(file) == "-" else file


def read_text(source: Path | bytes) -> str:
    from voxfit.language.text import textfile

    return textfile.read_text(source)


def read_claim(text: str | None, text_file: Path | None) -> str | None:
    if text is not None and text_file is not None:
        raise typer.BadParameter("give TEXT or --text-file, not both")
    return read_text(text_file) if text_file else text


def text_of(recording: Path, given: str | None) -> str | None:
    """The text that was given, or else that of the .txt beside the recording, if there is one."""
    if given is None and (beside := recording.with_suffix(".txt")).is_file():
        return read_text(beside)
    return given
