from dataclasses import replace

import numpy as np

from tests.support.samples import SAMPLES
from voxfit import Audio, Options
from voxfit.scoring.registry import Scorers
from voxfit.search.decode import decode
from voxfit.search.tasks import Tasks


def test_words_do_not_crowd_out_the_opening_silence(model):
    sample, scorer = SAMPLES["weather"], Scorers(model).get("raw")
    features = model.front_end.features(Audio(np.pad(sample.samples, (8000, 0)), 16000))
    few = replace(scorer, tuning=replace(scorer.tuning, max_active=200))
    lattice = decode(Tasks(model).get(Options()).network, model.acoustic, few, features)
    spans = [lattice.span(arc) for arc in lattice.best_path()[0] if lattice.words[arc] >= 0]
    assert [span.word for span in spans] == sample.text.split()
    assert spans[0].start >= 50
