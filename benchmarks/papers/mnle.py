"""MNLE against maximum likelihood and MCE, and what each of our departures from it is worth."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from benchmarks.papers.models import PLAIN, Laboratory
from benchmarks.support.paired import rate, saving
from benchmarks.support.speakers import decoding_errors
from benchmarks.support.table import Table
from voxfit import Options
from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.context import AdaptationContext
from voxfit.corpus.check import Speller
from voxfit.scoring.raw import GaussianSource
from voxfit.training.data import Data
from voxfit.training.discriminative.mce import mce_steps
from voxfit.training.discriminative.mnle import PUBLISHED, Rule, mnle_steps
from voxfit.training.discriminative.stages import unigram_examples
from voxfit.training.preparation import as_projection
from voxfit.training.shards import write_shards
from voxfit.training.workers import Workers

RULES = {
    "MNLE, published": PUBLISHED,
    "MNLE, means only": replace(PUBLISHED, means_only=True),
    "MNLE, bounded": Rule(means_only=False),
    "MNLE, both (default)": Rule(),
}


def run(laboratory: Laboratory) -> None:
    model, items, workers = laboratory.triphones, laboratory.division.taught, Workers()
    start, front_end = model.acoustic, model.front_end
    shards = write_shards(items, front_end, PLAIN, laboratory.work / "shards", workers)
    data = Data(shards, as_projection(front_end), Speller(model.lexicon, "en").pronounce, workers)
    data.align(start)
    methods: dict[str, Callable[[], Iterator[tuple[AcousticModel, float]]]] = {
        "Maximum likelihood": lambda: iter(()),
        **{name: partial(mnle_steps, start, data, rule) for name, rule in RULES.items()},
        "MCE": lambda: mce_steps(start, unigram_examples(start, data, items), data),
    }

    context = AdaptationContext.of(model, Options())
    speech = [(front_end.features(each.read()), each.text) for each in laboratory.tests]
    words, errors = [len(text.split()) for _, text in speech], []
    table = Table({"Training": 20, "Iterations": 10, "Errors, %": 9, "Fewer, %": 24, "CPU s": 5})
    for name, steps in methods.items():
        began, models = time.process_time(), [start]
        models += [acoustic for acoustic, _ in steps()]
        spent = time.process_time() - began
        scorer = replace(context.scorers.get("raw"), source=GaussianSource(models[-1]))
        errors.append(decoding_errors(context.task.network, start, scorer, speech))
        figures = rate(errors[-1], words), saving(errors[0], errors[-1])
        table.add([name, str(len(models) - 1), *figures, f"{spent:.0f}"])
