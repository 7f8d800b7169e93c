"""Phrase lists, grammars and sentence templates: what may be said, and what it means."""
