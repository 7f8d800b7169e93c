"""Which speakers the network never hears, so that tables and confidences can be fitted on them."""

import zlib
from collections.abc import Iterable


def held_back_speakers(speakers: Iterable[str], share: float) -> set[str]:
    """That share of them. It depends on their names alone, so every stage finds the same ones."""
    shuffled = sorted(set(speakers), key=lambda name: zlib.crc32(name.encode()))
    return set(shuffled[: round(share * len(shuffled))])
