"""From words placed in time to the state of every frame.

The search's word boundaries lie on the best path, so aligning each word on its own between them
gives that same path, without a backpointer for every state of the whole search.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from voxfit.acoustic.model import AcousticModel, Position
from voxfit.hmm.forced_alignment import COST_UNIT, Trellis, chain_graph
from voxfit.numeric.arrays import Floats, Ints
from voxfit.scoring.scorer import Tuning
from voxfit.search.lattice.lattice import WordSpan


def hmms_of(acoustic: AcousticModel, span: WordSpan) -> Ints:
    """The HMM of each phone of a word, in its context."""
    if span.word is None:
        return np.array(span.phones, np.int32)
    context = np.array([span.left, *span.phones, span.right])
    positions = np.full(len(span.phones), Position.INTERNAL)
    positions[0], positions[-1] = Position.BEGIN, Position.END
    if len(positions) == 1:
        positions[0] = Position.SINGLE
    return acoustic.hmm_of[positions, context[1:-1], context[:-2], context[2:]]


def align_words(
    acoustic: AcousticModel, tuning: Tuning, spans: Iterable[WordSpan], scores: Floats
) -> Iterator[Ints]:
    """The tied state at each of each word's own frames, from `scores` (T, tied states)."""
    transitions = acoustic.transitions * (tuning.transition_weight / tuning.acoustic_weight)
    chains = {}  # a lattice holds each word at many times
    for span in spans:
        if (key := (span.word, span.phones, span.left, span.right)) not in chains:
            hmms = hmms_of(acoustic, span)
            graph = chain_graph(transitions[acoustic.hmm_transition[hmms]])
            chains[key] = acoustic.hmm_states[hmms].ravel(), graph
        chain, graph = chains[key]
        trellis = Trellis(graph, scores[span.start : span.end].take(chain, axis=1) / -COST_UNIT)
        ends = trellis.scores[-1]  # the audio may have stopped inside the word
        end = len(ends) - 1 if ends[-1] > -np.inf else 2 * int(ends[1::2].argmax()) + 1
        yield chain[trellis.path_to(end).states]
