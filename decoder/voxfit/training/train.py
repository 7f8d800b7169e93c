"""From a corpus and a lexicon to a whole model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from voxfit.corpus.check import Item, Speller, spoken_phones
from voxfit.features.front_end import FrontEnd
from voxfit.language.lexicon.dictionary import Lexicon
from voxfit.language.lexicon.g2p import G2P
from voxfit.language.ngram.kneser_ney import estimate
from voxfit.language.ngram.model import NGram
from voxfit.models.model import Model, check_destination
from voxfit.training.assembly import Draft, finish
from voxfit.training.data import Data
from voxfit.training.discriminative.stages import discriminate
from voxfit.training.gmm.stages import Stages
from voxfit.training.preparation import as_projection, checked_items, divide, make_front_end
from voxfit.training.scorers.ml_offsets import offsets_between
from voxfit.training.settings import Settings
from voxfit.training.shards import write_shards
from voxfit.training.workers import Workers
from voxfit.training.workspace import open_workspace


def train(
    corpus: Path | str,
    lexicon: Lexicon,
    out: Path | str,
    settings: Settings | None = None,
    *,
    name: str | None = None,
    ngram: NGram | None = None,
    g2p: G2P | None = None,
    front_end: FrontEnd | None = None,
    skip_bad: bool = False,
    keep_work: bool = False,
    workers: Workers | None = None,
) -> Model:
    """Train a model, write it to `out` and open it. An interrupted run resumes when repeated.

    The front end is cepstral, the n-gram is estimated from the transcripts and
    the G2P model from the lexicon, unless given.
    `skip_bad` leaves out the utterances that have problems, in place of refusing the corpus.
    """
    out, settings, workers = Path(out).resolve(), settings or Settings(), workers or Workers()
    check_destination(out)
    speller = Speller(lexicon, settings.language, g2p)
    items = checked_items(Path(corpus), speller, workers, skip_bad)
    settings = settings.for_corpus(sum(item.seconds for item in items))
    division, phones = divide(items), spoken_phones(items, speller)
    said = speller.said(items)

    features = settings.augmentation, type(front_end).__name__
    with open_workspace(out, items, features, workers, keep_work) as space:
        front_end = front_end or make_front_end(
            division.taught, space.folder / "front_end", workers
        )
        shards = write_shards(
            division.taught, front_end, settings, space.folder / "shards", workers
        )
        data = Data(shards, as_projection(front_end, front_end.splice), speller.pronounce, workers)

        stages, key = Stages(data, settings, phones), (said, settings.acoustics)
        trained = space.stage("Monophones", said, stages.monophones)
        for title, stage in stages.later():
            trained = space.stage(title, key, partial(stage, trained))
        data = replace(data, projection=trained.projection)
        acoustic = discriminate(trained.acoustic, data, division.taught, settings, space, key)

        draft = Draft(
            name=name or out.name,
            language=settings.language,
            front_end=front_end.with_projection(data.projection.T),
            acoustic=acoustic,
            lexicon=speller.usable_lexicon(items, phones),
            ngram=ngram or _ngram(items, settings),
            # Held-back sentences must be as new to the n-gram as a user's will be.
            tuning_ngram=ngram or _ngram(division.taught, settings),
            g2p=speller.g2p if phones.issuperset(lexicon.phones) else None,
            ml_offsets=offsets_between(acoustic, trained.acoustic),
        )
        return finish(draft, division.readable(shards), settings, space, out)


def _ngram(items: Sequence[Item], settings: Settings) -> NGram:
    return estimate([list(item.words) for item in items], settings.lm_order)
