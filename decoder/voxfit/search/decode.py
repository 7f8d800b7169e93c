"""Searching an utterance whose features are all there."""

from collections.abc import Iterable
from dataclasses import replace

from voxfit.acoustic.model import AcousticModel
from voxfit.arrays import Floats
from voxfit.scoring.scorer import BLOCK, Scorer
from voxfit.search.alignment import WordAlignment, align_word
from voxfit.search.lattice import Lattice, WordSpan
from voxfit.search.network import Network
from voxfit.search.search import Search

_WIDENINGS = (1, 3, 12)


def decode(network: Network, acoustic: AcousticModel, scorer: Scorer, features: Floats) -> Lattice:
    search = Search(network, acoustic, scorer.tuning)
    for start in range(0, len(features), BLOCK):
        search.advance(scorer.score(features, start, start + BLOCK))
    search.catch_up()
    return search.lattice()


def force_align(
    network: Network, acoustic: AcousticModel, scorer: Scorer, features: Floats
) -> list[WordAlignment] | None:
    """The best complete path, fillers included; None if even wide beams find none."""
    tuning = scorer.tuning
    for factor in _WIDENINGS:
        wider = replace(tuning, beam=tuning.beam * factor, word_beam=tuning.beam * factor)
        lattice = decode(network, acoustic, replace(scorer, tuning=wider), features)
        if lattice.complete:
            return align_spans(
                map(lattice.span, lattice.best_path()[0]), acoustic, scorer, features
            )
    return None


def align_spans(
    spans: Iterable[WordSpan], acoustic: AcousticModel, scorer: Scorer, features: Floats
) -> list[WordAlignment]:
    """Scores take 2 MB a second, so each word's are computed again rather than kept."""
    return [
        align_word(acoustic, scorer.tuning, span, scorer.score(features, span.start, span.end))
        for span in spans
    ]
