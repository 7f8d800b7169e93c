"""From words placed in time to the state of every frame.

The search's word boundaries lie on the best path, so aligning each word on its own between them
gives that same path, without a backpointer for every state of the whole search.
"""

import numpy as np

from voxfit.acoustic.model import AcousticModel, Position
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import f32, kernel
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


def align_word(acoustic: AcousticModel, tuning: Tuning, span: WordSpan, scores: Floats) -> Ints:
    """The tied state at each of a word's own frames, whose `scores` are (frames, tied states)."""
    hmms = hmms_of(acoustic, span)
    chain = acoustic.hmm_states[hmms].ravel()
    emissions = scores[:, chain]
    ratio = f32(tuning.transition_weight / tuning.acoustic_weight)
    transitions = acoustic.transitions[acoustic.hmm_transition[hmms]] * ratio
    places = np.empty(len(scores), np.int32)
    best = np.full((len(scores), len(chain)), -np.inf, np.float32)
    _best_places(np.ascontiguousarray(emissions), transitions, best, places)
    return chain[places]


@kernel
def _best_origin(previous: Floats, transitions: Floats, place: int) -> tuple[float, int]:
    """The best way into a place of the chain. The place after the last is the word's exit."""
    size = transitions.shape[1]
    hmm, state = divmod(place, size)
    best, origin = f32(-np.inf), min(place, len(previous) - 1)
    for source in range(max(0, (hmm - (state == 0)) * size), min(place + 1, len(previous))):
        source_hmm, source_state = divmod(source, size)
        score = previous[source] + transitions[source_hmm, source_state, place - source_hmm * size]
        if score > best:
            best, origin = score, source
    return best, origin


@kernel
def _best_places(emissions: Floats, transitions: Floats, best: Floats, places: Ints) -> None:
    frames, length = emissions.shape
    best[0, 0] = 0.0
    for t in range(1, frames):
        for place in range(length):
            best[t, place] = _best_origin(best[t - 1], transitions, place)[0] + emissions[t, place]
    score, place = _best_origin(best[frames - 1], transitions, length)
    if score == -np.inf:  # the audio stopped inside the word
        place = int(np.argmax(best[frames - 1]))
    for t in range(frames - 1, -1, -1):
        places[t] = place
        place = _best_origin(best[t - 1], transitions, place)[1] if t else 0
