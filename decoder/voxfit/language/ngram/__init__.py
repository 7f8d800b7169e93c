"""Back-off n-grams: their estimation, their files and their word graphs."""
