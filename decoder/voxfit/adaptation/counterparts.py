"""The same speech as another model hears it, so that two models can be compared on it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.data import AdaptationUtterance
from voxfit.adaptation.recordings import Recording
from voxfit.features.front_end import Normalisation
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats


def counterparts(
    utterances: Sequence[AdaptationUtterance],
    recordings: Mapping[int, Recording],
    source: Model,
    target: AdaptationContext,
    mean: Normalisation | None,
) -> list[AdaptationUtterance]:
    """`source`'s utterances, with the frames and phones that a session of `target` would have."""
    front_end = target.model.front_end
    ratio = front_end.frame_rate / source.front_end.frame_rate

    @lru_cache(1)
    def features_of(recording: int) -> Floats:
        return front_end.features(recordings[recording].read(), mean and mean.carried_over())

    def counterpart(utterance: AdaptationUtterance) -> AdaptationUtterance:
        start, end = round(ratio * utterance.first_frame), round(ratio * _end(utterance))
        features, graph = features_of(utterance.recording), target.phones_of(utterance.words)
        return replace(utterance, features=features[start:end], graph=graph, first_frame=start)

    return list(map(counterpart, utterances))


def overlaps(utterance: AdaptationUtterance, others: Sequence[AdaptationUtterance]) -> bool:
    """Whether it shares a frame with any of `others`. Two models cut a recording differently."""
    return any(
        other.recording == utterance.recording
        and max(other.first_frame, utterance.first_frame) < min(_end(other), _end(utterance))
        for other in others
    )


def _end(utterance: AdaptationUtterance) -> int:
    return utterance.first_frame + len(utterance.features)
