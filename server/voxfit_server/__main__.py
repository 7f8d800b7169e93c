"""`python -m voxfit_server` is the `voxfit` command."""

from voxfit_server.cli import main

main()
