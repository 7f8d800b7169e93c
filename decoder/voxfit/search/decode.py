"""Searching an utterance whose features are all there."""

from collections.abc import Iterable
from dataclasses import replace

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric.arrays import Floats, Rows
from voxfit.scoring.scorer import BATCH, Scorer, Tuning
from voxfit.search.lattice.lattice import Lattice
from voxfit.search.network import Network
from voxfit.search.phone_maxima import Scored
from voxfit.search.search import Search

_WIDENINGS = (1, 3, 12)


def decode(network: Network, acoustic: AcousticModel, scorer: Scorer, features: Rows) -> Lattice:
    blocks = (scorer.score(features, at, at + BATCH) for at in range(0, len(features), BATCH))
    return search_blocks(network, acoustic, scorer.tuning, blocks)


def search_blocks(
    network: Network, acoustic: AcousticModel, tuning: Tuning, blocks: Iterable[Floats | Scored]
) -> Lattice:
    """Search scores (frames, tied states) that come in blocks."""
    search = Search(network, acoustic, tuning)
    for scores in blocks:
        search.advance(scores)
    search.catch_up()
    return search.lattice()


def widenings(tuning: Tuning) -> list[Tuning]:
    """Ever wider beams, to try until a path is complete."""
    return [replace(tuning, beam=tuning.beam * k, word_beam=tuning.beam * k) for k in _WIDENINGS]
