"""Speaker transforms: one file per method."""
