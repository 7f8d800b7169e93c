"""Word errors with the general n-gram, a domain's own, and the two mixed.

The general n-gram's share is chosen by perplexity on speakers held back from TRAIN. The mixture
is then estimated from all of TRAIN's text, and TEST is only recognised.
"""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.support.table import Table
from voxfit import Recognizer
from voxfit.corpus.reader import Utterance, read_corpus
from voxfit.errors import VoxfitError
from voxfit.evaluation import evaluate
from voxfit.language.custom import compile_language_model, with_general
from voxfit.language.ngram.kneser_ney import estimate
from voxfit.language.ngram.model import NGram
from voxfit.models.model import Model

SHARES = (0.01, 0.03, 0.1, 0.3, 0.5)
HELD_BACK_EVERY = 5


def choose_share(model: Model, utterances: Sequence[Utterance], order: int) -> float:
    held_back = set(sorted({each.speaker for each in utterances})[::HELD_BACK_EVERY])
    own = estimate((u.text.split() for u in utterances if u.speaker not in held_back), order)
    sentences = [u.text.lower().split() for u in utterances if u.speaker in held_back]
    table, results = Table({"General share": 13, "Held-back perplexity": 20}), {}
    for share in SHARES:
        results[share] = perplexity(with_general(own, model.ngram, share), sentences)
        table.add([str(share), f"{results[share]:.2f}"])
    return min(results, key=results.__getitem__)


def perplexity(ngram: NGram, sentences: Sequence[Sequence[str]]) -> float:
    """Over the sentences whose words are all in the vocabulary."""
    scored = [(ngram.score(words), len(words) + 1) for words in sentences]
    logps, lengths = zip(*(each for each in scored if each[0] > -math.inf), strict=True)
    return math.exp(-sum(logps) / sum(lengths))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path, metavar="TRAIN", help="a corpus, for its text")
    parser.add_argument("test", type=Path, metavar="TEST", help="a corpus of other speakers")
    parser.add_argument("--model", type=Path, metavar="DIR")
    parser.add_argument("--order", type=int, default=3, metavar="N")
    parser.add_argument("--mix", type=float, metavar="SHARE", help="use this share")
    arguments = parser.parse_args()
    recognizer = Recognizer(arguments.model)
    model, order = recognizer.model, arguments.order
    train, test = read_corpus(arguments.train), read_corpus(arguments.test)
    share = arguments.mix or choose_share(model, train, order)
    text = "\n".join(each.text for each in train).encode()

    print()
    table = Table({"Language model": 26, "Errors": 9, "Rate": 6, "CPU s per s": 11})
    for label, mix in (("general", 1), (f"mixed, general share {share}", share), ("domain", 0)):
        custom = None
        if mix < 1:
            custom = compile_language_model(
                text, "text", model.lexicon, model.ngram, model.language, mix=mix, order=order
            )
        report = evaluate(recognizer, test, {"reject": False}, language_model=custom)
        errors, rate = f"{report.errors}/{report.words}", f"{report.error_rate:.1%}"
        table.add([label, errors, rate, f"{report.cpu_per_second:.3f}"])


if __name__ == "__main__":
    try:
        main()
    except VoxfitError as error:
        sys.exit(str(error))
