"""`en-us-classic`: CMU's US English model, converted once from the archive that voxfit ships."""

import importlib.metadata
import lzma
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from voxfit.errors import ModelError
from voxfit.features.cepstral.prior import MeanPrior
from voxfit.language.ngram.files import read_ngram
from voxfit.language.ngram.packed import pack_ngram, unpack_ngram
from voxfit.models.cache import Progress, cached, digest_files, files_in
from voxfit.models.model import SHIPPED, Model, write_model
from voxfit.models.sphinx import Parts, read_parts

NAME = "en-us-classic"
ARCHIVE = SHIPPED / NAME / "cmu.zip"
MEAN_PRIOR = SHIPPED / NAME / "mean_prior"
# Every release converts afresh. Between releases, raise this when a format or an importer changes.
REVISION = 1

_ACOUSTIC, _DICTIONARY, _TRIGRAM = "acoustic", "dictionary", "trigram"


def classic_model(progress: Progress | None = None) -> Model:
    """Open CMU's model. `progress` hears of each step if it must be converted first."""

    def convert(folder: Path) -> None:
        if progress:
            progress("Converting the US English model, which happens only once")
        parts = _read_archive(progress)
        if MEAN_PRIOR.exists():
            parts = parts._replace(front_end=parts.front_end.with_prior(MeanPrior.load(MEAN_PRIOR)))
        if progress:
            progress("Writing the model")
        write_model(folder, name=NAME, language="en", shipped=NAME, **parts._asdict())

    if not ARCHIVE.is_file():
        raise ModelError(f"{ARCHIVE} is missing: install voxfit again")
    inputs = [ARCHIVE, *files_in(MEAN_PRIOR)]
    key = digest_files(inputs, importlib.metadata.version("voxfit"), REVISION)
    return cached(f"models/{NAME}-{key}", convert, Model.load, progress)


def write_archive(acoustic_dir: Path, dictionary: Path, trigram: Path, archive: Path) -> None:
    """Sphinx's files go in as they are, but for the trigram, which packs to half the size."""
    files = {f"{_ACOUSTIC}/{path.name}": path for path in files_in(acoustic_dir)}
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_LZMA) as zipped:
        for name, path in (files | {_DICTIONARY: dictionary}).items():
            with zipped.open(name, "w") as member:
                member.write(path.read_bytes())
        for name, array in pack_ngram(read_ngram(trigram)).items():
            with zipped.open(f"{_TRIGRAM}/{name}.npy", "w") as member:
                np.save(member, array)


def _read_archive(progress: Progress | None) -> Parts:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        try:
            with zipfile.ZipFile(ARCHIVE) as zipped:
                zipped.extractall(folder)
        except (zipfile.BadZipFile, lzma.LZMAError, EOFError) as error:
            raise ModelError(f"{ARCHIVE} is damaged ({error}): install voxfit again") from error
        parts = read_parts(folder / _ACOUSTIC, folder / _DICTIONARY, None, progress)
        arrays = {path.stem: np.load(path) for path in files_in(folder / _TRIGRAM)}
        return parts._replace(ngram=unpack_ngram(arrays))
