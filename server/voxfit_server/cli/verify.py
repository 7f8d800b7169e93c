"""`voxfit verify`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from voxfit_server.cli.flags import (
    ModelFolder,
    ProfileFile,
    load_profile,
    load_recognizer,
    with_options,
)
from voxfit_server.cli.output import note

if TYPE_CHECKING:
    from voxfit import Verification

REJECTED = 3  # 1 and 2 are errors

AudioFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A recording; - is standard input.")
]
Text = Annotated[str | None, typer.Argument(metavar="[TEXT]", help="What it should say.")]
TextFile = Annotated[
    Path | None, typer.Option("--text-file", metavar="FILE", help="Read the text from here.")
]


@with_options
def command(
    file: AudioFile,
    options: dict[str, Any],
    text: Text = None,
    text_file: TextFile = None,
    model: ModelFolder = None,
    profile: ProfileFile = None,
    form: Annotated[Literal["text", "json"], typer.Option("--format")] = "text",
) -> None:
    claim = read_claim(text, text_file)
    verification = load_recognizer(model).verify(
        read_source(file), claim, options, profile=load_profile(profile)
    )
    for warning in verification.warnings:
        note(f"warning: {file}: {warning}")
    print(verification.model_dump_json() if form == "json" else _describe(verification))
    raise typer.Exit(0 if verification.accepted else REJECTED)


def read_source(file: Path) -> Path | bytes:
    return sys.stdin.buffer.read() if str(file) == "-" else file


def read_claim(text: str | None, text_file: Path | None) -> str | None:
    from voxfit.language.textfile import read_text

    if text is not None and text_file is not None:
        raise typer.BadParameter("give TEXT or --text-file, not both")
    return read_text(text_file) if text_file else text


def _describe(verification: "Verification") -> str:
    verdict = "accepted" if verification.accepted else f"rejected: {verification.reason}"
    lines = [verdict, f"confidence {verification.confidence:.2f}, llr {verification.llr:.2f}"]
    for word in verification.words:
        phones = (p.phone if p.heard == p.phone else f"{p.phone}>{p.heard}" for p in word.phones)
        lines.append(
            f"{word.start:7.2f} {word.end:7.2f}  {word.confidence:.2f}  {word.status:8}  "
            f"{word.word:14} {' '.join(phones)}".rstrip()
        )
    return "\n".join(lines)
