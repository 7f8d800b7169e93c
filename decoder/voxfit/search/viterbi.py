"""One frame of the time-synchronous Viterbi beam search, for every kind of task."""

from typing import NamedTuple

import numpy as np

from voxfit.arrays import Floats, Ints
from voxfit.kernels import kernel, step
from voxfit.search.lookahead import Memo, branches
from voxfit.search.network import Successors
from voxfit.search.tokens import (
    NO_LEAF,
    Frontier,
    add_word_end,
    best_arrival,
    best_exit,
    find_home,
    set_exit,
)
from voxfit.search.tree import ROOT, Tree, is_filler, is_leaf


class Hmms(NamedTuple):
    """The acoustic model's topology; see `AcousticModel`."""

    of_triphone: Ints
    states: Ints
    phone: Ints
    transition: Ints
    transitions: Floats  # already weighted


class Space(NamedTuple):
    """Everything constant that a search reads."""

    tree: Tree
    successors: Successors
    hmms: Hmms
    penalties: Floats  # by child of the root: for starting a word or a filler there
    acoustic_weight: np.float32
    beam: np.float32
    word_beam: np.float32
    max_active: int


class Frame(NamedTuple):
    scores: Floats  # (states,)
    shift: float  # the last frame's best, taken off every path
    floor: float  # the last frame's pruning threshold, which paths between HMMs must pass


class Path(NamedTuple):
    """A path between two HMMs."""

    score: float
    language: float
    trace: int


@kernel
def search_frames(space: Space, memo: Memo, frontier: Frontier, scores: Floats) -> int:
    """Search `scores` (T, states); return how many frames there was room for."""
    clock = frontier.clock[0]
    for t in range(len(scores)):
        if clock.word_ends + clock.tokens > len(frontier.word_ends):
            return t
        frame = Frame(scores[t], clock.best, clock.threshold)
        _advance_tokens(space, frontier, frame)
        _prune(space, frontier)
        for index in range(clock.exits):
            _follow_exit(space, memo, frontier, frame, frontier.exits[index])
        clock.exits = 0
        clock.removed += frame.shift
        clock.frame += 1
    return len(scores)


@step
def _emission(space: Space, frame: Frame, state: int) -> float:
    return space.acoustic_weight * frame.scores[np.uint32(state)] - frame.shift


@step
def _advance_tokens(space: Space, frontier: Frontier, frame: Frame) -> None:
    """Note the paths that leave each HMM, and move those within it over the frame."""
    clock, transitions = frontier.clock[0], space.hmms.transitions
    word_floor = max(frame.floor, frame.shift - space.word_beam)
    best, exits = np.float32(-np.inf), np.uint64(clock.exits)
    for index in range(np.uint64(clock.tokens)):
        token = frontier.tokens[index]
        frontier.table[np.uint32(frontier.homes[index])] = -1

        # Written always and kept by counting, as a branch here is mispredicted too often.
        score, origin = best_exit(token, transitions)
        set_exit(frontier.exits[exits], token, origin, score)
        exits += np.uint64(score > (frame.floor if token.leaf == NO_LEAF else word_floor))

        peak = np.float32(-np.inf)
        for state in range(len(token.score) - 1, -1, -1):
            score, origin = best_arrival(token, transitions, state)
            score += _emission(space, frame, token.state[state])
            token.score[state] = score
            token.language[state], token.trace[state] = token.language[origin], token.trace[origin]
            peak = max(peak, score)
        frontier.peaks[index] = peak
        best = max(best, peak)
    clock.best, clock.exits = best, exits


@step
def _prune(space: Space, frontier: Frontier) -> None:
    """Keep the tokens within the beam, narrowed if need be to about `max_active` of them."""
    clock = frontier.clock[0]
    threshold = clock.best - space.beam
    if clock.tokens > space.max_active:
        threshold = clock.best - _narrowed_beam(space, frontier)
    kept = np.uint64(0)
    for index in range(np.uint64(clock.tokens)):
        frontier.tokens[kept] = frontier.tokens[index]
        kept += np.uint64(frontier.peaks[index] > threshold)
    for index in range(kept):
        token = frontier.tokens[index]
        home = find_home(frontier, token.hmm, token.node, token.history, token.leaf)
        frontier.table[home], frontier.homes[index] = index, home
    clock.tokens, clock.threshold = kept, threshold


@step
def _narrowed_beam(space: Space, frontier: Frontier) -> float:
    clock, histogram = frontier.clock[0], frontier.histogram
    last_bin = len(histogram) - 1
    bins_per_nat = np.float32(last_bin) / space.beam
    histogram[:] = 0
    for index in range(np.uint64(clock.tokens)):
        depth = (clock.best - frontier.peaks[index]) * bins_per_nat
        histogram[np.uint32(min(depth, np.float32(last_bin)))] += 1
    count = 0
    for bin_ in range(last_bin):
        count += histogram[bin_]
        if count >= space.max_active:
            return np.float32(bin_ + 1) / bins_per_nat
    return space.beam


@step
def _follow_exit(
    space: Space, memo: Memo, frontier: Frontier, frame: Frame, leaving: np.record
) -> None:
    """Take a path that left its HMM into the phones that can come next."""
    path = Path(leaving.score, leaving.language, leaving.trace)
    if leaving.leaf != NO_LEAF:
        path = Path(leaving.score, np.float32(0), np.int32(add_word_end(frontier, leaving)))

    choices = frontier.first_phones
    if leaving.node == ROOT:
        begin, end, _ = branches(space.tree, space.successors, memo, ROOT, leaving.history)
        count = end - begin
        for index in range(count):
            choices[index] = memo.branches[begin + index]
            choices[index].logp -= space.penalties[choices[index].node]
    else:
        count = 1
        choices[0].node, choices[0].history, choices[0].logp = leaving.node, leaving.history, 0

    left = space.hmms.phone[leaving.hmm]
    for index in range(count):
        choice = choices[index]
        if path.score + choice.logp > frame.floor:
            _enter_phone(space, memo, frontier, frame, left, choice, _pay(path, choice.logp))


@step
def _pay(path: Path, logp: float) -> Path:
    return Path(path.score + logp, path.language + logp, path.trace)


@step
def _enter_phone(
    space: Space,
    memo: Memo,
    frontier: Frontier,
    frame: Frame,
    left: int,
    place: np.record,
    path: Path,
) -> None:
    """Start the phone at `place.node`, once for each phone that may follow it."""
    tree, node = space.tree, place.node
    phone = tree.phone[node]
    if is_filler(tree, node):
        _enter_hmm(space, frontier, frame, (phone, np.int32(ROOT), place.history, node), path)
        return
    leaf, fork = (node, np.int32(ROOT)) if is_leaf(tree, node) else (np.int32(NO_LEAF), node)
    hmm_before = space.hmms.of_triphone[tree.position[node], phone, left]
    begin, end, paid = branches(tree, space.successors, memo, fork, place.history)
    for index in range(np.uint64(begin), np.uint64(end)):
        branch = memo.branches[index]
        logp = branch.logp - (space.penalties[branch.node] if fork == ROOT else paid)
        if path.score + logp > frame.floor:
            key = (hmm_before[np.uint32(branch.phone)], branch.node, branch.history, leaf)
            _enter_hmm(space, frontier, frame, key, _pay(path, logp))


@step
def _enter_hmm(
    space: Space, frontier: Frontier, frame: Frame, key: tuple[int, int, int, int], path: Path
) -> None:
    """Offer a path to an HMM's first state. It must survive this frame to get a token."""
    hmm, node, history, leaf = key
    clock, hmms = frontier.clock[0], space.hmms
    score = path.score + _emission(space, frame, hmms.states[np.uint32(hmm), 0])
    if score <= clock.threshold:
        return
    home = find_home(frontier, hmm, node, history, leaf)
    if frontier.table[home] < 0:
        if clock.tokens == len(frontier.tokens):
            return
        frontier.table[home], frontier.homes[clock.tokens] = clock.tokens, home
        token = frontier.tokens[clock.tokens]
        clock.tokens += 1
        token.hmm, token.node, token.history, token.leaf = key
        token.transition = hmms.transition[hmm]
        for state in range(len(token.score)):
            token.state[state], token.score[state] = hmms.states[hmm, state], -np.inf
    token = frontier.tokens[frontier.table[home]]
    if score > token.score[0]:
        token.score[0], token.language[0], token.trace[0] = score, path.language, path.trace
        clock.best = max(clock.best, score)
