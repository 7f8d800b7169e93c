"""Each paper's own experiment, on a cepstral model of the kind that the paper used."""
