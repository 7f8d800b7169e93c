"""A package of scorers, as its author would write it from the manual of 0.1.0. Never edit it."""

import numpy as np

from voxfit.scoring.materials import Materials

DEPTH = 25.0


def floored(materials: Materials):
    def transform(scores):
        return np.maximum(scores, scores.max(axis=1, keepdims=True) - DEPTH)

    return transform


class Likelihoods:
    """Each state's mixture, by the textbook."""

    context = 0

    def __init__(self, materials: Materials):
        self.acoustic = materials.acoustic

    def score(self, frames):
        model = self.acoustic
        scores = np.zeros((len(frames), len(model.codebook_of)), np.float32)
        for stream in range(len(model.stream_bounds) - 1):
            columns = slice(*model.stream_bounds[stream : stream + 2])
            x = frames[:, columns].astype(float)
            means, variances = model.means[..., columns], model.variances[..., columns]
            constant = (means**2 / variances + np.log(2 * np.pi * variances)).sum(axis=2)
            # (codebooks, Gaussians, frames)
            logs = (means / variances) @ x.T - 0.5 * (1 / variances @ x.T**2 + constant[..., None])
            for codebook in np.unique(model.codebook_of):
                states = np.flatnonzero(model.codebook_of == codebook)
                peak = logs[codebook].max(axis=0)
                mixed = model.weights[states, stream] @ np.exp(logs[codebook] - peak)
                scores[:, states] += (np.log(mixed + 1e-300) + peak).T
        return scores
