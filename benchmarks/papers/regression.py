"""de Souza and others: errors and mean rank with regression, against the same Gaussians without."""

import numpy as np

from benchmarks.papers.models import Laboratory
from benchmarks.scorers import compare
from voxfit import Options
from voxfit.adaptation.context import AdaptationContext
from voxfit.training.scorers.aligned_speech import aligned


def run(laboratory: Laboratory) -> None:
    model, names = laboratory.triphones, ["regression", "refitted", "rank"]
    published, ours = (laboratory.scorers(model, names, published=flag) for flag in (True, False))
    scorers = {
        "raw": (published.get("raw"), "raw"),
        "published regression": (published.get("regression"), "raw"),
        "rank": (published.get("rank"), "raw"),
        "published regression+rank": (published.get("regression+rank"), "rank"),
        "refitted": (ours.get("refitted"), "raw"),
        "regression": (ours.get("regression"), "refitted"),
    }
    speech = [(model.front_end.features(each.read()), each.text) for each in laboratory.tests]
    ranked = list(aligned(model, laboratory.tests, np.inf))
    compare(AdaptationContext.of(model, Options()), scorers, speech, ranked)
