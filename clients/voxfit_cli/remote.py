"""What the commands that manage a server's stored things have in common."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from voxfit_cli.output import note, printable, progress

if TYPE_CHECKING:
    from pydantic import BaseModel

    from voxfit_client import Client

Url = Annotated[
    str | None,
    typer.Option(envvar="VOXFIT_URL", help="The server; by default this machine's port 8000."),
]
Key = Annotated[
    str | None, typer.Option(envvar="VOXFIT_KEY", help="An API key, if the server needs one.")
]
ModelName = Annotated[
    str | None, typer.Option("--model", metavar="NAME", help="One of the server's models.")
]
Form = Annotated[
    Literal["text", "json"], typer.Option("--format", help="json gives one line an item.")
]
Out = Annotated[Path, typer.Option(metavar="FILE", help="Where to write; - is standard output.")]


def connect(url: str | None, key: str | None) -> "Client":
    from voxfit_client import DEFAULT_URL, Client

    return Client(url or DEFAULT_URL, key=key)


def on_model(options: dict[str, Any], model: str | None) -> dict[str, Any]:
    return options | {"model": model} if model else options


def show(items: Iterable["BaseModel"], form: str, columns: str) -> None:
    """Print items whole as JSON, or as a table of the named fields."""
    if form == "json":
        for item in items:
            print(item.model_dump_json())
        return
    names = columns.split()
    rows = [names, *([_cell(getattr(item, name)) for name in names] for item in items)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def save(data: bytes, out: Path) -> None:
    if str(out) == "-":
        sys.stdout.buffer.write(data)
    else:
        out.write_bytes(data)


def follow(client: "Client", job_id: str, form: str) -> None:
    """Wait for a job, say how it ended, and exit with 1 unless it succeeded."""
    with progress("Adapting", 1) as report:
        job = client.wait(job_id, progress=lambda seen: report(seen.progress))
    if form == "json":
        print(job.model_dump_json())
    elif result := job.result:
        for entry in result.set_aside:
            note(f"set aside: {entry.id}: {entry.reason}")
        verdict = f"Published profile {result.profile}" if result.published else "Nothing published"
        print(": ".join(filter(None, [verdict, result.reason])))
    if job.state != "succeeded":
        note(f"error: the job {f'failed: {job.error.message}' if job.error else 'was cancelled'}")
        raise typer.Exit(1)


def _cell(value: Any) -> str:
    match value:
        case None:
            return "-"
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.2f}"
    return (
        f"{value.astimezone():%Y-%m-%d %H:%M}"
        if hasattr(value, "astimezone")
        else printable(str(value))
    )
