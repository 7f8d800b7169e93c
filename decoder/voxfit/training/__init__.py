"""Corpora, and the estimation of models from them."""
