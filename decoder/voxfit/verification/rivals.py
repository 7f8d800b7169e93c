"""How much better the speech would fit if one phone of the claim were different.

Each change is aligned afresh together with the phones on either side, whose contexts it alters.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import Position
from voxfit.arrays import Floats, Ints
from voxfit.kernels import f32, i64, kernel, step
from voxfit.models.model import Model
from voxfit.verification.claim import NONE, Phones
from voxfit.verification.placement import Placement
from voxfit.verification.sheet import Sheet
from voxfit.verification.trellis import COST_UNIT, Costs

_ITSELF = -2
_RARE_WORD_LOGP = -18.0
_REMEMBERED_WORDS = 2048
_PAUSE_REACH = 12  # frames of a neighbouring pause that a change may take over
_POSITIONS = tuple(map(int, (Position.INTERNAL, Position.BEGIN, Position.END, Position.SINGLE)))


class Rivalry(NamedTuple):
    """A row for each step of a placement. The first columns put each phone in the step's place,
    the next drops it, and the rest add a phone before or after it."""

    gain: Floats  # -inf where not tried
    word_logp: Floats  # how common the word is that the change spells; -inf if it spells none


class _Hmms(NamedTuple):
    hmm_of: Ints
    states: Ints
    transition: Ints
    moves: Floats
    silence: int


class _Steps(NamedTuple):
    phone: Ints  # NONE for inserted speech
    word: Ints  # NONE for that and for a pause
    bounds: Ints


class Rivals:
    def __init__(self, model: Model) -> None:
        self._is_speech = ~model.acoustic.is_filler
        phones = range(len(self._is_speech))
        # Two phones in place of one, and whether to try them even if they spell no word.
        self._changes = np.array(
            [(phone, NONE, self._is_speech[phone]) for phone in phones]
            + [(NONE, NONE, True)]
            + [(phone, _ITSELF, False) for phone in phones]
            + [(_ITSELF, phone, False) for phone in phones],
            np.int32,
        )
        self._logp_of = _pronunciation_logps(model)
        self._neighbours = lru_cache(_REMEMBERED_WORDS)(self._find_neighbours)

    def challenge(self, placement: Placement, sheet: Sheet) -> Rivalry:
        """Try every other phone, no phone, and such added phones as make another word."""
        acoustic, word = sheet.grader.acoustic, placement.word
        gain, word_logp = np.full((2, len(word), len(self._changes)), -np.inf, np.float32)
        for first, (before, own) in enumerate(pairwise([NONE, *word.tolist()])):
            if own not in (NONE, before):
                rows = self._neighbours(*placement.claim.words[own])
                word_logp[first : first + len(rows)] = rows
        phone = np.where(placement.hmm == NONE, np.int32(NONE), acoustic.hmm_phone[placement.hmm])
        moves, silence = sheet.grader.moves, int(acoustic.silence)
        rivalry = Rivalry(gain, word_logp)
        _try_changes(
            _Hmms(acoustic.hmm_of, acoustic.hmm_states, acoustic.hmm_transition, moves, silence),
            _Steps(phone, word, placement.path.bounds),
            self._changes,
            sheet.costs,
            np.empty((6, 2), np.int32),
            np.empty(len(sheet) + 1, np.float32),
            rivalry,
        )
        return rivalry

    def _find_neighbours(self, phones: Phones, own: tuple[Phones, ...]) -> Floats:
        """(phones, changes). The word's own pronunciations are no rivals."""
        key, own_keys = _key(phones), set(map(_key, own))
        letters = _key(tuple(range(len(self._is_speech))))
        rows = []
        for at, itself in enumerate(key):
            middles = [*letters, "", *(letter + itself for letter in letters)]
            if at == len(key) - 1:
                middles += [itself + letter for letter in letters]
            rivals = [key[:at] + middle + key[at + 1 :] for middle in middles]
            row = [-np.inf if r in own_keys else self._logp_of.get(r, -np.inf) for r in rivals]
            rows.append(row + [-np.inf] * (len(self._changes) - len(row)))
        return np.array(rows, np.float32)


def _key(phones: Phones) -> str:
    return "".join(map(chr, phones))


def _pronunciation_logps(model: Model) -> dict[str, float]:
    """For each pronunciation in the dictionary, the unigram of its commonest word."""
    lexicon, graph = model.lexicon, model.word_graph
    unigrams: dict[str, float] = {}
    if graph is not None:
        state = int(np.argmin(graph.backoff_state))
        arcs = slice(*graph.first_arc[state : state + 2])
        pairs = zip(graph.arc_word[arcs].tolist(), graph.arc_logp[arcs].tolist(), strict=True)
        unigrams = {graph.words[word]: logp for word, logp in pairs}
    unseen = _RARE_WORD_LOGP if unigrams else -float(np.log(len(lexicon)))
    by_word = np.array([unigrams.get(word, unseen) for word in lexicon.words])
    logps = np.repeat(by_word, np.diff(lexicon.first_pronunciation)).tolist()
    numbers = np.array([model.acoustic.phones.index(name) for name in lexicon.phones])
    text = _key(numbers[lexicon.phone_ids].tolist())
    keys = [text[begin:end] for begin, end in pairwise(lexicon.first_phone.tolist())]
    return {keys[index]: logps[index] for index in np.argsort(logps).tolist()}


@kernel
def _try_changes(
    hmms: _Hmms,
    steps: _Steps,
    changes: Ints,
    costs: Costs,
    run: Ints,
    track: Floats,
    rivalry: Rivalry,
) -> None:
    for index in range(len(steps.word)):
        if steps.word[index] == NONE:
            continue
        own = _score_change(hmms, steps, index, i64(_ITSELF), i64(NONE), costs, run, track)
        for change in range(len(changes)):
            if changes[change, 2] or rivalry.word_logp[index, change] > -np.inf:
                first, second = i64(changes[change, 0]), i64(changes[change, 1])
                score = _score_change(hmms, steps, index, first, second, costs, run, track)
                rivalry.gain[index, change] = score - own


@kernel
def _score_change(
    hmms: _Hmms,
    steps: _Steps,
    index: int,
    first: int,
    second: int,
    costs: Costs,
    run: Ints,
    track: Floats,
) -> float:
    """The best score of the frames around a step, with up to two phones in its place."""
    length = 0
    for near in range(index - 2, index + 3):
        exists = 0 <= near < len(steps.word)
        phone, word = (steps.phone[near], steps.word[near]) if exists else (NONE, NONE)
        for new in (first, second) if near == index else (i64(_ITSELF), i64(NONE)):
            if new != NONE:
                run[length, 0], run[length, 1] = phone if new == _ITSELF else new, word
                length += 1

    begin, end = steps.bounds[index], steps.bounds[index + 1]
    if run[1, 0] != NONE:
        reach = begin - steps.bounds[index - 1]
        begin -= min(reach, _PAUSE_REACH) if run[1, 1] == NONE else reach
    if run[length - 2, 0] != NONE:
        reach = steps.bounds[index + 2] - end
        end += min(reach, _PAUSE_REACH) if run[length - 2, 1] == NONE else reach

    track[: end - begin + 1] = -np.inf
    track[0] = 0.0
    for at in range(1, length - 1):
        if run[at, 0] != NONE:
            _pass_through(hmms, _hmm_at(hmms, run, at), costs[begin:end], track)
    return track[end - begin]


@step
def _hmm_at(hmms: _Hmms, run: Ints, at: int) -> int:
    phone, word = run[at, 0], run[at, 1]
    if word == NONE:
        return phone
    left = hmms.silence if run[at - 1, 1] == NONE else run[at - 1, 0]
    right = hmms.silence if run[at + 1, 1] == NONE else run[at + 1, 0]
    position = _POSITIONS[(run[at - 1, 1] != word) + 2 * (run[at + 1, 1] != word)]
    return hmms.hmm_of[position, phone, left, right]


@step
def _pass_through(hmms: _Hmms, hmm: int, costs: Costs, track: Floats) -> None:
    """Turn the scores of entering an HMM after t frames into those of leaving it."""
    moves = hmms.moves[hmms.transition[hmm]]
    for state in range(len(moves)):
        column, stay, go = np.uint32(hmms.states[hmm, state]), moves[state, 0], moves[state, 1]
        inside = f32(-np.inf)
        entering, track[0] = track[0], inside
        for t in range(len(costs)):
            # Only one sum waits for the frame before.
            score = f32(-COST_UNIT) * f32(costs[t, column])
            inside = max(inside + (stay + score), entering + score)
            entering, track[t + 1] = track[t + 1], inside + go
