"""Opens a stored front end of any kind."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from voxfit import storage
from voxfit.errors import ModelError
from voxfit.features.cepstral.front_end import CepstralFrontEnd
from voxfit.features.cepstral.mean import CepstralMean
from voxfit.features.encoder.front_end import EncoderFrontEnd
from voxfit.features.front_end import STORED_KIND, FrontEnd, Normalisation

_NEWEST_VERSION = 2  # the first to name its kind

KINDS: dict[str, Callable[[Path], FrontEnd]] = {
    "cepstral": CepstralFrontEnd.load,
    "encoder": EncoderFrontEnd.load,
}


def load_front_end(folder: Path) -> FrontEnd:
    meta = storage.load(folder, STORED_KIND, _NEWEST_VERSION).meta
    kind = str(meta.get("kind", "cepstral")) if isinstance(meta, dict) else "cepstral"
    if kind not in KINDS:
        raise ModelError(
            f"the front end in {folder} is of the unknown kind {kind!r}: upgrade voxfit"
        )
    return KINDS[kind](folder)


def load_normalisation(array: np.ndarray) -> Normalisation:
    """From a profile. Only cepstra have one."""
    return CepstralMean.from_array(array)
