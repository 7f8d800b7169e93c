"""Transcript graphs, forced alignment, forward-backward and sufficient statistics."""
