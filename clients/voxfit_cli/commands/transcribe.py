"""`voxfit transcribe`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from voxfit_cli.flags import (
    LanguageModelFile,
    LanguageModelMix,
    ModelFolder,
    ProfileFile,
    load_recognizer,
    load_stored,
    with_options,
)
from voxfit_cli.inputs import file_or_input
from voxfit_cli.output import complain, expected_errors, labelled, note, progress, warn

if TYPE_CHECKING:
    from voxfit import Recognizer, Transcript

Format = Literal["text", "json", "srt", "vtt", "ctm"]


@with_options
def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Recordings; - is standard input.")
    ],
    options: dict[str, Any],
    model: ModelFolder = None,
    profile: ProfileFile = None,
    lm: LanguageModelFile = None,
    lm_mix: LanguageModelMix = 0.0,
    form: Annotated[
        Format, typer.Option("--format", help="text and json give one line a file.")
    ] = "text",
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A folder for the results, or a file for just one."),
    ] = None,
) -> None:
    is_one_file = out is not None and len(files) == 1 and bool(out.suffix) and not out.is_dir()
    if out and not is_one_file:
        _prepare(out, files)
    elif form in ("srt", "vtt") and len(files) > 1:
        raise typer.BadParameter(f"one {form} file holds one recording; give --out DIR for several")
    recognizer = load_recognizer(model)
    stored = load_stored(recognizer, profile, lm, lm_mix)
    recognizer.session(options, **stored)  # Bad options are one error, not one for each file.
    failed = False
    for file in files:
        try:
            result = _render(_recognize(recognizer, file, options, stored), file, form)
        except expected_errors() as error:
            complain(error, file)
            failed = True
            if form == "text" and not out and len(files) > 1:
                print()  # Line n still belongs to file n.
            continue
        if out:
            name = f"{file.stem}.{'txt' if form == 'text' else form}"
            (out if is_one_file else out / name).write_text(result, "utf-8")
        else:
            print(result, end="", flush=True)
    raise typer.Exit(int(failed))


def _prepare(out: Path, files: list[Path]) -> None:
    owners: dict[str, Path] = {}
    for file in files:
        if (owner := owners.setdefault(file.stem, file)) != file:
            raise typer.BadParameter(f"{owner} and {file} would write the same file; rename one")
    out.mkdir(parents=True, exist_ok=True)


def _recognize(
    recognizer: "Recognizer", file: Path, options: dict[str, Any], stored: dict[str, Any]
) -> "Transcript":
    from voxfit import Options
    from voxfit.audio.files import read_audio

    audio = read_audio(file_or_input(file), split_channels=Options.parse(options).split_channels)
    with progress(file.name, audio.duration) as report:
        transcript = recognizer.recognize(audio, options, progress=report, **stored)
    warn(file, transcript.warnings)
    for segment in transcript.segments:
        if not segment.accepted:
            note(f"{file}: at {segment.start:.1f} s (rejected: {segment.reason})")
    return transcript


def _render(transcript: "Transcript", file: Path, form: Format) -> str:
    from voxfit_server.formats import subtitles, timings

    match form:
        case "text" if any(segment.channel for segment in transcript.segments):
            return " ".join(labelled(each) for each in transcript.segments if each.text) + "\n"
        case "text":
            return transcript.text + "\n"
        case "json":
            return json.dumps({"file": str(file), **transcript.model_dump(mode="json")}) + "\n"
        case "srt":
            return subtitles.to_srt(transcript)
        case "vtt":
            return subtitles.to_vtt(transcript)
        case "ctm":
            return timings.to_ctm(timings.transcript_intervals(transcript), file.stem)
