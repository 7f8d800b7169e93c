"""Small random models, for checks against brute force."""

import numpy as np

from voxfit.acoustic.model import AcousticModel

PHONES = ("SIL", "A", "B", "C", "+NOISE+")


def random_acoustic(rng, *, streams=(3,), codebooks=None, gaussians=2, states=3, skips=True):
    """Continuous, unless `codebooks` says how many the tied states share."""
    phones = len(PHONES)
    is_filler = np.array([True, False, False, False, True])
    hmm_phone = np.concatenate([np.arange(phones), np.repeat([1, 2, 3], 4)])
    tied = len(hmm_phone) * states
    hmm_of = np.empty((4, phones, phones, phones), int)
    for phone in range(phones):
        hmm_of[:, phone] = rng.choice(np.flatnonzero(hmm_phone == phone), (4, phones, phones))
    hmm_of[:, :, 4], hmm_of[..., 4] = hmm_of[:, :, 0], hmm_of[..., 0]
    hmm_of[:, :, 4, 4] = hmm_of[:, :, 0, 0]

    steps = np.arange(states + 1) - np.arange(states)[:, None]
    moves = rng.uniform(0.1, 1, (phones, states, states + 1)) * (steps >= 0) * (steps <= 1 + skips)
    with np.errstate(divide="ignore"):
        transitions = np.log(moves / moves.sum(axis=2, keepdims=True))
    shape = (codebooks or tied, gaussians, sum(streams))
    codebook_of = rng.permutation(np.arange(tied) % (codebooks or tied))
    acoustic = AcousticModel(
        phones=PHONES,
        silence=0,
        is_filler=is_filler,
        stream_bounds=np.cumsum([0, *streams]).astype(np.int32),
        means=rng.normal(0, 2, shape).astype(np.float32),
        variances=rng.uniform(0.5, 2, shape).astype(np.float32),
        codebook_of=codebook_of.astype(np.int32),
        weights=rng.dirichlet(np.ones(gaussians), (tied, len(streams))).astype(np.float32),
        hmm_of=hmm_of.astype(np.int32),
        hmm_states=np.arange(tied, dtype=np.int32).reshape(-1, states),
        hmm_phone=hmm_phone.astype(np.int32),
        hmm_transition=hmm_phone.astype(np.int32),
        transitions=transitions.astype(np.float32),
    )
    acoustic.validate()
    return acoustic
