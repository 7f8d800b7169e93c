"""One module for each command of `voxfit`."""
