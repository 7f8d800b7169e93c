"""Transcribed corpora: their layouts, and their check."""
