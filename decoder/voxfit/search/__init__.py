"""Scores to words."""
