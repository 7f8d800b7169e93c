"""The estimation of speaker transforms: one file per method, and what they share."""
