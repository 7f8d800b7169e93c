"""Samples to frames: cepstra, mean normalisation, deltas and projection."""
