"""Trains the neural front end and its Gaussians. Needs PyTorch, from the extra `train`."""
