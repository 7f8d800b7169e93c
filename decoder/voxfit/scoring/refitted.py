"""The `refitted` source: `raw`, with mixtures that were trained further on a corpus."""

from dataclasses import replace
from typing import Any

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.scoring.materials import Materials
from voxfit.scoring.mixtures import Mixtures
from voxfit.scoring.raw import GaussianSource


def refitted(materials: Materials) -> GaussianSource:
    return GaussianSource(*refitted_mixtures(materials))


def refitted_mixtures(materials: Materials) -> tuple[AcousticModel, Mixtures | None]:
    """Whatever a speaker's profile changes takes precedence. With the weights' tiles, if known."""
    base, speaker = materials.model.acoustic, materials.acoustic
    taken: dict[str, Any] = {
        name: getattr(materials.tables.regressions, name).astype(np.float32, copy=False)
        for name in ("means", "variances", "weights")
        if getattr(speaker, name) is getattr(base, name)
    }
    return replace(speaker, **taken), None if "weights" in taken else materials.mixtures()
