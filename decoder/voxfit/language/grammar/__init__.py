"""Compiles phrase lists and grammars to word graphs."""
