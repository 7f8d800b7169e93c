"""Keywords as chains of HMM states, and what each state costs in a frame.

A state's *cost* is how far it trails the frame's best, as a share of how far the average phone
does. So it has no unit, and means much the same with any scorer and level of noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, product, zip_longest
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel, Position
from voxfit.errors import TextError
from voxfit.language.text.normalise import Token, Tokeniser
from voxfit.numeric.arrays import Flags, Floats, Ints
from voxfit.numeric.kernels import f32
from voxfit.search.keywords.confidence import HitWeights, weights_for
from voxfit.search.phone_maxima import Scored
from voxfit.search.vocabulary import Vocabulary

NO_PHONE = -1

_MOST_CHAINS = 12  # ways to say one keyword


class Chain(NamedTuple):
    """One way to say a keyword. Between its words stands a pause, which may be skipped."""

    keyword: int
    units: Ints  # (states,): the set of tied states of which the best stands for each
    phone: Ints  # (states,): counting from 0, or NO_PHONE for a pause
    token: Ints  # (phones,)


class Keyword(NamedTuple):
    text: str
    tokens: tuple[str, ...]
    guessed: tuple[bool, ...]


class States(NamedTuple):
    """All chains end to end."""

    first: Ints  # (chains + 1,)
    unit: Ints
    is_pause: Flags


@dataclass(frozen=True, eq=False)
class KeywordNetwork:
    """Constant, and shared by all sessions with the same keywords."""

    keywords: Sequence[Keyword]
    chains: Sequence[Chain]
    states: States
    first_member: Ints  # (units + 1,)
    members: Ints  # tied states
    weights: HitWeights

    def costs(self, scored: Scored) -> Floats:
        """(T, units)."""
        best, spread = best_and_spread(scored.phone_maxima)
        scores = np.maximum.reduceat(scored.scores[:, self.members], self.first_member[:-1], axis=1)
        return np.ascontiguousarray((best[:, None] - scores) / spread[:, None], np.float32)


def best_and_spread(phone_maxima: Floats) -> tuple[Floats, Floats]:
    """(T,) each: the best score, and by how much the average state of a phone trails it."""
    best = phone_maxima.max(axis=(1, 2))
    return best, np.maximum(best - phone_maxima.mean(axis=(1, 2)), f32(1e-6))


def build_keyword_network(
    texts: Sequence[str], vocabulary: Vocabulary, acoustic: AcousticModel, language: str
) -> KeywordNetwork:
    tokeniser, builder = Tokeniser(vocabulary, language), _ChainBuilder(acoustic)
    keywords, chains = [], []
    for index, text in enumerate(texts):
        tokens = tokeniser.sentence(text)
        for words in _ways_to_say(tokens, vocabulary):
            chains.append(builder.chain(index, words))
        guessed = tuple(any(w not in vocabulary for w in token.readings[0]) for token in tokens)
        keywords.append(Keyword(text, tuple(token.text for token in tokens), guessed))
    states = States(
        _offsets([chain.units for chain in chains]),
        np.concatenate([chain.units for chain in chains]),
        np.concatenate([chain.phone == NO_PHONE for chain in chains]),
    )
    units = list(builder.units)
    members = _offsets(units), np.concatenate(units)
    return KeywordNetwork(keywords, chains, states, *members, weights_for(acoustic))


_Spoken = list[tuple[int, Sequence[str]]]
"""Words, each as the number of its token and its phones."""


def _ways_to_say(tokens: Sequence[Token], vocabulary: Vocabulary) -> list[_Spoken]:
    """The likeliest way, and then those that differ from it in the fewest tokens."""
    choices = []
    for token in tokens:
        readings = (product(*map(vocabulary.pronounce, words)) for words in token.readings)
        ways = (way for turn in zip_longest(*readings) for way in turn if way)
        choices.append(list(islice(ways, _MOST_CHAINS)))
        if not choices[-1]:
            raise TextError(f"cannot pronounce {token.text!r}: give its phones in `pronunciations`")
    picks: list[tuple[int, ...]] = [()]
    for own in choices:
        longer = ((*pick, choice) for pick in picks for choice in range(len(own)))
        picks = sorted(longer, key=sum)[:_MOST_CHAINS]
    return [[(at, word) for at, k in enumerate(pick) for word in choices[at][k]] for pick in picks]


class _ChainBuilder:
    def __init__(self, acoustic: AcousticModel) -> None:
        self._acoustic = acoustic
        self._index = {name: index for index, name in enumerate(acoustic.phones)}
        self.units: dict[tuple[int, ...], int] = {}

    def chain(self, keyword: int, words: _Spoken) -> Chain:
        acoustic, anything = self._acoustic, list(range(len(self._index)))
        spoken = [[self._index[name] for name in phones] for _, phones in words]
        # Anything may come before and after a keyword, and a pause between its words.
        lefts = [anything, *([word[-1], acoustic.silence] for word in spoken[:-1])]
        rights = [*([word[0], acoustic.silence] for word in spoken[1:]), anything]
        units: list[int] = []
        phone: list[int] = []
        token: list[int] = []
        for (owner, _), word, left, right in zip(words, spoken, lefts, rights, strict=True):
            if units:
                units.append(self._unit(acoustic.hmm_states[acoustic.silence]))
                phone.append(NO_PHONE)
            contexts = [left, *([each] for each in word), right]
            for at, own in enumerate(word):
                position = Position((at == 0) + 2 * (at == len(word) - 1))
                hmms = acoustic.hmm_of[position, own][np.ix_(contexts[at], contexts[at + 2])]
                units += map(self._unit, acoustic.hmm_states[hmms.ravel()].T)
                phone += [len(token)] * acoustic.hmm_states.shape[1]
                token.append(owner)
        return Chain(keyword, *(np.array(each, np.int32) for each in (units, phone, token)))

    def _unit(self, states: Ints) -> int:
        return self.units.setdefault(tuple(sorted(set(states.tolist()))), len(self.units))


def _offsets(parts: Sequence[Sequence[int] | Ints]) -> Ints:
    return np.cumsum([0, *map(len, parts)], dtype=np.int32)
