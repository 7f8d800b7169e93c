"""From a corpus to a whole model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from voxfit.corpus.check import Item, Speller, spoken_phones
from voxfit.corpus.reader import list_corpus
from voxfit.errors import OptionsError
from voxfit.features.front_end import FrontEnd
from voxfit.language.lexicon.dictionary import Lexicon
from voxfit.language.lexicon.g2p import G2P
from voxfit.language.ngram.kneser_ney import estimate
from voxfit.language.ngram.model import NGram
from voxfit.models.cache import digest_files
from voxfit.models.model import Model, check_destination
from voxfit.training.assembly import STARTING_TUNING, Draft, finish, guess_tuning
from voxfit.training.data import Data
from voxfit.training.discriminative.stages import discriminate
from voxfit.training.gmm.stages import Stages
from voxfit.training.letters import letter_lexicon
from voxfit.training.preparation import (
    Division,
    as_projection,
    checked_items,
    divide,
    make_front_end,
)
from voxfit.training.pretrained import EncoderSettings, Whisper, find_whisper, fine_tune_whisper
from voxfit.training.scorers.ml_offsets import offsets_between
from voxfit.training.settings import Settings
from voxfit.training.shards import write_shards
from voxfit.training.workers import Workers
from voxfit.training.workspace import Workspace, open_workspace


def train(
    corpus: Path | str,
    lexicon: Lexicon | None,
    out: Path | str,
    settings: Settings | None = None,
    *,
    name: str | None = None,
    ngram: NGram | None = None,
    g2p: G2P | None = None,
    front_end: FrontEnd | None = None,
    encoder: EncoderSettings | None = None,
    skip_bad: bool = False,
    keep_work: bool = False,
    workers: Workers | None = None,
) -> Model:
    """Train a model, write it to `out` and open it. An interrupted run resumes when repeated.

    Unless they are given, words are spelt by their letters, the front end is cepstral, the n-gram
    is estimated from the transcripts and the G2P model from the lexicon. With `encoder`, the
    cepstral model only labels the speech, for a neural front end to learn from.
    `skip_bad` leaves out the utterances that have problems, in place of refusing the corpus.
    """
    out, settings, workers = Path(out).resolve(), settings or Settings(), workers or Workers()
    check_destination(out)
    if encoder and front_end:
        raise OptionsError("an encoder is either trained or frozen: ask for one")
    whisper = encoder and find_whisper(encoder.start)
    if lexicon is None:
        texts = [utterance.text for utterance in list_corpus(Path(corpus)).utterances]
        lexicon = letter_lexicon(texts, settings.language, ngram.words if ngram else ())
    speller = Speller(lexicon, settings.language, g2p)
    items = checked_items(Path(corpus), speller, workers, skip_bad)
    if encoder:  # which degrades the speech afresh in each epoch
        settings = replace(settings, copies=0, noise=0.0, telephone=0.0, sat=False)
    settings = settings.for_corpus(sum(item.seconds for item in items))
    division, phones = divide(items), spoken_phones(items, speller)
    said = speller.said(items)

    features, is_given = (settings.augmentation, type(front_end).__name__), front_end is not None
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
        data, division = replace(data, projection=trained.projection), division.readable(shards)

        draft = Draft(
            name=name or out.name,
            language=settings.language,
            front_end=front_end.with_projection(data.projection.T),
            acoustic=trained.acoustic,
            lexicon=speller.usable_lexicon(items, phones),
            ngram=ngram or _ngram(items, settings),
            # Held-back sentences must be as new to the n-gram as a user's will be.
            tuning_ngram=ngram or _ngram(division.taught, settings),
            g2p=speller.g2p if phones.issuperset(lexicon.phones) else None,
        )
        if encoder and whisper:
            draft = _with_encoder(draft, division.taught, whisper, encoder, space, key)
        else:
            draft = _discriminated(draft, data, division, settings, space, key, is_given)
        return finish(draft, division, settings, space, out)


def _discriminated(
    draft: Draft,
    data: Data,
    division: Division,
    settings: Settings,
    space: Workspace,
    key: object,
    has_own_features: bool,
) -> Draft:
    tuning = STARTING_TUNING
    if has_own_features:  # whose likelihoods may be far sharper than those of cepstra
        likeliest = draft.write(space.folder / "likeliest", None)
        tuning = guess_tuning(likeliest, [item.utterance for item in division.held])
        data = replace(data, scale=tuning.score_scale)
    acoustic = discriminate(draft.acoustic, data, division.taught, settings, space, key, tuning)
    return replace(draft, acoustic=acoustic, ml_offsets=offsets_between(acoustic, draft.acoustic))


def _with_encoder(
    draft: Draft,
    items: Sequence[Item],
    whisper: Whisper,
    settings: EncoderSettings,
    space: Workspace,
    key: object,
) -> Draft:
    aligner = draft.write(space.folder / "aligner", None)
    (draft.g2p or G2P.train(draft.lexicon)).save(aligner.folder / "guesser")
    states, epochs = len(draft.acoustic.weights), settings.epochs_for(sum(i.seconds for i in items))
    space.workers.note(f"The encoder: {epochs:g} epochs")
    work = space.folder / f"encoder-{digest_files([whisper.weights], key, epochs)}"
    trained = fine_tune_whisper(whisper, items, aligner, states, epochs, work, space.workers)
    return replace(
        draft, front_end=trained.front_end, acoustic=trained.acoustic, tuning=trained.tuning
    )


def _ngram(items: Sequence[Item], settings: Settings) -> NGram:
    return estimate([list(item.words) for item in items], settings.lm_order)
