"""`python -m voxfit_server` is the `voxfit` command."""

from voxfit_cli import main

main()
