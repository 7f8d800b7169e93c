"""Built-in models whose acoustics are ours, and whose dictionary and trigram are CMU's."""

import tempfile
import zipfile
import zlib
from pathlib import Path

from voxfit.acoustic.model import AcousticModel
from voxfit.errors import ModelError
from voxfit.features.kinds import load_front_end
from voxfit.models.cache import Progress, cached, digest_files, files_in
from voxfit.models.classic import classic_model
from voxfit.models.model import SHIPPED, Model, write_model

_ACOUSTIC_PARTS = "front_end", "acoustic.zip"


def shipped_model(name: str, data: str, progress: Progress | None) -> Model:
    """`data` is its folder in the package. The whole is assembled in the cache, once."""
    general, own = classic_model(progress), SHIPPED / data

    def assemble(folder: Path) -> None:
        if progress:
            progress(f"Assembling {name}, which happens only once")
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as unpacked:
            write_model(
                folder,
                name=name,
                language=general.language,
                front_end=load_front_end(own / "front_end"),
                acoustic=_unpack_acoustic(own / "acoustic.zip", unpacked),
                lexicon=general.lexicon,
                ngram=general.ngram,
                shipped=data,
            )

    sources = [path for path in files_in(own) if path.relative_to(own).parts[0] in _ACOUSTIC_PARTS]
    key = digest_files(sources, general.folder.name)
    return cached(f"models/{name}-{key}", assemble, Model.load, progress)


def _unpack_acoustic(archive: Path, folder: str) -> AcousticModel:
    """It ships compressed, as much of it is padding and repeats."""
    try:
        with zipfile.ZipFile(archive) as zipped:
            zipped.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, FileNotFoundError) as error:
        raise ModelError(f"{archive} is damaged ({error}): install voxfit again") from error
    return AcousticModel.load(folder)
