"""Bytes to samples: containers, encodings, channels and resampling."""
