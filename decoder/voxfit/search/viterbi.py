"""One frame of the time-synchronous Viterbi beam search, for every kind of task.

Pruning compares *prospects*: a path's score, which holds the language-model look-ahead, plus the
acoustic look-ahead for where it stands.
"""

from typing import NamedTuple

import numpy as np

from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import Record, f32, i32, kernel, step
from voxfit.search.lm_lookahead import Memo, branches
from voxfit.search.network import Successors
from voxfit.search.tokens import (
    NO_LEAF,
    Frontier,
    Key,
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
    transition: Ints
    transitions: Floats  # already weighted


class SearchSpace(NamedTuple):
    """Everything constant that a search reads. All floats are 32-bit."""

    tree: Tree
    successors: Successors
    hmms: Hmms
    penalties: Floats  # by child of the root: for starting a word or a filler there
    least_penalty: float
    acoustic_weight: float
    beam: float
    word_beam: float
    max_active: int


class Frame(NamedTuple):
    scores: Floats  # (tied states,)
    phone_maxima: Floats  # (phones, states); see `AcousticLookahead`
    futures: Floats  # (phones, states, next phones)
    shift: float  # taken off every path, to keep scores near zero


class Path(NamedTuple):
    """A path between two HMMs."""

    score: float
    language: float
    trace: int


@kernel
def search_frames(
    space: SearchSpace,
    memo: Memo,
    frontier: Frontier,
    scores: Floats,
    phone_maxima: Floats,
    futures: Floats,
) -> int:
    """Search a block of frames; return how many of them there was room for."""
    clock = frontier.clock[0]
    for t in range(len(scores)):
        if clock.word_ends + clock.tokens > len(frontier.word_ends):
            return t
        frame = Frame(scores[t], phone_maxima[t], futures[t], clock.best)
        _advance_tokens(space, frontier, frame)
        _prune(space, frontier)
        for index in range(clock.exits):
            _follow_exit(space, memo, frontier, frame, frontier.exits[index])
        clock.exits = 0
        clock.removed += frame.shift
        clock.frame += 1
    return len(scores)


@step
def _emission(space: SearchSpace, frame: Frame, state: int) -> float:
    return space.acoustic_weight * frame.scores[np.uint32(state)] - frame.shift


@step
def _gain_bound(frame: Frame, phone: int) -> float:
    """The most that entering `phone` now can add to a path's prospect."""
    return frame.phone_maxima[phone, 0] - frame.shift + frame.futures[phone, 0, -1]


@step
def _advance_tokens(space: SearchSpace, frontier: Frontier, frame: Frame) -> None:
    """Note the paths that leave each HMM, and move those within it over the frame."""
    clock, transitions = frontier.clock[0], space.hmms.transitions
    best, exits = f32(-np.inf), np.uint64(clock.exits)
    for index in range(np.uint64(clock.tokens)):
        token = frontier.tokens[index]
        frontier.table[np.uint32(frontier.homes[index])] = -1

        # Written always and kept by counting, as a branch here is mispredicted too often.
        score, origin = best_exit(token, transitions)
        set_exit(frontier.exits[exits], token, origin, score)
        exits += np.uint64(score > -np.inf)

        prospect = f32(-np.inf)
        for state in range(len(token.score) - 1, -1, -1):
            score, origin = best_arrival(token, transitions, state)
            score += _emission(space, frame, token.state[state])
            token.score[state] = score
            token.language[state], token.trace[state] = token.language[origin], token.trace[origin]
            prospect = max(prospect, score + frame.futures[token.phone, state, token.next_phone])
        frontier.prospects[index] = prospect
        best = max(best, prospect)
    clock.best, clock.exits = best, exits


@step
def _prune(space: SearchSpace, frontier: Frontier) -> None:
    """Keep the tokens within the beam, narrowed if need be to about `max_active` of them."""
    clock = frontier.clock[0]
    crowded = clock.tokens > space.max_active
    threshold = clock.best - (_narrowed_beam(space, frontier) if crowded else space.beam)
    kept = np.uint64(0)
    for index in range(np.uint64(clock.tokens)):
        frontier.tokens[kept] = frontier.tokens[index]
        kept += np.uint64(frontier.prospects[index] > threshold)
    for index in range(kept):
        token = frontier.tokens[index]
        home = find_home(frontier, Key(token.hmm, token.node, token.history, token.leaf))
        frontier.table[home], frontier.homes[index] = index, home
    clock.tokens, clock.threshold = kept, threshold
    clock.word_threshold = max(threshold, clock.best - space.word_beam)
    if not kept:
        clock.best = 0.0


@step
def _narrowed_beam(space: SearchSpace, frontier: Frontier) -> float:
    clock, histogram = frontier.clock[0], frontier.histogram
    last_bin = len(histogram) - 1
    bins_per_nat = f32(last_bin) / space.beam
    histogram[:] = 0
    for index in range(np.uint64(clock.tokens)):
        depth = (clock.best - frontier.prospects[index]) * bins_per_nat
        histogram[np.uint32(depth) if depth < last_bin else np.uint32(last_bin)] += 1
    count = 0
    for bin_ in range(last_bin):
        count += histogram[bin_]
        if count >= space.max_active:
            return f32(bin_ + 1) / bins_per_nat
    return space.beam


@step
def _follow_exit(
    space: SearchSpace, memo: Memo, frontier: Frontier, frame: Frame, leaving: Record
) -> None:
    """Take a path that left its HMM into the phones that can come next."""
    clock = frontier.clock[0]
    threshold = clock.threshold if leaving.leaf == NO_LEAF else clock.word_threshold
    if leaving.node != ROOT and leaving.score + _gain_bound(frame, leaving.next_phone) <= threshold:
        return
    path = Path(leaving.score, leaving.language, leaving.trace)
    if leaving.leaf != NO_LEAF:
        path = Path(leaving.score, f32(0), i32(add_word_end(frontier, leaving)))
    # Fillers come last in the list. They enter first, or words could leave silence no room.
    for index in range(_list_next_phones(space, memo, frontier, leaving) - 1, -1, -1):
        place = frontier.next_phones[index]
        if path.score + place.logp + _gain_bound(frame, place.phone) > clock.threshold:
            _enter_phone(space, memo, frontier, frame, leaving.phone, place, _pay(path, place.logp))


@step
def _list_next_phones(space: SearchSpace, memo: Memo, frontier: Frontier, leaving: Record) -> int:
    """A phone's successor was chosen as its context. After a filler, any word may begin."""
    places = frontier.next_phones
    if leaving.node != ROOT:
        places[0].node, places[0].history = leaving.node, leaving.history
        places[0].phone, places[0].logp = leaving.next_phone, 0.0
        return 1
    begin, end, _ = branches(space.tree, space.successors, memo, ROOT, leaving.history)
    for index in range(end - begin):
        places[index] = memo.branches[begin + index]
        places[index].logp -= space.penalties[places[index].node]
    return end - begin


@step
def _pay(path: Path, logp: float) -> Path:
    return Path(path.score + logp, path.language + logp, path.trace)


@step
def _enter_phone(
    space: SearchSpace,
    memo: Memo,
    frontier: Frontier,
    frame: Frame,
    left: int,
    place: Record,
    path: Path,
) -> None:
    """Start the phone at `place`, once for each phone that may follow it."""
    tree, node, phone = space.tree, place.node, place.phone
    futures = frame.futures[phone, 0]
    if is_filler(tree, node):
        key = Key(phone, i32(ROOT), place.history, node)
        _enter_hmm(space, frontier, frame, key, (phone, i32(len(futures) - 1)), path)
        return

    leaf, fork = (node, i32(ROOT)) if is_leaf(tree, node) else (i32(NO_LEAF), node)
    hmm_before = space.hmms.of_triphone[tree.position[node], phone, left]
    begin, end, paid = branches(tree, space.successors, memo, fork, place.history)
    entered = path.score + frame.phone_maxima[phone, 0] - frame.shift
    floor = frontier.clock[0].threshold - entered + (space.least_penalty if fork == ROOT else paid)
    for index in range(np.uint64(begin), np.uint64(end)):
        branch = memo.branches[index]
        if branch.logp + futures[np.uint32(branch.phone)] > floor:
            logp = branch.logp - (space.penalties[branch.node] if fork == ROOT else paid)
            key = Key(hmm_before[np.uint32(branch.phone)], branch.node, branch.history, leaf)
            _enter_hmm(space, frontier, frame, key, (phone, branch.phone), _pay(path, logp))


@step
def _enter_hmm(
    space: SearchSpace,
    frontier: Frontier,
    frame: Frame,
    key: Key,
    phones: tuple[int, int],
    path: Path,
) -> None:
    """Offer a path to an HMM's first state. It must survive this frame to get a token."""
    clock, hmms = frontier.clock[0], space.hmms
    score = path.score + _emission(space, frame, hmms.states[np.uint32(key.hmm), 0])
    prospect = score + frame.futures[np.uint32(phones[0]), 0, np.uint32(phones[1])]
    if not prospect > clock.threshold:  # which also keeps out a plug-in's NaN
        return
    home = find_home(frontier, key)
    if frontier.table[home] < 0:
        if clock.tokens == len(frontier.tokens):
            return
        frontier.table[home], frontier.homes[clock.tokens] = clock.tokens, home
        token = frontier.tokens[clock.tokens]
        clock.tokens += 1
        token.hmm, token.node, token.history, token.leaf = key
        token.phone, token.next_phone = phones
        token.transition = hmms.transition[key.hmm]
        for state in range(len(token.score)):
            token.state[state], token.score[state] = hmms.states[key.hmm, state], -np.inf
    token = frontier.tokens[frontier.table[home]]
    if score > token.score[0]:
        token.score[0], token.language[0], token.trace[0] = score, path.language, path.trace
