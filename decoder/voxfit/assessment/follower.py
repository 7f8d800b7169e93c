"""Following a reader through a text: token passing, with a jump from any word to any other.

Gap i lies before word i. In a gap the reader may pause, say something else, or jump to another gap;
a word may be broken off and begun again. Nothing within reach is pruned, so a reader who leaves the
text is found again wherever they rejoin it (Young, Russell and Thornton, "Token passing", 1989).
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel, Position
from voxfit.errors import LimitError
from voxfit.numeric.arrays import Doubles, Floats, Ints
from voxfit.numeric.kernels import Record, kernel, step

Phones = tuple[int, ...]
Way = tuple[Phones, ...]
"""One way to say a word of the text. It has several spoken words if that is, say, a number."""


class Penalties(NamedTuple):
    """In the nats to which the frames' scores have been scaled."""

    other_speech: float = 10.0
    other_speech_frame: float = 0.75
    fragment: float = 6.0
    skip: float = 2.5
    go_back: float = 2.0
    distance: float = 4.5  # times the log of the number of words jumped
    worst_frame: float = 8.0
    haste: float = 1.0  # for each frame by which a word is too short
    pause: float = 2.0  # times the scores of a pause, which would otherwise hide a short word


KEEN = Penalties()
"""For the encoder, at the weight that its graders were fitted with."""
CAUTIOUS = Penalties(6.0, 0.65, 8.0, 7.0, 7.0, 2.0, 4.0, 0.5, 1.0)
"""For a model that may hear less well, at the weight that it recognises with."""

# In HMM states, of which a word has about fifteen.
_REACH_BACK, _REACH, _REACH_WHEN_LOST, _MOST_PLACES = 4000, 15_000, 150_000, 2_000_000
_NO_EVENT = -1
_TIE = 1e-6
_UNHURRIED = 1.5  # frames in a state; a word that was left out gets squeezed in at one

_TOKEN = np.dtype([("score", "f8"), ("history", "i4"), ("start", "i4")])
_NO_TOKEN = np.array((-np.inf, _NO_EVENT, 0), _TOKEN)
_EVENT = np.dtype([(name, "i4") for name in ("kind", "word", "start", "end", "previous")])


class Kind(IntEnum):
    WORD = 0
    FRAGMENT = 1
    OTHER = 2


class Event(NamedTuple):
    """A stretch of frames that is no pause. `word` means nothing for other speech."""

    kind: Kind
    word: int
    start: int
    end: int


class _Text(NamedTuple):
    """Each way to say a word is a chain of places, one for each state of its phones."""

    states: Ints  # (places, 2): in the text's context and next to a pause; the better one counts
    first_place: Ints  # (chains + 1,)
    first_chain: Ints  # (words + 1,)
    phone_size: int
    jump_costs: Doubles  # (2 * words + 1,): by the number of gaps jumped, from -words


class _Tokens(NamedTuple):
    inside: np.ndarray  # (places,)
    ready: np.ndarray  # (gaps,): free to begin anything at the next frame
    other: np.ndarray  # (gaps,): within other speech
    ending: np.ndarray  # (gaps,): the best that has just ended there, not yet in the history
    ending_kind: Ints  # (gaps,)


class Follower:
    """Memory and time per frame do not grow with the audio, nor with the text beyond its reach."""

    def __init__(
        self,
        acoustic: AcousticModel,
        words: Sequence[Sequence[Way]],
        penalties: Penalties = KEEN,
    ) -> None:
        self.frames = 0
        self._penalties = penalties
        self._text = _build_text(acoustic, words, penalties)
        self._word_places = self._text.first_place[self._text.first_chain]
        self._pause_states = np.flatnonzero(acoustic.is_filler[acoustic.state_phone])
        gaps = len(words) + 1
        sizes = len(self._text.states), gaps, gaps, gaps
        inside, ready, other, ending = (np.full(size, _NO_TOKEN) for size in sizes)
        self._tokens = _Tokens(inside, ready, other, ending, np.zeros(gaps, np.int32))
        self._spare_events = 4 * gaps + 4096
        self._events, self._used = np.empty(0, _EVENT), 0
        self._first, self._last = 0, len(words)
        self._tokens.ready["score"] = -self._text.jump_costs[len(words) :]
        self.look_around(is_lost=False)

    def advance(self, scores: Floats) -> None:
        """Take the weighted scores (T, states) of the next frames."""
        relative = scores - scores.max(axis=1, keepdims=True)
        np.maximum(relative, -self._penalties.worst_frame, out=relative)
        pauses = self._penalties.pause * relative[:, self._pause_states].max(axis=1)
        while len(relative):
            if self._used + self._last - self._first >= len(self._events):
                self._collect_garbage()
            done, self._used = _advance(
                self._text,
                self._tokens,
                self._penalties,
                relative,
                pauses,
                self._first,
                self._last,
                self.frames,
                self._events,
                self._used,
            )
            self.frames += done
            relative, pauses = relative[done:], pauses[done:]

    def look_around(self, *, is_lost: bool) -> None:
        """Move the reach to where the reader is now."""
        places, ahead = self._word_places, _REACH_WHEN_LOST if is_lost else _REACH
        here = places[self._best_gap()]
        first, last = np.searchsorted(places, [here - _REACH_BACK, here + ahead])
        last = min(last, len(places) - 1)
        for gaps in (self._tokens.ready, self._tokens.other):
            gaps[self._first : first] = gaps[last + 1 : self._last + 1] = _NO_TOKEN
        self._tokens.inside[places[self._first] : places[first]] = _NO_TOKEN
        self._tokens.inside[places[last] : places[self._last]] = _NO_TOKEN
        self._first, self._last = int(first), int(last)

    def events(self, since: int, *, in_mid_word: bool = False) -> list[Event]:
        """The best account of the frames from `since`. With `in_mid_word` it may stop short."""
        best = self._tokens.ready[self._best_gap()]
        inside = self._tokens.inside[self._word_places[self._first] : self._word_places[self._last]]
        if in_mid_word and len(inside) and inside["score"].max() > best["score"]:
            best = inside[inside["score"].argmax()]
        events, at = [], best["history"]
        while at != _NO_EVENT:
            kind, word, start, end, at = self._events[at].item()
            if end <= since:
                break
            is_whole = kind == Kind.OTHER or start + end > 2 * since
            events += [Event(Kind(kind), word, max(start, since), end)] if is_whole else []
        return events[::-1]

    def _best_gap(self) -> int:
        return self._first + int(self._tokens.ready["score"][self._first : self._last + 1].argmax())

    def _collect_garbage(self) -> None:
        """Forget the events that no token descends from."""
        histories = [tokens["history"] for tokens in self._tokens[:3]]
        is_live = np.zeros(self._used + 1, bool)  # the last stands for no event
        is_live[np.concatenate(histories)] = True
        _mark_ancestors(self._events[: self._used], is_live)
        renumbered = np.append(np.cumsum(is_live[:-1]) - 1, _NO_EVENT)
        kept = self._events[: self._used][is_live[:-1]]
        for history in (*histories, kept["previous"]):
            history[:] = renumbered[history]
        self._used = len(kept)
        self._events = np.concatenate((kept, np.empty(len(kept) + self._spare_events, _EVENT)))


def _build_text(
    acoustic: AcousticModel, words: Sequence[Sequence[Way]], penalties: Penalties
) -> _Text:
    silence, size = acoustic.silence, acoustic.hmm_states.shape[1]
    lengths = [size * sum(map(len, way)) for ways in words for way in ways]
    if sum(lengths) > _MOST_PLACES:
        raise LimitError("the text is too long to follow: give it in parts")
    firsts = [ways[0][0][0] if ways else silence for ways in words[1:]] + [silence]
    lasts = [silence] + [ways[0][-1][-1] if ways else silence for ways in words[:-1]]
    contexts = [
        context
        for ways, left, right in zip(words, lasts, firsts, strict=True)
        for way in ways
        for context in _contexts(way, left, right)
    ]
    position, phone, before, after, is_join = np.array(contexts, np.int32).reshape(-1, 5).T
    begins = np.isin(position, (Position.BEGIN, Position.SINGLE))
    ends = np.isin(position, (Position.END, Position.SINGLE))
    apart = np.where(begins, silence, before), np.where(ends, silence, after)
    hmms = [acoustic.hmm_of[position, phone, *sides] for sides in ((before, after), apart)]
    states = np.stack([acoustic.hmm_states[each] for each in hmms], axis=2)
    states[is_join == 1, -1, 1] = acoustic.hmm_states[silence, size // 2]  # room for a pause

    distances = penalties.distance * np.log(np.arange(1, len(words) + 1))
    return _Text(
        states.reshape(-1, 2),
        np.cumsum([0, *lengths], dtype=np.int32),
        np.cumsum([0, *map(len, words)], dtype=np.int32),
        size,
        np.concatenate((penalties.go_back + distances[::-1], [0], penalties.skip + distances)),
    )


def _contexts(way: Way, left: int, right: int) -> list[tuple[int, int, int, int, bool]]:
    """For each phone: its position, itself, its neighbours, and whether two spoken words join."""
    positions: list[int] = []
    for phones in way:
        inner = [Position.INTERNAL] * (len(phones) - 2)
        positions += [Position.BEGIN, *inner, Position.END] if phones[1:] else [Position.SINGLE]
    run = [left, *(phone for phones in way for phone in phones), right]
    joins = [position >= Position.END for position in positions[:-1]] + [False]
    return list(zip(positions, run[1:], run, run[2:], joins, strict=False))


@kernel
def _advance(
    text: _Text,
    tokens: _Tokens,
    penalties: Penalties,
    scores: Floats,
    pauses: Floats,
    first: int,
    last: int,
    frame: int,
    events: np.ndarray,
    used: int,
) -> tuple[int, int]:
    """Returns how many frames there was room for in `events`, and how many of those are used."""
    for t in range(len(scores)):
        if used + last - first >= len(events):
            return t, used
        for gap in range(first, last + 1):
            ready, other = tokens.ready[gap], tokens.other[gap]
            ready.start = frame + t
            _offer(other, ready, penalties.other_speech)
            other.score -= penalties.other_speech_frame
            tokens.ending[gap], tokens.ending_kind[gap] = other, Kind.OTHER.value
        for word in range(first, last):
            _advance_word(text, tokens, word, scores[t], penalties, frame + t + 1)
        for gap in range(first, last + 1):
            tokens.ready[gap].score += pauses[t]
        used = _meet_in_gaps(text, tokens, first, last, frame + t + 1, events, used)
    return len(scores), used


@step
def _offer(token: Record, rival: Record, cost: float) -> bool:
    """Replace `token` by `rival` less the cost, if that is better."""
    is_better = rival.score - cost > token.score
    if is_better:
        token.score, token.history, token.start = rival.score - cost, rival.history, rival.start
    return is_better


@step
def _advance_word(
    text: _Text, tokens: _Tokens, word: int, scores: Floats, penalties: Penalties, now: int
) -> None:
    inside = tokens.inside
    for chain in range(text.first_chain[word], text.first_chain[word + 1]):
        begin, end = text.first_place[chain], text.first_place[chain + 1]
        for place in range(end - 1, begin - 1, -1):
            _offer(inside[place], inside[place - 1] if place > begin else tokens.ready[word], 0.0)
            inside[place].score += max(scores[text.states[place, 0]], scores[text.states[place, 1]])
        for place in range(begin + text.phone_size - 1, end - 1, text.phone_size):
            if _offer(tokens.ending[word], inside[place], penalties.fragment):
                tokens.ending_kind[word] = Kind.FRAGMENT.value
        too_short = max(_UNHURRIED * (end - begin) - (now - inside[end - 1].start), 0.0)
        if _offer(tokens.ending[word + 1], inside[end - 1], penalties.haste * too_short):
            tokens.ending_kind[word + 1] = Kind.WORD.value


@step
def _meet_in_gaps(
    text: _Text, tokens: _Tokens, first: int, last: int, frame: int, events: np.ndarray, used: int
) -> int:
    """Let each gap keep the best of its pause, of what ended there and of a jump from the best."""
    best, best_score = first, -np.inf
    for gap in range(first, last + 1):
        score = max(tokens.ready[gap].score, tokens.ending[gap].score)
        if score > best_score:
            best, best_score = gap, score
    used = _record_ending(tokens, best, frame, events, used)
    for gap in range(first, last + 1):
        cost = text.jump_costs[len(text.first_chain) - 1 + gap - best]
        _offer(tokens.ready[gap], tokens.ready[best], cost)
        used = _record_ending(tokens, gap, frame, events, used)
    return used


@step
def _record_ending(tokens: _Tokens, gap: int, frame: int, events: np.ndarray, used: int) -> int:
    ready, ending, kind = tokens.ready[gap], tokens.ending[gap], tokens.ending_kind[gap]
    if ending.score <= ready.score + _TIE:
        return used
    event = events[used]
    event.kind, event.word = kind, gap - 1 if kind == Kind.WORD.value else gap
    event.start, event.end, event.previous = ending.start, frame, ending.history
    ready.score, ready.history = ending.score, used
    return used + 1


@kernel
def _mark_ancestors(events: np.ndarray, is_live: np.ndarray) -> None:
    for at in range(len(events) - 1, -1, -1):
        if is_live[at]:
            is_live[events[at].previous] = True
