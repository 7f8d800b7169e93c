"""Whole models: a folder that holds a front end, acoustics, a lexicon and an n-gram."""
