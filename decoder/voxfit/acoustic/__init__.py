"""The HMM and Gaussian model, its file format, and the Sphinx importer."""
