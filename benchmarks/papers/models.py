"""The maximum-likelihood models that the experiments share, and their speech."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from benchmarks.support.speech import Corpus
from voxfit.corpus.check import Item, Speller
from voxfit.corpus.reader import Utterance
from voxfit.language.lexicon.dictionary import Lexicon, read_lexicon
from voxfit.models.classic import classic_model
from voxfit.models.model import Model
from voxfit.scoring.registry import Scorers
from voxfit.scoring.tables import Tables
from voxfit.training.preparation import Division, checked_items, divide
from voxfit.training.scorers.tables import estimate_scorers
from voxfit.training.settings import Settings
from voxfit.training.train import train
from voxfit.training.workers import Workers

PLAIN = Settings(
    lm_order=1, copies=0, sat=False, mnle=False, mmi=False, mce=False, scorers=("raw",)
)
_GAUSSIANS_A_PHONE = 3 * 8


@dataclass(frozen=True)
class Laboratory:
    """AN4 is decoded with a unigram of its transcripts, and read speech with CMU's trigram."""

    corpora: Path
    corpus: str
    work: Path
    every: int = 1

    @cached_property
    def monophones(self) -> Model:
        gaussians = _GAUSSIANS_A_PHONE * (len(self._lexicon.phones) + 1)
        return self._model("monophones", replace(PLAIN, states=1, gaussians=gaussians))

    @cached_property
    def triphones(self) -> Model:
        return self._model("triphones", PLAIN)

    @cached_property
    def division(self) -> Division:
        """The same that training makes."""
        return divide(checked_items(self._folder, Speller(self._lexicon, "en"), Workers(), False))

    @cached_property
    def tests(self) -> list[Utterance]:
        return Corpus.read(self.corpora / f"{self.corpus}-test", self.every).utterances

    def scorers(self, model: Model, names: list[str], *, published: bool) -> Scorers:
        folder = self.work / f"{model.name}-{'-'.join(names)}{'-published' * published}"
        if not folder.exists():
            taught, held = map(utterances_of, self.division)
            estimate_scorers(
                model, taught, folder, scorers=names, held_back=held, published=published
            )
        return Scorers(model, Tables.load(folder, model.acoustic))

    @property
    def _folder(self) -> Path:
        return self.corpora / f"{self.corpus}-train"

    @cached_property
    def _lexicon(self) -> Lexicon:
        own = self._folder / "lexicon.dict"
        return read_lexicon(own) if own.exists() else classic_model().lexicon

    def _model(self, name: str, settings: Settings) -> Model:
        if not (self.work / name).exists():
            ngram = None if self.corpus == "an4" else classic_model().ngram
            shared = self.work / "model"  # so that both find the features in one workspace
            train(
                self._folder,
                self._lexicon,
                shared,
                settings,
                name=name,
                ngram=ngram,
                keep_work=True,
            )
            shared.rename(self.work / name)
        return Model.load(self.work / name)


def utterances_of(items: list[Item]) -> list[Utterance]:
    return [item.utterance for item in items]
