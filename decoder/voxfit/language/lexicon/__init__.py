"""Pronunciations: from a dictionary, or by grapheme-to-phoneme conversion."""
