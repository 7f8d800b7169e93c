"""What speaks for and against each word that dictation chose.

The lattice's scores are in nats of the language model, whichever scorer made them.
"""

import numpy as np

from voxfit.numeric.arrays import Floats
from voxfit.search.lattice.lattice import Lattice
from voxfit.verification.evidence.columns import Columns

_SURE = 1e-3


def dictation_columns(lattice: Lattice, arcs: list[int], speechiness: Floats) -> Columns:
    """A row for each of `arcs`, which are words. `speechiness` is the utterance's, by frame."""
    spans = [lattice.span(arc) for arc in arcs]
    start, end = lattice.frame[lattice.source], lattice.frame[lattice.target]
    frames = np.maximum(end[arcs] - start[arcs], 1)
    posterior = np.array(lattice.word_posteriors(arcs))
    words, middles = lattice.words, (start[arcs] + end[arcs]) // 2
    crowd = np.log([len(np.unique(words[(start <= at) & (at < end)])) or 1 for at in middles])
    beside = np.pad(posterior, 1, constant_values=1.0)
    language = np.maximum(lattice.language[arcs], -20.0)
    return {
        "posterior": posterior,
        "odds": np.log((posterior + _SURE) / (1 - posterior + _SURE)),
        "flat_posterior": np.array(lattice.word_posteriors(arcs, 0.5)),
        "posterior_before": beside[:-2],
        "posterior_after": beside[2:],
        "usual_posterior": np.full(len(arcs), (posterior.sum() + 1.4) / (len(arcs) + 2)),
        "crowd": crowd,
        "usual_crowd": np.full(len(arcs), crowd.mean()),
        "language": language,
        "language_after": np.append(language[1:], -5.0),
        "frames": np.log(frames),
        "phones": np.log([len(span.phones) for span in spans]),
        "speechiness": np.arcsinh([speechiness[s.start : s.end].sum() for s in spans] / frames / 4),
    }
