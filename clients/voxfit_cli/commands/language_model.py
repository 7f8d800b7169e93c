"""`voxfit language-model`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from voxfit_cli.remote import Form, Key, ModelName, Out, Url, connect, save, show

command = typer.Typer(no_args_is_help=True)

Name = Annotated[str, typer.Argument(metavar="NAME")]

_COLUMNS = "name kind words size mix created"


@command.command()
def put(
    name: Name,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="Phrases, a grammar, sentence templates, ARPA or text."
        ),
    ],
    kind: Annotated[
        Literal["phrases", "jsgf", "srgs", "builtin", "sentences", "arpa", "text", "keywords"]
        | None,
        typer.Option(help="By default the content tells; plain lines count as text."),
    ] = None,
    mix: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The general n-gram's share.")
    ] = None,
    order: Annotated[int | None, typer.Option(help="Of an n-gram learnt from text.")] = None,
    model: ModelName = None,
    url: Url = None,
    key: Key = None,
    form: Form = "text",
) -> None:
    """Store a language model, or replace it."""
    with connect(url, key) as client:
        info = client.put_language_model(name, file, kind=kind, mix=mix, order=order, model=model)
    show([info], form, _COLUMNS)


@command.command("list")
def list_(url: Url = None, key: Key = None, form: Form = "text") -> None:
    """List the stored language models."""
    with connect(url, key) as client:
        show(client.every(client.language_models), form, _COLUMNS)


@command.command("show")
def show_(name: Name, url: Url = None, key: Key = None, form: Form = "text") -> None:
    """Describe one."""
    with connect(url, key) as client:
        show([client.language_model(name)], form, _COLUMNS)


@command.command()
def download(name: Name, out: Out, url: Url = None, key: Key = None) -> None:
    """Fetch one's source as it was sent."""
    with connect(url, key) as client:
        save(client.language_model_source(name), out)


@command.command()
def delete(name: Name, url: Url = None, key: Key = None) -> None:
    """Erase one."""
    with connect(url, key) as client:
        client.delete_language_model(name)
