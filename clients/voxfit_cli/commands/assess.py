"""`voxfit assess`."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from voxfit_cli.flags import ModelFolder, ProfileFile, load_profile, load_recognizer, with_options
from voxfit_cli.inputs import AudioFile, Text, TextFile, file_or_input, read_claim
from voxfit_cli.output import warn

if TYPE_CHECKING:
    from voxfit import AssessedPhone, Assessment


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
    passage = read_claim(text, text_file)
    if passage is None:
        raise typer.BadParameter("give TEXT or --text-file")
    assessment = load_recognizer(model).assess(
        file_or_input(file), passage, options, profile=load_profile(profile)
    )
    warn(file, assessment.warnings)
    print(assessment.model_dump_json() if form == "json" else _describe(assessment))


def _describe(assessment: "Assessment") -> str:
    lines = [
        ", ".join(f"{name} {score:.0f}" for name, score in assessment.scores),
        f"{assessment.words_correct_per_minute:.0f} words correct per minute",
    ]
    for word in assessment.words:
        phones = "" if word.status == "omitted" else " ".join(map(_phone, word.phones))
        lines.append(
            f"{word.start:7.2f} {word.end:7.2f}  {word.accuracy:3.0f}  {word.status:13}  "
            f"{word.word:14} {phones}{f'  ({word.miscue})' if word.miscue else ''}".rstrip()
        )
    return "\n".join(lines)


def _phone(phone: "AssessedPhone") -> str:
    return phone.phone if phone.heard == phone.phone else f"{phone.phone}>{phone.heard or '-'}"
