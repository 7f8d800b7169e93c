"""Each scorer's word errors, mean rank of the correct state, and processor time.

python -m benchmarks.scorers CORPORA/read-test --scorers raw regression --every 4
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.support.speech import Corpus, with_progress
from benchmarks.support.table import Table
from voxfit import Recognizer, VoxfitError
from voxfit.evaluation import evaluate
from voxfit.scoring.registry import Scorers
from voxfit.scoring.scorer import Scorer
from voxfit.training.scorers.aligned_speech import Aligned, aligned
from voxfit.training.scorers.ranks import labelled_scores

RANKED_UTTERANCES = 100
RANKED_FRAMES = 10_000


def mean_rank(scorer: Scorer, speech: Sequence[Aligned]) -> float:
    """From 1, with a tie counted as half a place."""
    ranks = []
    for block in labelled_scores(scorer, speech, RANKED_FRAMES):
        ahead = (block.scores > block.of_correct(block.scores)[:, None]).sum(axis=1)
        ranks.append(1 + (ahead + block.ranks()) / 2)
    return float(np.concatenate(ranks).mean())


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("corpus", type=Path, metavar="CORPUS", help="a Kaldi data directory")
    add("--model", type=Path, metavar="DIR", help="by default, US English")
    add("--scorers", nargs="+", metavar="NAME", help="by default, all")
    add("--phrases", action="store_true", help="listen for the corpus's phrases.txt")
    add("--every", type=int, default=1, metavar="N", help="decode every Nth utterance")
    arguments = parser.parse_args()
    if arguments.every < 1:
        parser.error("--every must be 1 or more")
    return arguments


def main() -> None:
    arguments = _parse_arguments()
    recognizer, corpus = Recognizer(arguments.model), Corpus.read(arguments.corpus)
    scorers, decoded = Scorers(recognizer.model), corpus.utterances[:: arguments.every]
    spread = corpus.utterances[:: max(1, len(corpus.utterances) // RANKED_UTTERANCES)]
    speech = list(aligned(recognizer.model, spread, minutes=np.inf))
    task = {"phrases": corpus.phrases, "reject": False} if arguments.phrases else {}
    print(f"{corpus.name}: {len(decoded)} utterances\n")
    table = Table({"Scorer": 22, "Word errors": 18, "Mean rank": 9, "CPU per second": 14})
    for name in arguments.scorers or scorers.names:
        report = evaluate(recognizer, with_progress(name, decoded), {"scorer": name, **task})
        errors = f"{report.error_rate:.2%} ({report.errors}/{report.words})"
        rank = mean_rank(scorers.get(name), speech)
        table.add([name, errors, f"{rank:.1f}", f"{report.cpu_per_second:.4f}"])


if __name__ == "__main__":
    try:
        main()
    except VoxfitError as error:
        sys.exit(str(error))
