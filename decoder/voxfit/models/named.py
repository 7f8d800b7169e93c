"""Opens a model by its folder, or by name if it comes with voxfit."""

from pathlib import Path

from voxfit.acoustic.model import AcousticModel
from voxfit.features.cepstral.frontend import FrontEnd
from voxfit.models import default
from voxfit.models.cache import Progress, cached, digest_files, files_in
from voxfit.models.model import SHIPPED, Model, write_model

READ = "en-us-read"


def open_model(model: Path | str | None, progress: Progress | None = None) -> Model:
    """None is the default model. A model's folder comes first, so a new name never hides one."""
    if model is None:
        return default.default_model(progress)
    built_in = {default.NAME: default.default_model, READ: _read_speech_model}.get(str(model))
    if built_in and not (Path(model) / "meta.json").exists():
        return built_in(progress)
    return Model.load(model)


def _read_speech_model(progress: Progress | None) -> Model:
    """The acoustics of `recipes/english.py`, with the default model's dictionary and trigram."""
    general, own = default.default_model(progress), SHIPPED / READ

    def assemble(folder: Path) -> None:
        if progress:
            progress(f"Assembling {READ}, which happens only once")
        write_model(
            folder,
            name=READ,
            language=general.language,
            front_end=FrontEnd.load(own / "front_end"),
            acoustic=AcousticModel.load(own / "acoustic"),
            lexicon=general.lexicon,
            ngram=general.ngram,
            shipped=READ,
        )

    key = digest_files(files_in(own), general.folder.name)
    return cached(f"models/{READ}-{key}", assemble, Model.load, progress)
