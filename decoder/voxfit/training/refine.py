"""Discriminative training: the last stages of a new model, or the refinement of any model."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from voxfit.acoustic.model import AcousticModel
from voxfit.language.graph import WordGraph
from voxfit.language.kneser_ney import estimate
from voxfit.language.lexicon import Lexicon
from voxfit.models.model import Model, check_destination
from voxfit.scoring.registry import RAW, Scorers
from voxfit.scoring.scorer import Tuning
from voxfit.training.check import Item, Speller
from voxfit.training.data import Data
from voxfit.training.finishing import STARTING_TUNING, Draft, finish
from voxfit.training.mce import find_contests, mce_steps, part_way, safe_share
from voxfit.training.mixtures import reestimate, with_prior
from voxfit.training.mnle import Rule, mnle_steps
from voxfit.training.preparation import as_projection, checked_items, divide
from voxfit.training.settings import Settings
from voxfit.training.shards import write_shards
from voxfit.training.stages import Trained
from voxfit.training.workers import Workers
from voxfit.training.workspace import Workspace, open_workspace

# How many frames the model that is refined counts as.
_PER_GAUSSIAN, _PER_STATE = 30.0, 200.0
_MAP_ITERATIONS = 2
_RIVAL_FLATTENING = 0.7  # of the acoustic weight, which lets more rivals into the lattices


def refine(
    model: Model,
    corpus: Path | str,
    out: Path | str,
    settings: Settings | None = None,
    *,
    lexicon: Lexicon | None = None,
    name: str | None = None,
    skip_bad: bool = False,
    keep_work: bool = False,
    workers: Workers | None = None,
) -> Model:
    """Fit `model` to a corpus by MAP, then MNLE and MCE as `settings` say, and write it to `out`.

    The words of `lexicon` join or replace the model's. Its front end, tying and n-gram stay.
    """
    out, settings, workers = Path(out).resolve(), settings or Settings(), workers or Workers()
    check_destination(out)
    words = model.lexicon
    if lexicon is not None:
        merged = {**words, **lexicon}
        words = Lexicon.from_entries((word, way) for word, ways in merged.items() for way in ways)
    speller, phones = Speller(words, model.language, model.guesser), set(model.acoustic.phones)
    items = checked_items(Path(corpus), speller, workers, skip_bad, phones)
    division, front_end, key = divide(items), model.front_end, speller.said(items)
    if not phones.issuperset(words.phones):
        words = speller.usable_lexicon([], phones)

    identity = model.fingerprint, settings.augmentation
    with open_workspace(out, items, identity, workers, keep_work) as space:
        pieces = write_shards(
            division.taught, front_end, settings, space.folder / "shards", workers
        )
        data = Data(pieces, as_projection(front_end), speller.pronounce, workers)
        fitted = space.stage("MAP", key, lambda: fit_by_map(model.acoustic, data)).acoustic
        tuning = Scorers(model).get(RAW).tuning
        acoustic = discriminate(fitted, data, division.taught, settings, space, key, tuning)
        draft = Draft(
            name=name or out.name,
            language=model.language,
            front_end=front_end,
            acoustic=acoustic,
            lexicon=words,
            ngram=model.ngram,
            tuning_ngram=model.ngram,
            guesser=model.guesser,
            tuning=tuning,
        )
        return finish(draft, division.readable(pieces), settings, space, out)


def fit_by_map(prior: AcousticModel, data: Data) -> Trained:
    """Discriminative training starts from a model that fits the corpus."""
    data.align(prior)
    data.report_unaligned()
    acoustic = prior
    for _ in range(_MAP_ITERATIONS):
        seen = with_prior(data.statistics(acoustic), prior, _PER_GAUSSIAN, _PER_STATE)
        acoustic = reestimate(acoustic, seen)
    return Trained(acoustic, data.projection)


def discriminate(
    acoustic: AcousticModel,
    data: Data,
    items: Sequence[Item],
    settings: Settings,
    space: Workspace,
    key: object,
    tuning: Tuning = STARTING_TUNING,
) -> AcousticModel:
    def by_mnle() -> Trained:
        data.align(acoustic)
        latest = acoustic
        for latest, objective in mnle_steps(acoustic, data, Rule()):  # noqa: B007
            data.workers.note(f"  normalised log-likelihood {objective:.3f} a frame")
        return Trained(latest, data.projection)

    def by_mce() -> Trained:
        latest = acoustic
        contests = find_contests(acoustic, data, *rivalry(items, tuning))
        for latest, loss in mce_steps(acoustic, contests, data):  # noqa: B007
            data.workers.note(f"  loss {loss:.3f} over {len(contests)} utterances")
        return Trained(latest, data.projection)

    if settings.mnle:
        acoustic = space.stage("MNLE", key, by_mnle).acoustic
    if settings.mce:
        moved = space.stage("MCE", (key, settings.mnle), by_mce).acoustic
        share = safe_share(data.frames) if settings.mce_share is None else settings.mce_share
        acoustic = part_way(acoustic, moved, share)
    return acoustic


def rivalry(items: Sequence[Item], tuning: Tuning) -> tuple[WordGraph, Tuning]:
    """The task and the search that find MCE's rivals."""
    unigram = estimate([list(item.words) for item in items], 1).to_graph()
    weight = _RIVAL_FLATTENING * tuning.acoustic_weight
    return unigram, replace(tuning, acoustic_weight=weight, word_beam=10.0, lattice_beam=8.0)
