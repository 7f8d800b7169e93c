"""Measurements of voxfit on real speech. Run one as `python -m benchmarks.NAME --help`."""
