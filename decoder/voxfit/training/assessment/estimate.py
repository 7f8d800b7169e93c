"""An encoder model's graders, from a corpus of marked learners and one of native readers."""

from collections.abc import Sequence
from pathlib import Path

from voxfit.assessment.network import Ensemble, digest_of
from voxfit.corpus.reader import Utterance, read_corpus
from voxfit.errors import CorpusError
from voxfit.models.model import Model
from voxfit.training.assessment.examples import Example, Examples
from voxfit.training.assessment.fit import Settings, fit_networks
from voxfit.training.assessment.marks import read_marks
from voxfit.training.encoder.held_back import held_back_speakers
from voxfit.training.workers import Workers

_ACOUSTIC_WEIGHT = 0.08  # for Gaussians of unit variance, as an encoder's are
_NATIVE_UTTERANCES = 200


def estimate_graders(
    model: Model,
    learners: Path,
    natives: Path,
    learners_share: float,
    natives_share: float,
    workers: Workers,
) -> Ensemble:
    """The shares are those of the speakers that the model's training held back."""
    marks, examples = read_marks(learners), Examples(model, _ACOUSTIC_WEIGHT)
    marked = [each for each in read_corpus(learners) if each.id in marks]
    if not marked:
        raise CorpusError(f"no id in {learners / 'scores.jsonl'} is that of one of its utterances")
    unheard = held_back_speakers((each.speaker for each in marked), learners_share)
    unfamiliar: list[Example] = []
    familiar: list[Example] = []
    for done, each in enumerate(marked, 1):
        features, is_unheard = model.front_end.features(each.read()), each.speaker in unheard
        found = examples.of_learner(features, marks[each.id], alter=is_unheard)
        (unfamiliar if is_unheard else familiar).extend(found)
        workers.progress("learners", done / len(marked))
    chosen = native_sample(read_corpus(natives), natives_share)
    for done, each in enumerate(chosen, 1):
        unfamiliar += examples.of_native(model.front_end.features(each.read()), each.text)
        workers.progress("native readers", done / len(chosen))
    workers.note(f"Fitting to {len(unfamiliar) + len(familiar)} examples")
    networks = fit_networks(unfamiliar, familiar, Settings())
    return Ensemble(networks, digest_of(model.acoustic), _ACOUSTIC_WEIGHT)


def native_sample(corpus: Sequence[Utterance], share: float) -> list[Utterance]:
    """Half from the few voices that the model has not heard, and for variety half from others."""
    unheard = held_back_speakers((each.speaker for each in corpus), share)
    halves = [[u for u in corpus if (u.speaker in unheard) == side] for side in (True, False)]
    return [u for half in halves for u in half[:: max(1, 2 * len(half) // _NATIVE_UTTERANCES)]]
