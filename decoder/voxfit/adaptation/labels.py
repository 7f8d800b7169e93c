"""A second look at labels from a small set, with the rest of the set as their competitors.

One word gives verification little to go on. But to the unadapted model, an accented "six" may be
more like "eight" than a mislabelled one is. So the check first learns the speaker's other takes.
"""

from collections import Counter
from collections.abc import Callable, Sequence

from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.data import AdaptationUtterance
from voxfit.adaptation.methods.stacks import LIKELIEST, Fitter
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.search.network import Network

_MARGIN = (
    4.0  # scaled nats a frame; true digits lose by up to 3.1; a wrong but similar one may pass
)
_FOLDS = 3
_LEAST_TAKES = 10
_MOST_TAUGHT = 100
_MOST_WORDS = 3  # in a label; verification judges longer ones well


def contradicted(
    context: AdaptationContext, utterances: Sequence[AdaptationUtterance], pulse: Callable[[], None]
) -> list[AdaptationUtterance]:
    """The short recordings that clearly say another phrase than their own."""
    takes = _takes(utterances)
    if len(takes) < _LEAST_TAKES or (competitors := _competitors(context, takes)) is None:
        return []
    found = []
    for fold in range(_FOLDS):
        taught = [take for index, take in enumerate(takes) if index % _FOLDS != fold]
        taught = taught[:: 1 + len(taught) // _MOST_TAUGHT]
        known = {take.words for take in taught}
        held = [take for take in takes[fold::_FOLDS] if take.words in known]
        pulse()
        if suspects := list(_leads(context, competitors, SpeakerTransforms(), held)):
            transforms = Fitter(context, context.data(taught, pulse)).fit(LIKELIEST)
            leads = _leads(context, competitors, transforms, suspects)
            found += [take for take, lead in leads.items() if lead > _MARGIN]
    return found


def _takes(utterances: Sequence[AdaptationUtterance]) -> list[AdaptationUtterance]:
    """Whole recordings with short texts, sorted so that folds share out the takes of each."""
    segments = Counter(utterance.recording for utterance in utterances)
    whole = [each for each in utterances if each.transcribed and segments[each.recording] == 1]
    short = [each for each in whole if len(each.words) <= _MOST_WORDS]
    return sorted(short, key=lambda each: each.words)


def _competitors(
    context: AdaptationContext, takes: Sequence[AdaptationUtterance]
) -> Network | None:
    """The task's sentences, or else the labels themselves if they tend to recur."""
    if context.task.grammar:
        return context.task.insisting()
    labels = sorted({" ".join(take.words) for take in takes})
    return context.network_of(labels) if 1 < len(labels) <= len(takes) / 2 else None


def _leads(
    context: AdaptationContext,
    competitors: Network,
    transforms: SpeakerTransforms,
    takes: Sequence[AdaptationUtterance],
) -> dict[AdaptationUtterance, float]:
    """For each take heard as a competitor, by how many nats a frame that beats the label."""
    acoustic, scorer = transforms.apply(context.model.acoustic), context.scorer(transforms, "raw")
    data, leads = context.data(takes), {}
    for take in takes:
        if (heard := context.recognise(scorer, take.features, competitors)) and heard != take.words:
            frames, graphs = (
                transforms.frames(take.features),
                (take.graph, context.phones_of(heard)),
            )
            own, other = (data.align(acoustic, frames, graph, viterbi=True) for graph in graphs)
            if own and other:
                leads[take] = (other.log_likelihood - own.log_likelihood) / len(frames)
    return leads
