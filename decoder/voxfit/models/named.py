"""Opens a model by its folder, or by name if it comes with voxfit."""

import tempfile
import zipfile
import zlib
from pathlib import Path

from voxfit.acoustic.model import AcousticModel
from voxfit.errors import ModelError
from voxfit.features.kinds import load_front_end
from voxfit.models import classic, default
from voxfit.models.cache import Progress, cached, digest_files, files_in
from voxfit.models.model import SHIPPED, Model, write_model

READ = "en-us-read"


def open_model(model: Path | str | None, progress: Progress | None = None) -> Model:
    """None is the default model. A model's folder comes first, so a new name never hides one."""
    if model is None:
        return default.default_model(progress)
    built_in = {
        default.NAME: default.default_model,
        classic.NAME: classic.classic_model,
        READ: _read_speech_model,
    }.get(str(model))
    if built_in and not (Path(model) / "meta.json").exists():
        return built_in(progress)
    return Model.load(model)


def _read_speech_model(progress: Progress | None) -> Model:
    """The acoustics of `recipes/english.py`, with CMU's dictionary and trigram."""
    general, own = classic.classic_model(progress), SHIPPED / READ

    def assemble(folder: Path) -> None:
        if progress:
            progress(f"Assembling {READ}, which happens only once")
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as unpacked:
            write_model(
                folder,
                name=READ,
                language=general.language,
                front_end=load_front_end(own / "front_end"),
                acoustic=_unpack_acoustic(own / "acoustic.zip", unpacked),
                lexicon=general.lexicon,
                ngram=general.ngram,
                shipped=READ,
            )

    key = digest_files(files_in(own), general.folder.name)
    return cached(f"models/{READ}-{key}", assemble, Model.load, progress)


def _unpack_acoustic(archive: Path, folder: str) -> AcousticModel:
    """It ships compressed, as over half of it pads the mixtures to one size."""
    try:
        with zipfile.ZipFile(archive) as zipped:
            zipped.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, FileNotFoundError) as error:
        raise ModelError(f"{archive} is damaged ({error}): install voxfit again") from error
    return AcousticModel.load(folder)
