"""`voxfit verify`."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from voxfit_cli.flags import (
    ModelFolder,
    ProfileFile,
    load_profile,
    load_recognizer,
    with_options,
)
from voxfit_cli.inputs import AudioFile, Text, TextFile, file_or_input, read_claim
from voxfit_cli.output import warn

if TYPE_CHECKING:
    from voxfit import Verification

REJECTED = 3  # 1 and 2 are errors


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
        file_or_input(file), claim, options, profile=load_profile(profile)
    )
    warn(file, verification.warnings)
    print(verification.model_dump_json() if form == "json" else _describe(verification))
    raise typer.Exit(0 if verification.accepted else REJECTED)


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
