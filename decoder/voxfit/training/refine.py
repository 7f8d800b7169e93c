"""Fits an existing model to a corpus."""

from dataclasses import replace
from pathlib import Path

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.data import generative, moved_back
from voxfit.corpus.check import Speller
from voxfit.language.lexicon.dictionary import Lexicon
from voxfit.models.model import Model, check_destination
from voxfit.scoring.registry import RAW, Scorers
from voxfit.scoring.tables import MlOffsets
from voxfit.training.assembly import Draft, finish
from voxfit.training.data import Data
from voxfit.training.discriminative.stages import discriminate
from voxfit.training.gmm.mixtures import reestimate, with_prior
from voxfit.training.gmm.stages import Trained
from voxfit.training.preparation import as_projection, checked_items, divide
from voxfit.training.scorers.ml_offsets import offsets_between
from voxfit.training.settings import Settings
from voxfit.training.shards import write_shards
from voxfit.training.workers import Workers
from voxfit.training.workspace import open_workspace

# How many frames the model that is refined counts as.
_PER_GAUSSIAN, _PER_STATE = 30.0, 200.0
_MAP_ITERATIONS = 2
_DEFAULT = Settings(copies=0, mnle=False, mmi=False)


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
    """Fit `model` to a corpus by MAP, then discriminatively, and write it to `out`.

    The words of `lexicon` join or replace the model's. Its front end, tying and n-gram stay.
    """
    out, settings, workers = Path(out).resolve(), settings or _DEFAULT, workers or Workers()
    check_destination(out)
    words = model.lexicon
    if lexicon is not None:
        merged = {**words, **lexicon}
        words = Lexicon.from_entries((word, way) for word, ways in merged.items() for way in ways)
    speller, phones = Speller(words, model.language, model.g2p), set(model.acoustic.phones)
    items = checked_items(Path(corpus), speller, workers, skip_bad, phones)
    settings = settings.for_corpus(sum(item.seconds for item in items))
    division, front_end, key = divide(items), model.front_end, speller.said(items)
    if not phones.issuperset(words.phones):
        words = speller.usable_lexicon([], phones)

    identity = model.fingerprint, settings.augmentation
    with open_workspace(out, items, identity, workers, keep_work) as space:
        shards = write_shards(
            division.taught, front_end, settings, space.folder / "shards", workers
        )
        scorers = Scorers(model)
        tuning, offsets = scorers.get(RAW).tuning, scorers.tables.ml_offsets
        projection, scale = as_projection(front_end), tuning.score_scale
        data = Data(shards, projection, speller.pronounce, workers, scale=scale)
        fitted = space.stage("MAP", key, lambda: fit_by_map(model.acoustic, data, offsets)).acoustic
        acoustic = discriminate(fitted, data, division.taught, settings, space, key, tuning)
        draft = Draft(
            name=name or out.name,
            language=model.language,
            front_end=front_end,
            acoustic=acoustic,
            lexicon=words,
            ngram=model.ngram,
            tuning_ngram=model.ngram,
            g2p=model.g2p,
            tuning=tuning,
            ml_offsets=offsets_between(acoustic, generative(fitted, offsets)),
        )
        return finish(draft, division.readable(shards), settings, space, out)


def fit_by_map(prior: AcousticModel, data: Data, offsets: MlOffsets | None) -> Trained:
    """Move toward the corpus. With `offsets`, only the means, which keep their training."""
    data.align(prior)
    data.report_unaligned()
    acoustic = prior
    for _ in range(_MAP_ITERATIONS):
        seen = moved_back(data.statistics(generative(acoustic, offsets)), acoustic, offsets)
        acoustic = reestimate(acoustic, with_prior(seen, prior, _PER_GAUSSIAN, _PER_STATE))
        if offsets is not None or prior.has_one_variance:
            acoustic = replace(prior, means=acoustic.means)
    return Trained(acoustic, data.projection)
