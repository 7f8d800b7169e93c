"""Explains the wait while Numba compiles, which happens only if its cache lacks a kernel."""

from functools import cache

from numba.core import event

from voxfit_cli.output import note


class _Notice(event.Listener):
    given = False

    def on_start(self, _: event.Event) -> None:
        if not self.given:
            self.given = True
            note("Compiling the kernels that this needs. It can take a minute; they are kept.")

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def announce_compiling() -> None:
    event.register("numba:compile", _Notice())
