"""The discriminative stages, which end both the training of a model and its refinement."""

from collections.abc import Sequence
from dataclasses import replace

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.methods.mcelr import DiscriminativeExample
from voxfit.corpus.check import Item
from voxfit.language.ngram.kneser_ney import estimate
from voxfit.scoring.scorer import Tuning
from voxfit.training.assembly import STARTING_TUNING
from voxfit.training.data import Data
from voxfit.training.discriminative.mce import discriminative_examples, mce_steps
from voxfit.training.discriminative.mmi import train_mmi
from voxfit.training.discriminative.mnle import PUBLISHED, Rule, mnle_steps
from voxfit.training.gmm.stages import Trained
from voxfit.training.settings import Settings
from voxfit.training.workspace import Workspace

_DENOMINATOR_FLATTENING = 0.7  # of the acoustic weight: lets more competitors into the lattices


def discriminate(
    acoustic: AcousticModel,
    data: Data,
    items: Sequence[Item],
    settings: Settings,
    space: Workspace,
    key: object,
    tuning: Tuning = STARTING_TUNING,
) -> AcousticModel:
    """`key` names all that `acoustic` depends on, and `tuning` is how it decodes."""
    note, key = data.workers.note, (key, settings.published)

    def by_mnle() -> Trained:
        data.ensure_aligned(acoustic)
        latest, rule = acoustic, PUBLISHED if settings.published else Rule()
        for latest, objective in mnle_steps(acoustic, data, rule):  # noqa: B007
            note(f"  normalised log-likelihood {objective:.3f} a frame")
        return Trained(latest, data.projection)

    def by_mmi() -> Trained:
        data.ensure_aligned(acoustic)
        latest, objective = train_mmi(acoustic, data.paths(acoustic), data.workers, data.scale)
        note(f"  log posterior {objective:.3f} a frame")
        return Trained(latest, data.projection)

    def by_mce() -> Trained:
        latest, examples = acoustic, unigram_examples(acoustic, data, items, tuning)
        for latest, loss in mce_steps(acoustic, examples, data):  # noqa: B007
            note(f"  loss {loss:.3f} over {len(examples)} utterances")
        return Trained(latest, data.projection)

    for title, is_wanted, stage in (
        ("MNLE", settings.mnle, by_mnle),
        ("MMI", settings.mmi, by_mmi),
        ("MCE", settings.mce, by_mce),
    ):
        if is_wanted:
            acoustic, key = space.stage(title, key, stage).acoustic, (key, title)
    return acoustic


def unigram_examples(
    acoustic: AcousticModel, data: Data, items: Sequence[Item], tuning: Tuning = STARTING_TUNING
) -> list[DiscriminativeExample]:
    """MCE's lattices, from a unigram of the words of `items`."""
    unigram = estimate([list(item.words) for item in items], 1).to_graph()
    weight = _DENOMINATOR_FLATTENING * tuning.acoustic_weight
    search = replace(tuning, acoustic_weight=weight, word_beam=10.0, lattice_beam=8.0)
    return discriminative_examples(acoustic, data, unigram, search)
