"""`voxfit evaluate`."""

import json
from dataclasses import asdict
from itertools import count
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
from voxfit_cli.output import progress

if TYPE_CHECKING:
    from voxfit.evaluation import Report


@with_options
def command(
    corpus: Annotated[Path, typer.Argument(metavar="CORPUS", help="A Kaldi data directory.")],
    options: dict[str, Any],
    model: ModelFolder = None,
    profile: ProfileFile = None,
    lm: LanguageModelFile = None,
    lm_mix: LanguageModelMix = 0.0,
    streamed: Annotated[
        bool, typer.Option("--streamed", help="Feed 100 ms chunks to a new session each time.")
    ] = False,
    limit: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Use N utterances, evenly spread.")
    ] = None,
    form: Annotated[
        Literal["text", "json"], typer.Option("--format", help="json also lists each utterance.")
    ] = "text",
) -> None:
    from voxfit.corpus.reader import read_corpus
    from voxfit.evaluation import evaluate

    utterances = read_corpus(corpus)
    if limit and limit < len(utterances):
        utterances = [utterances[i * len(utterances) // limit] for i in range(limit)]
    recognizer = load_recognizer(model)
    stored = load_stored(recognizer, profile, lm, lm_mix)
    done = count(1)
    with progress("Recognising", len(utterances)) as show:
        report = evaluate(
            recognizer,
            utterances,
            options,
            streamed=streamed,
            progress=lambda _: show(next(done)),
            **stored,
        )
    print(_as_json(report) if form == "json" else _as_table(report))


def _totals(report: "Report") -> dict[str, Any]:
    names = ("words", "errors", "error_rate", "duration", "cpu_per_second")
    return {name: getattr(report, name) for name in names}


def _as_json(report: "Report") -> str:
    details = {
        "speakers": {name: _totals(part) for name, part in report.speakers.items()},
        "utterances": [asdict(one) | {"errors": one.errors} for one in report.utterances],
    }
    return json.dumps(_totals(report) | details, indent=2)


def _as_table(report: "Report") -> str:
    rows = [*report.speakers.items(), ("all", report)]
    width = max(len("speaker"), *(len(name) for name, _ in rows))
    return "\n".join(
        [
            f"{'speaker':<{width}}  utterances   words  errors  error rate",
            *(
                f"{name:<{width}}  {len(part.utterances):>10}  {part.words:>6}  {part.errors:>6}"
                f"  {part.error_rate:>10.1%}"
                for name, part in rows
            ),
            "",
            f"{report.cpu_per_second:.3f} CPU seconds per second of audio, "
            f"over {report.duration:.0f} seconds",
        ]
    )
