"""Grammars that are asked for by name, as `builtin:digits?length=8`, and ranges of numbers."""
