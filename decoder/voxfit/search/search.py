"""The search over one utterance: feed it scores, ask how it stands, and take its lattice."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric.arrays import Floats
from voxfit.numeric.kernels import Record, brief_kernel, f32, step
from voxfit.scoring.scorer import BLOCK, Tuning
from voxfit.search.acoustic_lookahead import AcousticLookahead
from voxfit.search.lattice.building import build_lattice
from voxfit.search.lattice.junctions import join_ends
from voxfit.search.lattice.lattice import Lattice
from voxfit.search.lm_lookahead import BRANCH, memo_for
from voxfit.search.network import Network
from voxfit.search.phone_maxima import Scored, with_phone_maxima
from voxfit.search.tokens import (
    CLOCK,
    EXIT,
    NO_LEAF,
    START,
    WORD_END,
    Frontier,
    add_word_end,
    best_exit,
    set_exit,
    token_type,
)
from voxfit.search.tree import ROOT, is_filler
from voxfit.search.viterbi import Hmms, SearchSpace, search_frames

_TOKENS_PER_ACTIVE = 4  # room for those that enter after pruning
_CUT_SHORT_PENALTY = 2.0  # for audio that stops inside a word's last phone


class SearchStatus(NamedTuple):
    """Where the best path is."""

    trace: int  # its last word end
    leaf: int  # the word that it is finishing, or NO_LEAF
    has_words: bool
    silent_frames: int  # since its last word
    shortfall: float  # by how much the best path that could end here trails it


_AT_START = SearchStatus(START, NO_LEAF, False, 0, math.nan)


class Search:
    def __init__(self, network: Network, acoustic: AcousticModel, tuning: Tuning) -> None:
        self.network = network
        self._acoustic = acoustic
        self._lattice_beam = tuning.lattice_beam
        hmms, self._acoustic_lookahead = _topology(acoustic, tuning)
        self._space = _space(network, hmms, tuning)
        room = _TOKENS_PER_ACTIVE * tuning.max_active + network.widest
        self._frontier = Frontier(
            np.zeros(1, CLOCK),
            np.empty(room, token_type(acoustic.hmm_states.shape[1])),
            np.empty(room, np.float32),
            np.full(2 << room.bit_length(), -1, np.int32),
            np.empty(room, np.int32),
            np.empty(room + 1, EXIT),
            np.empty(1 << 12, WORD_END),
            np.empty(network.widest, BRANCH),
            np.empty(257, np.int32),
        )
        self.restart()

    def restart(self) -> None:
        """Begin an utterance, as if a silence had just ended."""
        frontier = self._frontier
        frontier.table[frontier.homes[: frontier.clock["tokens"][0]]] = -1
        frontier.clock[0] = (0, 0, 1, 1, 0.0, 0.0, 0.0, 0.0)
        frontier.word_ends[START] = (self.network.tree.silence, ROOT, 0, START, 0.0, 0.0)
        frontier.exits[0] = (
            ROOT,
            self.network.start,
            NO_LEAF,
            START,
            self._acoustic.silence,
            0,
            0,
            0,
        )
        self._waiting: tuple[Floats, Floats] | None = None
        self.scored = 0

    @property
    def frames(self) -> int:
        """How many have been searched, of those `scored`."""
        return int(self._frontier.clock["frame"][0])

    def advance(self, frames: Floats | Scored) -> None:
        """Take the next frames' scores (T, tied states), with their phone maxima if known.

        The last block of them waits, serving as the look-ahead for the one before.
        """
        scored = frames if isinstance(frames, Scored) else with_phone_maxima(self._acoustic, frames)
        scores, phone_maxima = scored.scores, scored.phone_maxima * self._space.acoustic_weight
        for start in range(0, len(scores), BLOCK):
            block = slice(start, start + BLOCK)
            self._search_waiting(phone_maxima[block])
            self._waiting = scores[block], phone_maxima[block]
        self.scored += len(scores)

    def catch_up(self) -> None:
        """Search the last block too, when no more will come."""
        if self._waiting is not None:
            self._search_waiting(self._waiting[1][:0])

    def _search_waiting(self, phone_maxima_ahead: Floats) -> None:
        if self._waiting is None:
            return
        (scores, phone_maxima), self._waiting = self._waiting, None
        futures = self._acoustic_lookahead.futures(phone_maxima, phone_maxima_ahead)
        memo, done = memo_for(self.network), 0
        while done < len(scores):
            self._make_room()
            rest = scores[done:], phone_maxima[done:], futures[done:]
            done += search_frames(self._space, memo, self._frontier, *rest)

    def status(self) -> SearchStatus:
        if not self.frames:
            return _AT_START
        return SearchStatus(*_status(self._space, self._frontier))

    def words_so_far(self, status: SearchStatus) -> list[str]:
        ends = self._frontier.word_ends
        leaves = [] if status.leaf == NO_LEAF else [status.leaf]
        trace, leaf_of, previous = status.trace, ends["leaf"], ends["previous"]
        while trace != START:
            leaves.append(leaf_of[trace])
            trace = previous[trace]
        return [word for leaf in reversed(leaves) if (word := self.network.word_at(leaf))]

    def lattice(self) -> Lattice:
        """The likely paths, were the utterance to end here. The search can go on afterwards."""
        self._make_room()
        clock = self._frontier.clock
        first_closing = int(clock["word_ends"][0])
        _close_words(self._space, self._frontier)
        ends = self._frontier.word_ends[: clock["word_ends"][0]]
        clock["word_ends"] = first_closing
        complete = len(ends) > first_closing
        last_ends = range(first_closing, len(ends)) if complete else [self.status().trace]
        network, beam, phones = self.network, self._lattice_beam, len(self._acoustic.phones)
        joined = join_ends(network.tree, phones, ends, np.array(last_ends, np.int32), beam)
        offset = float(clock["removed"][0])
        return build_lattice(
            network, self._space.penalties, joined, complete=complete, beam=beam, offset=offset
        )

    def _make_room(self) -> None:
        """Let every token end a word."""
        frontier = self._frontier
        used, tokens = int(frontier.clock["word_ends"][0]), int(frontier.clock["tokens"][0])
        if used + tokens > len(frontier.word_ends):
            larger = np.empty(2 * (used + tokens), WORD_END)
            larger[:used] = frontier.word_ends[:used]
            self._frontier = frontier._replace(word_ends=larger)


@lru_cache(16)
def _topology(acoustic: AcousticModel, tuning: Tuning) -> tuple[Hmms, AcousticLookahead]:
    transitions = acoustic.transitions * f32(tuning.transition_weight)
    hmms = Hmms(acoustic.hmm_of, acoustic.hmm_states, acoustic.hmm_transition, transitions)
    return hmms, AcousticLookahead(acoustic, tuning)


def _space(network: Network, hmms: Hmms, tuning: Tuning) -> SearchSpace:
    tree = network.tree
    penalties = np.full(tree.first_child[ROOT + 1], tuning.word_penalty, np.float32)
    penalties[tree.silence :] = tuning.noise_penalty
    penalties[tree.silence] = tuning.silence_penalty
    return SearchSpace(
        tree,
        network.successors,
        hmms,
        penalties,
        f32(min(tuning.word_penalty, tuning.noise_penalty, tuning.silence_penalty)),
        f32(tuning.acoustic_weight),
        f32(tuning.beam),
        f32(tuning.word_beam),
        tuning.max_active,
    )


@step
def _best_state(token: Record) -> int:
    best = 0
    for state in range(1, len(token.score)):
        best = state if token.score[state] > token.score[best] else best
    return best


@step
def _closing_logp(space: SearchSpace, token: Record) -> float:
    """What the graph adds if the utterance ends with this token's phone; -inf if it cannot."""
    if token.leaf == NO_LEAF or (token.node != ROOT and token.node != space.tree.silence):
        return f32(-np.inf)
    refund = f32(0) if token.node == ROOT else space.penalties[token.node]
    return space.successors.final_logp[token.history] + refund


@brief_kernel
def _status(space: SearchSpace, frontier: Frontier) -> tuple[int, int, bool, int, float]:
    clock = frontier.clock[0]
    best = best_closing = f32(-np.inf)
    trace, leaf = START, NO_LEAF
    for index in range(clock.tokens):
        token = frontier.tokens[index]
        state = _best_state(token)
        score = token.score[state]
        if score > best:
            best, trace, leaf = score, token.trace[state], token.leaf
        best_closing = max(best_closing, score + _closing_logp(space, token))

    last_word = trace
    while last_word != START and is_filler(space.tree, frontier.word_ends[last_word].leaf):
        last_word = frontier.word_ends[last_word].previous
    if is_filler(space.tree, leaf):
        silent_frames = clock.frame - frontier.word_ends[last_word].frame
        return trace, leaf, last_word != START, silent_frames, best - best_closing
    return trace, leaf, True, 0, best - best_closing


@brief_kernel
def _close_words(space: SearchSpace, frontier: Frontier) -> None:
    """Add a word end for each path that may be the last."""
    leaving = frontier.exits[len(frontier.exits) - 1]
    for index in range(frontier.clock[0].tokens):
        token = frontier.tokens[index]
        closing_logp = _closing_logp(space, token)
        if closing_logp == -np.inf:
            continue
        score, state = best_exit(token, space.hmms.transitions)
        peak = _best_state(token)
        if token.score[peak] - _CUT_SHORT_PENALTY > score:
            score, state = token.score[peak] - _CUT_SHORT_PENALTY, peak
        set_exit(leaving, token, state, score + closing_logp)
        leaving.language += closing_logp
        leaving.node = ROOT
        add_word_end(frontier, leaving)
