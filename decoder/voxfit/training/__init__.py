"""The estimation of models from corpora."""
