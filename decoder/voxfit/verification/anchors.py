"""Finding where runs of a text's words are said, however much else is said or left unsaid.

The recording is recognised with a bigram of the text, and what was heard is matched with the
text. After Moreno, Joerg, Van Thong and Glickman, "A recursive algorithm for the forced alignment
of very long audio segments", ICSLP 1998.
"""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.language.graph import WordGraph
from voxfit.numeric.arrays import Rows
from voxfit.scoring.scorer import Scorer
from voxfit.search.decode import decode
from voxfit.search.network import Network, build_network
from voxfit.verification.claim import NONE, Phones, Term

# In nats of the language model.
_NEXT_WORD_LOGP = -0.3  # shared by the words that follow a word somewhere in the text
_BACKOFF_LOGP = -1.5
_LONE_PHONE_LOGP = -3.5  # speech outside the text is spelled in phones, not in the text's words

_SEARCHED_FRAMES = 3000  # at a time
_OTHER_SPEECH = 40  # frames of lone phones and noises that end a run
_SEED = 3  # words
_FEWEST_PHONES = 12  # in a run; shorter ones turn up by chance
_MOST_PLACES = 32  # tried for a seed that the text repeats, so that matching stays linear


class Anchor(NamedTuple):
    """A spoken word of a term, and the frames where it was heard."""

    term: int
    start: int
    end: int


class _Heard(NamedTuple):
    word: int  # NONE for a stretch of other sound
    start: int
    end: int


def find_anchors(
    terms: Sequence[Term], acoustic: AcousticModel, scorer: Scorer, features: Rows
) -> list[list[Anchor]]:
    """Runs of words that were heard as they are written, in order of both text and time."""
    spoken = [(i, ways) for i, term in enumerate(terms) for r in term.readings[:1] for ways in r]
    numbers: dict[tuple[Phones, ...], int] = {}
    text = [numbers.setdefault(ways, len(numbers)) for _, ways in spoken]
    heard = list(_recognise(_network(text, list(numbers), acoustic), acoustic, scorer, features))
    return [
        [Anchor(spoken[written][0], heard[at].start, heard[at].end) for at, written in run]
        for run in common_runs([each.word for each in heard], text)
        if sum(len(spoken[written][1][0]) for _, written in run) >= _FEWEST_PHONES
    ]


def common_runs(heard: Sequence[int], text: Sequence[int]) -> list[list[tuple[int, int]]]:
    """Pairs of places in both, from their longest common subsequence of seeds.

    An edit distance would sooner swap a long addition for a long omission than match what lies
    between the two. The method is Hunt and Szymanski's.
    """
    places = defaultdict(list)
    for written, seed in enumerate(_seeds(text)):
        places[seed].append(written)
    ends: list[int] = []  # for each length, the earliest place in the text where a chain ends
    chains: list[tuple[int, int, int]] = []  # a pair of places, and the chain before it
    best = [NONE]  # for each length, that chain
    for at, seed in enumerate(_seeds(heard)):
        found = places.get(seed, [])
        expected = bisect_left(found, at * len(text) // len(heard))
        first = max(min(expected - _MOST_PLACES // 2, len(found) - _MOST_PLACES), 0)
        for written in reversed(found[first : first + _MOST_PLACES]):
            length = bisect_left(ends, written)
            if ends[length : length + 1] != [written]:
                chains.append((at, written, best[length]))
                ends[length : length + 1] = [written]
                best[length + 1 : length + 2] = [len(chains) - 1]

    pairs, chain = [(len(heard), len(text))], best[-1]
    while chain != NONE:
        at, written, chain = chains[chain]
        for offset in reversed(range(_SEED)):
            if at + offset < pairs[-1][0] and written + offset < pairs[-1][1]:
                pairs.append((at + offset, written + offset))
    runs = groupby(enumerate(pairs[:0:-1]), lambda item: [place - item[0] for place in item[1]])
    return [[pair for _, pair in run] for _, run in runs]


def _seeds(words: Sequence[int]) -> Iterator[tuple[int, ...]]:
    return zip(*(words[offset:] for offset in range(_SEED)), strict=False)


def _network(
    text: Sequence[int], words: Sequence[tuple[Phones, ...]], acoustic: AcousticModel
) -> Network:
    """State 0 is the unigram, and state w + 1 follows word w. Words are named by their number."""
    ways = {str(word): own for word, own in enumerate(words)}
    counts = Counter(text)
    arcs = [(0, str(word), word + 1, math.log(n / len(text))) for word, n in counts.items()]
    arcs += [
        (before + 1, str(word), word + 1, _NEXT_WORD_LOGP + math.log(n / counts[before]))
        for (before, word), n in Counter(pairwise(text)).items()
    ]
    for phone in np.flatnonzero(~acoustic.is_filler).tolist():
        ways[f"/{phone}"] = ((phone,),)
        arcs.append((0, f"/{phone}", 0, _LONE_PHONE_LOGP))
    graph = WordGraph.from_arcs(arcs, dict.fromkeys(range(len(words) + 1), 0.0))
    backoff_state = np.append(np.int32(-1), np.zeros(len(words), np.int32))
    backoff_logp = np.full(len(backoff_state), _BACKOFF_LOGP, np.float32)
    return build_network(
        replace(graph, backoff_state=backoff_state, backoff_logp=backoff_logp),
        lambda word: [[acoustic.phones[phone] for phone in way] for way in ways[word]],
        acoustic,
    )


def _recognise(
    network: Network, acoustic: AcousticModel, scorer: Scorer, features: Rows
) -> Iterator[_Heard]:
    other = 0
    for first in range(0, len(features), _SEARCHED_FRAMES):
        lattice = decode(network, acoustic, scorer, features[first : first + _SEARCHED_FRAMES])
        for span in map(lattice.span, lattice.best_path()[0]):
            if span.word and span.word.isdigit():
                if other > _OTHER_SPEECH:
                    yield _Heard(NONE, first + span.start, first + span.start)
                yield _Heard(int(span.word), first + span.start, first + span.end)
                other = 0
            elif span.phones != (acoustic.silence,):
                other += span.end - span.start
