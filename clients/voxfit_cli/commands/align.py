"""`voxfit align`."""

from pathlib import Path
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
    from voxfit import Alignment

Format = Literal["json", "ctm", "phone-ctm", "textgrid"]


@with_options
def command(
    file: AudioFile,
    options: dict[str, Any],
    text: Text = None,
    text_file: TextFile = None,
    model: ModelFolder = None,
    profile: ProfileFile = None,
    form: Annotated[Format, typer.Option("--format", case_sensitive=False)] = "json",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")
    ] = None,
) -> None:
    claim = read_claim(text, text_file)
    if claim is None:
        raise typer.BadParameter("give TEXT or --text-file")
    alignment = load_recognizer(model).align(
        file_or_input(file), claim, options, profile=load_profile(profile)
    )
    warn(file, alignment.warnings)
    result = _render(alignment, file.stem, form)
    if out:
        out.write_text(result, "utf-8")
    else:
        print(result, end="")


def _render(alignment: "Alignment", recording: str, form: Format) -> str:
    from voxfit_server.formats.timings import phone_intervals, to_ctm, to_textgrid, word_intervals

    if form == "json":
        return alignment.model_dump_json() + "\n"
    if form == "textgrid":
        return to_textgrid(alignment)
    intervals = word_intervals(alignment) if form == "ctm" else phone_intervals(alignment)
    return to_ctm(intervals, recording)
