"""Flags that several commands share."""

import inspect
import json
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from voxfit_server.cli.output import note

if TYPE_CHECKING:
    from voxfit import Recognizer

Command = Callable[..., None]

ModelFolder = Annotated[
    Path | None,
    typer.Option(
        "--model", metavar="DIR", envvar="VOXFIT_MODEL", help="A model; US English if not given."
    ),
]


def load_recognizer(folder: Path | None) -> "Recognizer":
    from voxfit import Recognizer
    from voxfit_server.cli.compiling import announce_compiling

    announce_compiling()
    return Recognizer(folder, progress=note)


def with_options(command: Command) -> Command:
    """Replace a command's `options` parameter by the flags of `_options`, which then fill it."""
    shared = inspect.signature(_options).parameters

    @wraps(command)
    def with_flags(**given: Any) -> None:
        flags = {name: given.pop(name) for name in shared}
        command(options=_options(**flags), **given)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    return declare(with_flags, [*own, *shared.values()])


def declare(command: Command, parameters: list[inspect.Parameter]) -> Command:
    """Have Typer see these parameters on a function that takes them as keywords."""
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    command.__dict__["__signature__"] = inspect.Signature(keywords)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return command


def _options(
    phrases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What may be said, one phrase a line.")
    ] = None,
    phrase: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="One such phrase. May be repeated.")
    ] = None,
    grammar: Annotated[Path | None, typer.Option(metavar="FILE", help="A JSGF grammar.")] = None,
    scorer: Annotated[
        str | None, typer.Option(metavar="NAME", help="Frame scorer; by default the task's best.")
    ] = None,
    pronounce: Annotated[
        list[str] | None,
        typer.Option(metavar="WORD=PHONES", help='As in "gif=JH IH F". May be repeated.'),
    ] = None,
    alternatives: Annotated[
        int | None, typer.Option(metavar="N", help="How many runners-up to list.")
    ] = None,
    options_json: Annotated[
        str | None,
        typer.Option("--options", metavar="JSON", help="Any options. Flags take precedence."),
    ] = None,
) -> dict[str, Any]:
    """The options as JSON values. Whoever recognises, here or on a server, validates them."""
    flags = {
        "phrases": [*_lines(phrases), *(phrase or [])] if phrases or phrase else None,
        "grammar": _read(grammar) if grammar else None,
        "scorer": scorer,
        "pronunciations": _pronunciations(pronounce) if pronounce else None,
        "alternatives": alternatives,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    return _json_object(options_json or "{}") | given


def _read(path: Path) -> str:
    from voxfit.language.textfile import read_text

    return read_text(path)


def _lines(path: Path | None) -> list[str]:
    return [line.strip() for line in _read(path).splitlines() if line.strip()] if path else []


def _pronunciations(entries: list[str]) -> dict[str, list[str]]:
    pronunciations: dict[str, list[str]] = {}
    for entry in entries:
        word, equals, phones = entry.partition("=")
        if not equals:
            raise typer.BadParameter(
                f'{entry!r} is not like "gif=JH IH F"', param_hint="--pronounce"
            )
        pronunciations.setdefault(word.strip(), []).append(phones.strip())
    return pronunciations


def _json_object(text: str) -> dict[str, Any]:
    try:
        value = json.loads(text)
    except ValueError as error:
        raise typer.BadParameter(f"not JSON: {error}", param_hint="--options") from None
    if not isinstance(value, dict):
        raise typer.BadParameter("expected a JSON object", param_hint="--options")
    return value
