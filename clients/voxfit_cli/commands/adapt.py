"""`voxfit adapt`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from voxfit_cli.flags import (
    LanguageModelFile,
    LanguageModelMix,
    ModelFolder,
    load_recognizer,
    load_stored,
    with_options,
)
from voxfit_cli.inputs import text_of
from voxfit_cli.output import progress
from voxfit_server.config.methods import Method

if TYPE_CHECKING:
    from voxfit.adaptation.adapt import Recording, Report

NOT_PUBLISHED = 3
"""The exit status when the work went well, but gave nothing better."""


@with_options
def command(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOURCE",
            exists=True,
            help="A Kaldi data directory, or recordings, each with its words in a .txt beside it.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the profile.")],
    options: dict[str, Any],
    method: Annotated[Method, typer.Option(help="How to adapt.")] = "auto",
    variances: Annotated[
        bool, typer.Option("--variances", help="With mllr or mcelr, transform variances too.")
    ] = False,
    identity: Annotated[
        bool, typer.Option("--identity", help="Start mrl or mcelr from the identity.")
    ] = False,
    published: Annotated[
        bool, typer.Option("--published", help="Run mrl or mcelr as its paper does. Slow.")
    ] = False,
    text: Annotated[
        list[str] | None,
        typer.Option("--text", metavar="TEXT", help="The words of each recording, in order."),
    ] = None,
    model: ModelFolder = None,
    current: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A profile that the new one must beat.")
    ] = None,
    lm: LanguageModelFile = None,
    lm_mix: LanguageModelMix = 0.0,
    form: Annotated[
        Literal["text", "json"], typer.Option("--format", help="Of the report.")
    ] = "text",
) -> None:
    """With a directory of several speakers, --speaker names one. Exits with 3 if nothing helps."""
    from voxfit.adaptation.adapt import adapt

    if out.is_dir() or not out.parent.is_dir():
        raise typer.BadParameter("expected a file in a folder that exists", param_hint="--out")
    if text and (len(text) != len(sources) or any(map(Path.is_dir, sources))):
        raise typer.BadParameter("give one for each recording, or none", param_hint="--text")
    speaker, recordings = options.pop("speaker", None), []
    for index, source in enumerate(sources):
        if source.is_dir():
            recordings += _corpus(source, speaker)
        else:
            recordings.append(_file(source, text[index] if text else None))

    recognizer = load_recognizer(model)
    stored = load_stored(recognizer, current, lm, lm_mix)
    if stored["profile"]:
        stored["profile"].check_fits(recognizer.for_profile(stored["profile"]).model)
    with progress("Adapting", 1.0) as show:
        profile, report = adapt(
            recognizer.model,
            recordings,
            method + "+variances" * variances + "+identity" * identity + "+published" * published,
            options,
            current=stored["profile"],
            language_model=stored["language_model"],
            progress=lambda share, _: show(share),
        )
    if profile:
        profile.save(out)
    print(report.model_dump_json(indent=2) if form == "json" else _as_text(report, out))
    raise typer.Exit(0 if profile else NOT_PUBLISHED)


def _corpus(folder: Path, speaker: str | None) -> list["Recording"]:
    from voxfit.adaptation.adapt import Recording
    from voxfit.corpus.reader import read_corpus

    utterances = read_corpus(folder)
    names = sorted({each.speaker for each in utterances}) if (folder / "utt2spk").exists() else []
    if names and speaker not in names and (speaker or len(names) > 1):
        listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
        raise typer.BadParameter(f"name one of those in {folder}: {listed}", param_hint="--speaker")
    own = [each for each in utterances if not (names and speaker) or each.speaker == speaker]
    return [Recording(each.id, each.read, each.text) for each in own]


def _file(path: Path, text: str | None) -> "Recording":
    from voxfit.adaptation.adapt import Recording
    from voxfit.audio.files import read_audio

    return Recording(str(path), lambda: read_audio(path), text_of(path, text))


def _as_text(report: "Report", out: Path) -> str:
    lines = [f"Set aside {name}: {reason}" for name, reason in report.set_aside]
    for trial in report.tried:
        result = f": {trial.figures.errors} errors" if trial.figures else ""
        unmoved = "" if trial.moved else f" ({trial.stages[-1]} did not move)"
        lines.append(f"Tried {', '.join(trial.stages)}{unmoved}{result}")
    if report.before and report.after:
        lines.append(
            f"Word errors on {report.held_back_seconds:.0f} s held back of {report.seconds:.0f} s: "
            f"{report.before.error_rate:.1%} before, {report.after.error_rate:.1%} after"
        )
    outcome = f"Wrote {out} ({', '.join(report.stages)})" if report.published else "Wrote nothing"
    return "\n".join([*lines, f"{outcome}: {report.reason}"])
