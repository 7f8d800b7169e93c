"""`en-us-classic`: CMU's US English model, converted once from the pocketsphinx package."""

import importlib.metadata
import importlib.util
from pathlib import Path

from voxfit.errors import ModelError
from voxfit.features.cepstral.prior import MeanPrior
from voxfit.models.cache import Progress, cached, digest_files, files_in
from voxfit.models.model import SHIPPED, Model, write_model
from voxfit.models.sphinx import read_parts

NAME = "en-us-classic"
MEAN_PRIOR = SHIPPED / NAME / "mean_prior"
# Every release converts afresh. Between releases, raise this when a format or an importer changes.
REVISION = 1


def classic_model(progress: Progress | None = None) -> Model:
    """Open CMU's model. `progress` hears of each step if it must be converted first."""
    acoustic_dir, dictionary, trigram = sphinx_sources()

    def convert(folder: Path) -> None:
        if progress:
            progress("Converting the US English model, which happens only once")
        parts = read_parts(acoustic_dir, dictionary, trigram, progress)
        if MEAN_PRIOR.exists():
            parts = parts._replace(front_end=parts.front_end.with_prior(MeanPrior.load(MEAN_PRIOR)))
        if progress:
            progress("Writing the model")
        write_model(folder, name=NAME, language="en", shipped=NAME, **parts._asdict())

    inputs = [*files_in(acoustic_dir), dictionary, trigram, *files_in(MEAN_PRIOR)]
    key = digest_files(inputs, importlib.metadata.version("voxfit"), REVISION)
    return cached(f"models/{NAME}-{key}", convert, Model.load, progress)


def sphinx_sources() -> tuple[Path, Path, Path]:
    """The acoustic model's folder, the dictionary and the trigram. Imports nothing."""
    package = importlib.util.find_spec("pocketsphinx")
    for location in (package and package.submodule_search_locations) or ():
        folder = Path(location) / "model" / "en-us"
        sources = folder / "en-us", folder / "cmudict-en-us.dict", folder / "en-us.lm.bin"
        if all(path.exists() for path in sources):
            return sources
    raise ModelError(
        "the US English model comes with the pocketsphinx package, and its files are missing: "
        "run `pip install --force-reinstall pocketsphinx`, or give a model of your own"
    )
