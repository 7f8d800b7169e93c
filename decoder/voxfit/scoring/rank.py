"""The `rank` transformation: how often the correct state has the rank that this one has.

From de Souza, Ramabhadran, Gao and Picheny, "Enhanced likelihood computation using regression".
"""

import numpy as np

from voxfit.scoring.materials import Materials, phone_states
from voxfit.scoring.ranking import RankLookup, step_ranks


def rank(materials: Materials) -> RankLookup:
    """By the source's table for each phone state; with none, by 1 / (rank + 1)."""
    table_of = phone_states(materials.acoustic)
    tables = materials.tables.ranks.get(materials.source)
    if tables is None:
        return RankLookup(-np.log1p(step_ranks(len(table_of)))[None], np.zeros_like(table_of))
    return RankLookup(tables, table_of)
