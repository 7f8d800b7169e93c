"""Each scorer against its source: word errors, mean rank of the correct state, and processor time.

python -m benchmarks.scorers CORPORA --sets read-test far --every 4

Time is that of scoring and searching, as a ratio to the first scorer's.
"""

import argparse
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from benchmarks.support.paired import rate, saving
from benchmarks.support.speakers import decoding_errors, from_afar
from benchmarks.support.speech import Corpus
from benchmarks.support.table import Table
from voxfit import Options, VoxfitError
from voxfit.adaptation.context import AdaptationContext
from voxfit.models.named import open_model
from voxfit.numeric.arrays import Floats
from voxfit.scoring.registry import RAW, REFITTED, REGRESSION, split_name
from voxfit.scoring.scorer import Scorer
from voxfit.training.scorers.aligned_speech import Aligned, aligned
from voxfit.training.scorers.ranks import labelled_scores

RANKED_UTTERANCES = 30
RANKED_FRAMES = 10_000


def mean_rank(scorer: Scorer, speech: Sequence[Aligned]) -> float:
    """From 1, with a tie counted as half a place."""
    ranks = []
    for block in labelled_scores(scorer, speech, RANKED_FRAMES):
        ahead = (block.scores > block.of_correct(block.scores)[:, None]).sum(axis=1)
        ranks.append(1 + (ahead + block.ranks()) / 2)
    return float(np.concatenate(ranks).mean())


def compare(
    context: AdaptationContext,
    scorers: Mapping[str, tuple[Scorer, str]],
    speech: Sequence[tuple[Floats, str]],
    ranked: Sequence[Aligned] = (),
) -> None:
    """`scorers` come with the names of their baselines, which are earlier ones or themselves."""
    words = [len(text.split()) for _, text in speech]
    print(f"{len(speech)} utterances, {sum(words)} words\n")
    table = Table(
        {"Scorer": 26, "Errors, %": 9, "Against": 10, "Fewer, %": 24, "Mean rank": 9, "CPU": 4}
    )
    errors, spent, task = {}, [], (context.task.network, context.model.acoustic)
    for name, (scorer, baseline) in scorers.items():
        decoding_errors(*task, scorer, speech[:1])  # loads the kernels
        began = time.process_time()
        errors[name] = decoding_errors(*task, scorer, speech)
        spent.append(time.process_time() - began)
        gain = (baseline, saving(errors[baseline], errors[name])) if baseline != name else ("", "")
        rank = f"{mean_rank(scorer, ranked):.1f}" if ranked else ""
        table.add([name, rate(errors[name], words), *gain, rank, f"{spent[-1] / spent[0]:.1f}"])


def baseline_of(name: str) -> str:
    """The same Gaussians, without the last thing that was done to them."""
    source, transformation = split_name(name)
    return source if transformation else REFITTED if name == REGRESSION else RAW


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("corpora", type=Path, help="the folder that holds the sets")
    add("--sets", nargs="+", default=["read-test", "far"])
    add("--model", metavar="DIR", help="by default, US English")
    add("--scorers", nargs="+", metavar="NAME", help="by default, all")
    add("--every", type=int, default=1, metavar="N", help="decode every Nth utterance")
    given = parser.parse_args()
    if given.every < 1:
        parser.error("--every must be 1 or more")
    model = open_model(given.model)
    context, names = AdaptationContext.of(model, Options()), {}
    for name in given.scorers or context.scorers.names:
        names |= dict.fromkeys([RAW, baseline_of(baseline_of(name)), baseline_of(name), name])
    scorers = {name: (context.scorers.get(name), baseline_of(name)) for name in names}
    for name in given.sets:
        is_far = name == "far"
        some = Corpus.read(
            given.corpora / ("read-test" if is_far else name), given.every
        ).utterances
        sounds = (from_afar(given.corpora, each) if is_far else each.read() for each in some)
        speech = [(model.front_end.features(s), u.text) for s, u in zip(sounds, some, strict=True)]
        spread = [] if is_far else some[:: max(1, len(some) // RANKED_UTTERANCES)]
        print(f"\n{name}: ", end="")
        compare(context, scorers, speech, list(aligned(model, spread, np.inf)))


if __name__ == "__main__":
    try:
        main()
    except VoxfitError as error:
        sys.exit(str(error))
