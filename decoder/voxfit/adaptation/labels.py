"""A second look at labels from a small set, with the rest of the set as their rivals.

One word gives verification little to go on. But to the unadapted model, an accented "six" may be
more like "eight" than a mislabelled one is. So the judge first learns the speaker's other takes.
"""

from collections import Counter
from collections.abc import Callable, Sequence

from voxfit.adaptation.context import Setting
from voxfit.adaptation.data import Example, Lesson
from voxfit.adaptation.methods.stacks import LIKELIEST, Fitter
from voxfit.adaptation.transforms import Changes
from voxfit.hmm.forward_backward import align
from voxfit.search.network import Network

_MARGIN = 4.0  # nats a frame; true digits lose by up to 3.1; a wrong but similar one may pass
_FOLDS = 3
_LEAST_TAKES = 10
_MOST_TAUGHT = 100
_MOST_WORDS = 3  # in a label; verification judges longer ones well


def contradicted(
    setting: Setting, examples: Sequence[Example], pulse: Callable[[], None]
) -> list[Example]:
    """The short recordings that clearly say another phrase than their own."""
    takes = _takes(examples)
    if len(takes) < _LEAST_TAKES or (rivals := _rivals(setting, takes)) is None:
        return []
    found = []
    for fold in range(_FOLDS):
        taught = [take for index, take in enumerate(takes) if index % _FOLDS != fold]
        taught = taught[:: 1 + len(taught) // _MOST_TAUGHT]
        known = {take.words for take in taught}
        held = [take for take in takes[fold::_FOLDS] if take.words in known]
        pulse()
        if suspects := list(_leads(setting, rivals, Changes(), held)):
            changes = Fitter(setting, Lesson(setting.model.acoustic, taught, pulse)).fit(LIKELIEST)
            leads = _leads(setting, rivals, changes, suspects)
            found += [take for take, lead in leads.items() if lead > _MARGIN]
    return found


def _takes(examples: Sequence[Example]) -> list[Example]:
    """Whole recordings with short texts, sorted so that folds share out the takes of each."""
    pieces = Counter(example.recording for example in examples)
    whole = [each for each in examples if each.transcribed and pieces[each.recording] == 1]
    short = [each for each in whole if len(each.words) <= _MOST_WORDS]
    return sorted(short, key=lambda each: each.words)


def _rivals(setting: Setting, takes: Sequence[Example]) -> Network | None:
    """The task's sentences, or else the labels themselves if they tend to recur."""
    if setting.task.grammar:
        return setting.task.insisting()
    labels = sorted({" ".join(take.words) for take in takes})
    return setting.network_of(labels) if 1 < len(labels) <= len(takes) / 2 else None


def _leads(
    setting: Setting, rivals: Network, changes: Changes, takes: Sequence[Example]
) -> dict[Example, float]:
    """For each take in which a rival is heard, by how many nats a frame that beats the label."""
    acoustic, scorer = changes.apply(setting.model.acoustic), setting.scorer(changes, "raw")
    leads = {}
    for take in takes:
        if (heard := setting.recognise(scorer, take.features, rivals)) and heard != take.words:
            frames, graphs = changes.frames(take.features), (take.graph, setting.phones_of(heard))
            own, other = (align(acoustic, frames, graph, viterbi=True) for graph in graphs)
            if own and other:
                leads[take] = (other.log_likelihood - own.log_likelihood) / len(frames)
    return leads
