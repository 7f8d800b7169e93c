"""How much better the speech would fit if one phone of the claim were different.

Each change is aligned afresh together with the phones on either side, whose contexts it alters.
"""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import i32, i64, kernel, step
from voxfit.verification.claim import NONE, Phones
from voxfit.verification.evidence.realignment import (
    Realignment,
    add_phone,
    add_steps,
    frames_lent,
    score_run,
)
from voxfit.verification.placement import Placement

_ITSELF = -2
_RARE_WORD_LOGP = -18.0
_REMEMBERED_WORDS = 2048


class SubstitutionGains(NamedTuple):
    """A row for each step of a placement. The first columns put each phone in the step's place,
    the next drops it, and the rest add a phone before or after it."""

    gain: Floats  # -inf where not tried
    word_logp: Floats  # how common the word is that the change spells; -inf if it spells none


class Substitutions:
    def __init__(self, acoustic: AcousticModel, logp_of: Mapping[str, float]) -> None:
        """`logp_of` is from `pronunciation_logps`."""
        self._is_speech = ~acoustic.is_filler
        phones = range(len(self._is_speech))
        # Two phones in place of one, and whether to try them even if they spell no word.
        self._changes = np.array(
            [(phone, NONE, self._is_speech[phone]) for phone in phones]
            + [(NONE, NONE, True)]
            + [(phone, _ITSELF, False) for phone in phones]
            + [(_ITSELF, phone, False) for phone in phones],
            np.int32,
        )
        self._logp_of = logp_of
        self._neighbours = lru_cache(_REMEMBERED_WORDS)(self._find_neighbours)

    def gains(self, placement: Placement, realignment: Realignment) -> SubstitutionGains:
        """Try every other phone, no phone, and such added phones as make another word."""
        word = placement.word
        gain, word_logp = np.full((2, len(word), len(self._changes)), -np.inf, np.float32)
        for first, (before, own) in enumerate(pairwise([NONE, *word.tolist()])):
            if own not in (NONE, before):
                rows = self._neighbours(*placement.claim.words[own])
                word_logp[first : first + len(rows)] = rows
        substitution_gains = SubstitutionGains(gain, word_logp)
        _try_changes(realignment, self._changes, substitution_gains)
        return substitution_gains

    def _find_neighbours(self, phones: Phones, own: tuple[Phones, ...]) -> Floats:
        """(phones, changes). The word's own pronunciations are no competitors."""
        key, own_keys = _key(phones), set(map(_key, own))
        letters = _key(tuple(range(len(self._is_speech))))
        rows = []
        for at, itself in enumerate(key):
            middles = [*letters, "", *(letter + itself for letter in letters)]
            if at == len(key) - 1:
                middles += [itself + letter for letter in letters]
            substitutions = [key[:at] + middle + key[at + 1 :] for middle in middles]
            row = [
                -np.inf if r in own_keys else self._logp_of.get(r, -np.inf) for r in substitutions
            ]
            rows.append(row + [-np.inf] * (len(self._changes) - len(row)))
        return np.array(rows, np.float32)


def _key(phones: Phones) -> str:
    return "".join(map(chr, phones))


def pronunciation_logps(model: Model) -> dict[str, float]:
    """For each pronunciation in the dictionary, the unigram of its commonest word.

    A key has a character for each phone, which is far smaller than a tuple.
    """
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
    realignment: Realignment, changes: Ints, substitution_gains: SubstitutionGains
) -> None:
    for index in range(len(realignment.word)):
        if realignment.word[index] == NONE:
            continue
        own = _score_change(realignment, index, i32(_ITSELF), i32(NONE))
        for change in range(len(changes)):
            if changes[change, 2] or substitution_gains.word_logp[index, change] > -np.inf:
                score = _score_change(realignment, index, changes[change, 0], changes[change, 1])
                substitution_gains.gain[index, change] = score - own


@step
def _score_change(realignment: Realignment, index: int, first: int, second: int) -> float:
    """The best score of the frames around a step, with up to two phones in its place."""
    length = add_steps(realignment, i64(0), index - 2, index)
    for new in (first, second):
        if new != NONE:
            phone = realignment.phone[index] if new == _ITSELF else new
            length = add_phone(realignment, length, phone, realignment.word[index])
    length = add_steps(realignment, length, index + 1, index + 3)
    begin = realignment.bounds[index] - frames_lent(realignment, index - 1)
    end = realignment.bounds[index + 1] + frames_lent(realignment, index + 1)
    return score_run(realignment, length, begin, end)
