"""Reads the acoustic models of CMU Sphinx. `importer.py` puts the files together."""
