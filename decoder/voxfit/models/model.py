"""A whole model: one folder, with a sub-folder for each part."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

from voxfit import storage
from voxfit.acoustic.model import AcousticModel
from voxfit.errors import ModelError
from voxfit.features.front_end import FrontEnd
from voxfit.features.kinds import load_front_end
from voxfit.language.graph import WordGraph
from voxfit.language.lexicon.dictionary import Lexicon
from voxfit.language.lexicon.g2p import G2P
from voxfit.language.ngram.model import NGram
from voxfit.models.cache import cached, digest_files, files_in

KIND = "model"
VERSION = 1
SHIPPED = Path(__file__).parents[1] / "data"
# Users keep copies of 0.1.0's default model, whose headers name its data as it was then called.
_RENAMED_DATA = {"en-us": "en-us-classic"}


@dataclass(frozen=True, eq=False)
class Model:
    """Immutable, memory-mapped and safe to share. Parts that a task may not need open on use."""

    name: str
    language: str
    folder: Path
    fingerprint: str
    """A digest of the parts as they were written, whatever the name and the folder."""
    front_end: FrontEnd = field(repr=False)
    acoustic: AcousticModel = field(repr=False)
    lexicon: Lexicon = field(repr=False)
    _part_folders: tuple[Path, ...] = field(repr=False)

    @classmethod
    def load(cls, folder: Path | str) -> Self:
        folder = Path(folder).absolute()
        if not (folder / "meta.json").is_file():
            raise ModelError(_explain_absence(folder))
        meta = storage.load(folder, KIND, VERSION).meta
        fields = ("name", "language", "fingerprint", "shipped")
        if not (isinstance(meta, dict) and all(isinstance(meta.get(f), str) for f in fields)):
            raise ModelError(f"{folder / 'meta.json'} is damaged: import or train the model again")
        front_end = load_front_end(folder / "front_end")
        acoustic = AcousticModel.load(folder / "acoustic")
        lexicon = Lexicon.load(folder / "lexicon")
        _check_fit(front_end, acoustic, lexicon)
        shipped = _RENAMED_DATA.get(meta["shipped"], meta["shipped"])
        return cls(
            name=meta["name"],
            language=meta["language"],
            folder=folder,
            fingerprint=meta["fingerprint"],
            front_end=front_end,
            acoustic=acoustic,
            lexicon=lexicon,
            _part_folders=(folder, SHIPPED / shipped) if shipped else (folder,),
        )

    @property
    def is_built_in(self) -> bool:
        """Whether it comes with voxfit, or is a copy of one that does."""
        return len(self._part_folders) > 1

    def part(self, name: str) -> Path | None:
        """Where a part such as "scorers" is, in the model or shipped for it, if it exists."""
        paths = (folder / name for folder in self._part_folders)
        return next((path for path in paths if path.exists()), None)

    @cached_property
    def ngram(self) -> NGram | None:
        folder = self.part("ngram")
        return NGram.load(folder) if folder else None

    @cached_property
    def word_graph(self) -> WordGraph | None:
        """The n-gram in the form that the search takes."""
        folder = self.part("word_graph")
        return WordGraph.load(folder) if folder else None

    @cached_property
    def g2p(self) -> G2P:
        """Guesses pronunciations. A model without one learns it from its lexicon, once."""
        if folder := self.part("guesser"):
            return G2P.load(folder)
        return cached(
            f"guessers/{digest_files(files_in(self.folder / 'lexicon'))}",
            lambda folder: G2P.train(self.lexicon).save(folder),
            G2P.load,
        )

    @property
    def guesser(self) -> G2P:
        """The released name of `g2p`."""
        return self.g2p


def write_model(
    folder: Path | str,
    *,
    name: str,
    language: str,
    front_end: FrontEnd,
    acoustic: AcousticModel,
    lexicon: Lexicon,
    ngram: NGram | None = None,
    shipped: str = "",
) -> Model:
    """Write a model and open it. An earlier model in `folder` is replaced, all at once.

    `shipped` names the folder of voxfit's own data that holds further parts for this model.
    """
    folder = Path(folder).resolve()
    check_destination(folder)
    acoustic.validate()
    _check_fit(front_end, acoustic, lexicon)
    if ngram is not None and not any(word in lexicon for word in ngram.words):
        raise ModelError("the language model has no word of the lexicon: give a pair that match")
    try:
        with storage.staged(folder) as staging:
            front_end.save(staging / "front_end")
            acoustic.save(staging / "acoustic")
            lexicon.save(staging / "lexicon")
            if ngram is not None:
                ngram.save(staging / "ngram")
                ngram.to_graph().save(staging / "word_graph")
            fingerprint = digest_files(files_in(staging), language)
            meta = {"name": name, "language": language, "fingerprint": fingerprint}
            _write_header(staging, meta | {"shipped": shipped})
    except OSError as error:
        raise ModelError(
            f"cannot write {folder} ({error.strerror}): choose a writable place with free space"
        ) from error
    return Model.load(folder)


def check_destination(folder: Path) -> None:
    """Raise `ModelError` if writing a model to `folder` would destroy anything but a model."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    try:
        storage.load(folder, KIND, VERSION)
    except ModelError:
        raise ModelError(
            f"{folder} exists and is not a model: give a new or empty folder"
        ) from None


def _write_header(folder: Path, meta: dict[str, str]) -> None:
    """`storage.save` replaces a whole folder, so the header is written aside and moved in."""
    aside = folder / "header"
    storage.save(aside, KIND, VERSION, meta, {})
    (aside / "meta.json").rename(folder / "meta.json")
    aside.rmdir()


def _check_fit(front_end: FrontEnd, acoustic: AcousticModel, lexicon: Lexicon) -> None:
    dimension = acoustic.means.shape[2]
    if front_end.dimension != dimension:
        raise ModelError(
            f"the front end gives {front_end.dimension} features and the acoustic model takes "
            f"{dimension}: use the front end that it was trained with"
        )
    if unknown := sorted(set(lexicon.phones) - set(acoustic.phones)):
        raise ModelError(
            f"the acoustic model lacks the lexicon's phones {' '.join(unknown)}: "
            "use the lexicon that it was trained with"
        )


def _explain_absence(folder: Path) -> str:
    if (folder / "mdef").exists():
        return f"{folder} is a Sphinx model: convert it with `voxfit model import`"
    return f"there is no model in {folder}: give a folder that voxfit has imported or trained"
