"""The anti-discriminant: all the word sequences of a lattice that are not the reference.

An utterance is decoded once. Each arc keeps the states that it had then, so under another model
its score changes by the sum of the changes of a few (frame, state) cells, most shared with others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.hmm.statistics import Occupancy
from voxfit.numeric.arrays import Doubles, Floats, Ints
from voxfit.numeric.kernels import kernel, step
from voxfit.scoring.scorer import Scorer
from voxfit.search.alignment import align_words
from voxfit.search.decode import decode
from voxfit.search.lattice.lattice import Lattice
from voxfit.search.network import Network

_GRAMMAR_WIDENING = 3  # a small grammar's competitors are few, and far behind


def denominator_scorer(context: AdaptationContext, transforms: SpeakerTransforms) -> Scorer:
    """The scorer to make lattices with."""
    scorer = context.scorer(transforms, "raw")
    if not context.task.grammar:
        return scorer
    names = "beam", "word_beam", "lattice_beam"
    wider = {name: _GRAMMAR_WIDENING * getattr(scorer.tuning, name) for name in names}
    return replace(scorer, tuning=replace(scorer.tuning, **wider))


class _Arcs(NamedTuple):
    source: Ints
    target: Ints
    words: Ints  # -1 for a filler
    weights: Doubles


def antidiscriminant(
    lattice: Lattice, reference: Sequence[str], eta: float = 1.0
) -> tuple[float, Doubles]:
    """G, and each arc's share (arcs,) of the paths that do not spell `reference`, in any timing.

    G is `log(sum(exp(eta * score))) / eta` over those paths, or -inf if there are none. The lattice
    is crossed with an automaton that counts the reference's words until a path strays from them.
    Subtracting the correct paths from all would lose every digit where they dominate.
    """
    words = lattice.words
    index = {lattice.network.words[word]: word for word in np.unique(words[words >= 0]).tolist()}
    sentence = np.array([index.get(word, -2) for word in reference], np.int32)
    weights = eta * (lattice.acoustic + lattice.language)
    forward, backward = np.full((2, len(lattice.frame), len(sentence) + 2), -np.inf)
    forward[0, 0] = 0.0
    backward[:] = eta * lattice.final[:, None]
    backward[:, len(sentence)] = -np.inf
    through = np.full(len(words), -np.inf)
    arcs = _Arcs(lattice.source, lattice.target, words, weights)
    _sweep(arcs, sentence, forward, backward, through)
    if (total := float(backward[0, 0])) == -np.inf:
        return total, np.zeros(len(words))
    return total / eta + lattice.offset, np.exp(through - total)


@step
def _after(sentence: Ints, said: int, word: int) -> int:
    """The automaton's next state. The last, one past the sentence's length, is for strays."""
    if word < 0:
        return said
    return said + 1 if said < len(sentence) and sentence[said] == word else len(sentence) + 1


@kernel
def _sweep(
    arcs: _Arcs, sentence: Ints, forward: Doubles, backward: Doubles, through: Doubles
) -> None:
    for arc, source in enumerate(arcs.source):
        for said in range(len(sentence) + 2):
            if forward[source, said] > -np.inf:
                into = arcs.target[arc], _after(sentence, said, arcs.words[arc])
                score = forward[source, said] + arcs.weights[arc]
                forward[into] = np.logaddexp(forward[into], score)
    for arc in range(len(through) - 1, -1, -1):
        source = arcs.source[arc]
        for said in range(len(sentence) + 2):
            if forward[source, said] > -np.inf:
                after = _after(sentence, said, arcs.words[arc])
                rest = arcs.weights[arc] + backward[arcs.target[arc], after]
                backward[source, said] = np.logaddexp(backward[source, said], rest)
                through[arc] = np.logaddexp(through[arc], forward[source, said] + rest)


@dataclass(frozen=True, eq=False)
class DenominatorLattice:
    """An utterance's lattice, ready to be scored again. Arcs that differ only in their history
    are one link."""

    lattice: Lattice
    link_of: np.ndarray  # (arcs,)
    cells: Occupancy  # (E,) the (frame, state) pairs that any arc passes through
    passes: csr_array  # (links, E): one where a link passes through a cell
    scores: Floats  # (E,) as they were when the lattice was made
    acoustic_weight: float

    @classmethod
    def decode(
        cls, network: Network, acoustic: AcousticModel, scorer: Scorer, features: Floats
    ) -> "DenominatorLattice | None":
        """None if no word ended within the beam."""
        scores = scorer.score(features)
        lattice = decode(network, acoustic, Scorer("given", _Given(), None, scorer.tuning), scores)
        if not len(lattice.source):
            return None
        source, target = lattice.source, lattice.target
        keys = lattice.frame[source], lattice.frame[target], lattice.leaf
        identities = np.stack([*keys, lattice.left[source], lattice.right[target]])
        _, firsts, link_of = np.unique(identities, axis=1, return_index=True, return_inverse=True)
        spans = list(map(lattice.span, firsts.tolist()))
        aligned = zip(spans, align_words(acoustic, scorer.tuning, spans, scores), strict=True)
        paths = [np.arange(span.start, span.end) * scores.shape[1] + own for span, own in aligned]
        flat, columns = np.unique(np.concatenate(paths), return_inverse=True)
        bounds = np.cumsum([0, *map(len, paths)])
        passes = csr_array((np.ones(len(columns)), columns, bounds))
        frames, states = np.array(np.divmod(flat, scores.shape[1]), np.int32)
        cells = Occupancy(frames, states, np.ones(len(flat), np.float32))
        weight = scorer.tuning.acoustic_weight
        return cls(lattice, link_of.ravel(), cells, passes, scores.ravel()[flat], weight)

    def rescored(self, scores: Floats) -> Lattice:
        """The lattice under a model that gives the cells these `scores` (E,)."""
        change = self.acoustic_weight * (self.passes @ (scores - self.scores))
        return replace(self.lattice, acoustic=self.lattice.acoustic + change[self.link_of])

    def occupancy(self, shares: Doubles) -> Occupancy:
        """The cells, weighted by the `shares` (arcs,) of the arcs through them."""
        weights = np.bincount(self.link_of, shares, self.passes.shape[0]) @ self.passes
        return self.cells._replace(weights=weights.astype(np.float32))


class _Given:
    """A source whose frames are already scores."""

    context = 0

    def score(self, frames: Floats) -> Floats:
        return frames
