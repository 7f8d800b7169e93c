"""The `voxfit` command. Only the module of the command that was asked for is imported."""

import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from typing import Annotated, Any

import typer

from voxfit_cli.output import PrintableStream, complain, expected_errors

# Each name is a module of `commands`, whose `command` is a function or a group of them.
COMMANDS = {
    "serve": "Run the HTTP and WebSocket service.",
    "transcribe": "Recognise recordings, with no server.",
    "stream": "Send a recording or the microphone to a server, and show the words as they come.",
    "verify": "Check that a recording says a text, word by word. Exits with 3 if it does not.",
    "align": "Find the times of a text's words and phones in a recording.",
    "assess": "Grade how well a text was read aloud: each sound, each word and the whole.",
    "adapt": "Fit a profile to one speaker's recordings, with no server.",
    "evaluate": "Measure the word error rate and the cost on a transcribed corpus.",
    "train": "Train a whole model from a corpus and a lexicon.",
    "model": "Prepare, inspect, import and refine models.",
    "lm": "Build an n-gram language model from text.",
    "speaker": "Upload a speaker's recordings to a server, and manage them and their profiles.",
    "job": "Follow and cancel a server's adaptation jobs.",
    "language-model": "Store phrase lists, grammars and n-grams on a server.",
    "worker": "Run adaptation jobs, without serving.",
    "data": "Back up and restore what a server stores, or move it to PostgreSQL.",
}


def main() -> None:
    # Before NumPy loads. Small matrix products cost more on several threads than on one.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    run(sys.argv[1:])


def run(arguments: list[str]) -> None:
    """Run one command line, and exit."""
    with redirect_stdout(PrintableStream(sys.stdout)), redirect_stderr(PrintableStream(sys.stderr)):
        try:
            _build(arguments[0] if arguments else None)(arguments, prog_name="voxfit")
        except Exception as error:
            if not isinstance(error, expected_errors()):
                raise
            complain(error)
            sys.exit(1)


def _build(chosen: str | None) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name, summary in COMMANDS.items():
        command = _load(name) if name == chosen else _unchosen
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, help=summary)
        else:
            app.command(name, help=summary, short_help=summary)(command)
    return app


def _load(name: str) -> Any:
    return import_module(f"{__name__}.commands.{name.replace('-', '_')}").command


def _unchosen(context: typer.Context) -> None:
    context.fail("give the command first, as in `voxfit transcribe FILE`")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("voxfit", version("voxfit"))
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Speech recognition that fits itself to each voice, on a CPU."""
