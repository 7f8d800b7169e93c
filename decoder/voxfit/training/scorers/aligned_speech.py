"""Speech as the scorers learn from it: features, and the correct state of every frame."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from voxfit.corpus.reader import Utterance
from voxfit.errors import TextError
from voxfit.hmm.forward_backward import align
from voxfit.hmm.transcript_graph import phone_graph
from voxfit.language.text.normalise import tokenise
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats, Ints
from voxfit.scoring.registry import Scorers
from voxfit.search.vocabulary import Vocabulary

_SPEAKERS_PER_HELD_BACK = 5


class Aligned(NamedTuple):
    words: tuple[str, ...]
    features: Floats  # (T, D)
    states: Ints  # (T,)


def hold_back(utterances: Sequence[Utterance]) -> tuple[list[Utterance], list[Utterance]]:
    """Utterances to fit tables on, and those of a fifth of the speakers to tune on.

    Both take the speakers in turn, so that any first part of them is well spread.
    """
    by_speaker: dict[str, list[Utterance]] = {}
    for utterance in utterances:
        by_speaker.setdefault(utterance.speaker, []).append(utterance)
    groups = list(by_speaker.values())
    if len(groups) < _SPEAKERS_PER_HELD_BACK:
        groups = [[utterance] for utterance in utterances]
    held = groups[::_SPEAKERS_PER_HELD_BACK]
    del groups[::_SPEAKERS_PER_HELD_BACK]
    return _in_turn(groups), _in_turn(held)


def _in_turn(groups: list[list[Utterance]]) -> list[Utterance]:
    return [each for turn in zip_longest(*groups) for each in turn if each is not None]


def aligned(model: Model, utterances: Iterable[Utterance], minutes: float) -> Iterator[Aligned]:
    """The first `minutes` of those utterances that fit their transcripts."""
    vocabulary, acoustic = Vocabulary(model), model.acoustic
    scale = Scorers(model).tables.score_scale
    frames_left = minutes * 60 * model.front_end.frame_rate
    for utterance in utterances:
        if frames_left <= 0:
            return
        try:
            tokens = tokenise(utterance.text, vocabulary, model.language)
            words = tuple(word for token in tokens for word in token.readings[0])
            graph = phone_graph(acoustic, [vocabulary.pronounce(word) for word in words])
        except TextError:
            continue
        features = model.front_end.features(utterance.read())
        if alignment := align(acoustic, features, graph, viterbi=True, scale=scale):
            frames_left -= len(features)
            yield Aligned(words, features, alignment.occupancy.states)
