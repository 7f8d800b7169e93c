"""`voxfit job`."""

from typing import Annotated

import typer

from voxfit_cli.remote import Form, Key, Url, connect, follow, show

command = typer.Typer(no_args_is_help=True)

JobId = Annotated[str, typer.Argument(metavar="JOB", help="Its id.")]

_COLUMNS = "id speaker method state progress stage created"


@command.command("list")
def list_(
    speaker: Annotated[str | None, typer.Option(help="Only this speaker's.")] = None,
    state: Annotated[str | None, typer.Option(help="Only those in this state.")] = None,
    url: Url = None,
    key: Key = None,
    form: Form = "text",
) -> None:
    """List jobs, newest first."""
    with connect(url, key) as client:
        show(client.every(client.jobs, speaker, state), form, _COLUMNS)


@command.command("show")
def show_(job: JobId, url: Url = None, key: Key = None, form: Form = "text") -> None:
    """Describe a job as it is now."""
    with connect(url, key) as client:
        show([client.job(job)], form, _COLUMNS)


@command.command()
def wait(job: JobId, url: Url = None, key: Key = None, form: Form = "text") -> None:
    """Follow a job, and say how it ended."""
    with connect(url, key) as client:
        follow(client, job, form)


@command.command()
def cancel(job: JobId, url: Url = None, key: Key = None) -> None:
    """Stop a job, so that it publishes nothing."""
    with connect(url, key) as client:
        client.cancel_job(job)
