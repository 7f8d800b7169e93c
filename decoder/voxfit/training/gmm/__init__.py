"""Maximum-likelihood training of Gaussian-mixture HMMs, and of their feature projections."""
