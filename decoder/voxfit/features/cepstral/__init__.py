"""The cepstral front end: cepstra, mean normalisation, deltas and projection."""
