"""`voxfit model estimate`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from voxfit_cli.flags import ModelFolder
from voxfit_cli.output import note


def estimate(
    corpus: Annotated[
        Path, typer.Argument(metavar="CORPUS", help="Transcribed speech, as for train.")
    ],
    model: ModelFolder = None,
    scorer: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this scorer and raw. May be repeated."),
    ] = None,
    minutes: Annotated[
        float, typer.Option(min=0.1, help="The most speech to fit the regressions on.")
    ] = 600,
    tuning_minutes: Annotated[
        float, typer.Option(min=0.1, help="The most speech, from other speakers, to tune on.")
    ] = 20,
    calibrate: Annotated[bool, typer.Option(help="Also calibrate confidences.")] = True,
    published: Annotated[
        bool, typer.Option("--published", help="Cohorts and regressions as in their papers.")
    ] = False,
) -> None:
    """Fit a model's scorers and confidences to a transcribed corpus, in the model's folder."""
    from voxfit.corpus.reader import read_corpus
    from voxfit.errors import ModelError
    from voxfit.models.named import open_model
    from voxfit.scoring.tables import PART
    from voxfit.training.confidence.estimate import estimate_calibration
    from voxfit.training.scorers.aligned_speech import hold_back
    from voxfit.training.scorers.tables import estimate_scorers

    utterances = read_corpus(corpus)
    opened = open_model(model, note)
    if not os.access(opened.folder, os.W_OK):
        raise ModelError(f"cannot write in {opened.folder}: give --model a copy of it")
    out = opened.folder / PART
    estimate_scorers(
        opened,
        utterances,
        out,
        note,
        scorers=scorer,
        minutes=minutes,
        tuning_minutes=tuning_minutes,
        published=published,
    )
    print(out)
    if calibrate:
        out = opened.folder / "verification"
        estimate_calibration(opened, utterances, out, note, dictated=hold_back(utterances)[1])
        print(out)
