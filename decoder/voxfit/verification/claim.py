"""A text as a graph of phones, with a way round every word and room for speech in every gap."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import Position
from voxfit.hmm.forced_alignment import ANYTHING, Graph
from voxfit.numeric.arrays import Ints
from voxfit.verification.score_cache import ScoreQuantiser

Phones = tuple[int, ...]
Reading = tuple[tuple[Phones, ...], ...]
"""Spoken words, each with its pronunciations."""

NONE = -1

# In nats of acoustic log-likelihood.
_PAUSE_LOGP = -6.0
_NOISE_LOGP = -30.0
_BREAK_LOGP = -6.0  # words that meet as if across a pause, with none between them
_INSERTION_LOGP = -20.0
_OMISSION_LOGP = -20.0
_FURTHER_OMISSION_LOGP = -4.0
# Beside unheard terms, other speech is likely to be long, and a few words that fit it prove little.
_UNHEARD_INSERTION_LOGP, _UNHEARD_FRAME_BONUS = -100.0, 2.0


class Term(NamedTuple):
    """One token of a claim as it was written, and the ways to say it, if any are known."""

    text: str
    readings: tuple[Reading, ...]
    guessed: bool = False
    continues: bool = False  # a further spoken word of the token before
    unheard: bool = False  # in a passage that recognition did not find

    @property
    def fewest_phones(self) -> int:
        return min((sum(min(map(len, word)) for word in r) for r in self.readings), default=0)

    @property
    def all_phones(self) -> int:
        return sum(len(way) for reading in self.readings for ways in reading for way in ways)


@dataclass(frozen=True, eq=False)
class Claim:
    """Gap i lies before term i, so N terms have N + 1 gaps."""

    terms: Sequence[Term]
    graph: Graph
    hmm: Ints  # (arcs,): NONE for inserted speech
    term: Ints  # (arcs,): NONE for a pause or inserted speech
    word: Ints  # (arcs,): index into `words`, or NONE
    words: Sequence[tuple[Phones, tuple[Phones, ...]]]  # a pronunciation, and all of its word's
    end: int
    omitting: Ints  # (N,): the junction on the way round each term
    inserting: Ints  # (N + 1,): the junction after each gap's inserted speech
    saying: Sequence[Sequence[int]]  # for each term, the junctions that only it leads to

    def allowing(self, omissions: np.ndarray, insertions: np.ndarray) -> Graph:
        """The graph with only the departures that are flagged, by term (N,) and by gap (N + 1,)."""
        barrier = np.zeros(self.graph.junctions, np.float32)
        barrier[self.omitting[~omissions]] = barrier[self.inserting[~insertions]] = -np.inf
        return self.graph._replace(link_logp=self.graph.link_logp + barrier[self.graph.link_source])

    def as_written(self) -> Graph:
        nowhere = np.zeros(len(self.inserting), bool)
        return self.allowing(nowhere[1:], nowhere)


class _Meeting:
    """Where words meet: a junction for each pair of phones, and two for a pause between them."""

    def __init__(self, new_junction: Callable[[], int]) -> None:
        self.ended, self.ready = new_junction(), new_junction()
        self.last_phones: dict[int, None] = {}
        self.first_phones: dict[int, None] = {}
        self.joins: dict[tuple[int, int], int] = {}


class _Builder:
    def __init__(self, quantiser: ScoreQuantiser) -> None:
        self._acoustic = quantiser.acoustic
        self._noises = np.flatnonzero(self._acoustic.is_filler).tolist()
        self.junctions = 0
        self.arcs: list[tuple[int, int, float, int, int, int]] = []
        self.links: list[tuple[int, int, float]] = []
        self.words: list[tuple[Phones, tuple[Phones, ...]]] = []

    def junction(self) -> int:
        self.junctions += 1
        return self.junctions - 1

    def meeting(self, break_logp: float = _BREAK_LOGP) -> _Meeting:
        meeting, silence = _Meeting(self.junction), self._acoustic.silence
        self.links.append((meeting.ended, meeting.ready, break_logp))
        self.arcs.append((meeting.ended, meeting.ready, _PAUSE_LOGP, silence, NONE, NONE))
        return meeting

    def gap(self, meeting: _Meeting, insertion_logp: float) -> int:
        """Allow noises and speech at a meeting. Returns the junction after the speech."""
        for phone in self._noises:
            logp = _PAUSE_LOGP if phone == self._acoustic.silence else _NOISE_LOGP
            self.arcs.append((meeting.ready, meeting.ready, logp, phone, NONE, NONE))
        inserted = self.junction()
        self.arcs.append((meeting.ready, inserted, insertion_logp, NONE, NONE, NONE))
        self.links.append((inserted, meeting.ready, 0.0))
        return inserted

    def word(self, term: int, before: _Meeting, after: _Meeting, phones: Phones) -> None:
        """Add the arcs of the latest of `words`, with its edge phones in every context."""
        silence, hmm_of, last = self._acoustic.silence, self._acoustic.hmm_of, len(phones) - 1
        entries, word = [(silence, before.ready)], len(self.words) - 1
        entries += [(p, self._join(before, p, phones[0])) for p in before.last_phones]
        for index, phone in enumerate(phones):
            if index < last:
                position = Position.INTERNAL if index else Position.BEGIN
                exits = [(phones[index + 1], self.junction())]
            else:
                position = Position.END if index else Position.SINGLE
                exits = [(silence, after.ended)]
                exits += [(p, self._join(after, phone, p)) for p in after.first_phones]
            self.arcs += [
                (source, target, 0.0, hmm_of.item(position, phone, left, right), term, word)
                for left, source in entries
                for right, target in exits
            ]
            entries = [(phone, exits[0][1])]

    def _join(self, meeting: _Meeting, left: int, right: int) -> int:
        if (left, right) not in meeting.joins:
            meeting.joins[left, right] = self.junction()
        return meeting.joins[left, right]


def build_claim(terms: Sequence[Term], quantiser: ScoreQuantiser) -> Claim:
    builder = _Builder(quantiser)
    gaps = [
        builder.meeting(_BREAK_LOGP if 0 < i < len(terms) else 0.0) for i in range(len(terms) + 1)
    ]
    unheard = [any(t.unheard for t in terms[max(i - 1, 0) : i + 1]) for i in range(len(gaps))]
    logps = np.where(unheard, _UNHEARD_INSERTION_LOGP, _INSERTION_LOGP).tolist()
    inserting = list(map(builder.gap, gaps, logps))

    spoken = []
    for index, term in enumerate(terms):
        for reading in term.readings:
            meetings = [gaps[index], *(builder.meeting() for _ in reading[1:]), gaps[index + 1]]
            for before, after, ways in zip(meetings, meetings[1:], reading, strict=False):
                before.first_phones.update(dict.fromkeys(way[0] for way in ways))
                after.last_phones.update(dict.fromkeys(way[-1] for way in ways))
                spoken += [(index, before, after, way, ways) for way in ways]
    for index, before, after, way, ways in spoken:
        builder.words.append((way, ways))
        builder.word(index, before, after, way)

    omitting = [builder.junction() for _ in terms]
    for index, junction in enumerate(omitting):
        builder.links.append((gaps[index].ready, junction, _OMISSION_LOGP))
        if index:
            builder.links.append((omitting[index - 1], junction, _FURTHER_OMISSION_LOGP))
        builder.links.append((junction, gaps[index + 1].ready, 0.0))

    arcs, links = np.array(builder.arcs, np.float32).T, np.array(builder.links, np.float32).T
    source, target, _, hmm, term_of, word_of = arcs.astype(np.int32, order="C")
    link_source, link_target, _ = links.astype(np.int32, order="C")
    acoustic = quantiser.acoustic
    timed_as = np.where(hmm == NONE, acoustic.silence, hmm)
    states = np.where(hmm[:, None] == NONE, np.int32(ANYTHING), acoustic.hmm_states[timed_as])
    moves = quantiser.moves[acoustic.hmm_transition[timed_as]]
    moves[np.flatnonzero(hmm == NONE)[unheard]] += _UNHEARD_FRAME_BONUS
    arc_columns = source, target, arcs[2].copy(), states, moves
    return Claim(
        terms,
        Graph(builder.junctions, *arc_columns, link_source, link_target, links[2].copy()),
        hmm,
        term_of,
        word_of,
        builder.words,
        end=gaps[-1].ready,
        omitting=np.array(omitting, np.int32),
        inserting=np.array(inserting, np.int32),
        saying=[[gap.ended, *gap.joins.values()] for gap in gaps[1:]],
    )
