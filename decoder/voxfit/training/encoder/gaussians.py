"""The network's output layer: one Gaussian for each tied state, all with the same variance.

A softmax over such Gaussians is as free as any linear softmax, but for its biases. So the network
is trained through the very densities that decode, and no accuracy is lost in fitting them after.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from voxfit.acoustic.model import AcousticModel

_LIKELIHOOD_WEIGHT, _WHITENESS_WEIGHT = 0.03, 0.02
_PRIOR_RATE = 0.002


class GaussianLayer(nn.Module):
    def __init__(self, means: np.ndarray, counts: np.ndarray, sharpness: float = 0.3) -> None:
        super().__init__()
        self.means = nn.Parameter(torch.tensor(means, dtype=torch.float32))
        self.log_sharpness = nn.Parameter(torch.tensor(sharpness).log())
        self.log_prior: Tensor
        prior = (counts + 1) / (counts + 1).sum()
        self.register_buffer("log_prior", torch.tensor(prior, dtype=torch.float32).log())

    @property
    def sharpness(self) -> float:
        """The power of the likelihoods that makes their posteriors true."""
        return float(self.log_sharpness.detach().exp())

    def forward(self, features: Tensor) -> Tensor:
        """Log-likelihoods (T, states) times the sharpness, but for a constant in each frame."""
        scaled = self.means * self.log_sharpness.exp()
        return torch.addmm(-0.5 * (scaled * self.means).sum(1), features, scaled.T)

    def follow_prior(self, occupancy: Tensor) -> None:
        """Priors must be those of what is trained on, or the likelihoods would make up for them."""
        self.log_prior = self.log_prior.exp().lerp(occupancy + 1e-7, _PRIOR_RATE).log()

    def generative_loss(self, features: Tensor, states: Tensor) -> Tensor:
        """Keeps each mean near its frames' average, and their covariance about it the identity.

        MLLR and its kin maximise likelihood, and would undo a model that is far from that maximum.
        """
        means = self.means[states]
        residuals = features - means.detach()
        covariance = residuals.T @ residuals / len(features) + 0.01 * torch.eye(means.shape[1])
        whiteness = covariance.trace() - covariance.logdet() - means.shape[1]
        distance = (features.detach() - means).square().sum(1).mean()
        return (_WHITENESS_WEIGHT * whiteness + _LIKELIHOOD_WEIGHT * distance) / 2

    def put_into(self, acoustic: AcousticModel) -> AcousticModel:
        means = self.means.detach().numpy()[:, None].copy()
        return replace(acoustic, means=means, variances=np.ones_like(means))
