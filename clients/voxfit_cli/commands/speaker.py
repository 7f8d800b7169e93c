"""`voxfit speaker`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from voxfit_cli.flags import with_options
from voxfit_cli.inputs import text_of
from voxfit_cli.output import complain, note, warn
from voxfit_cli.remote import (
    Form,
    Key,
    ModelName,
    Out,
    Url,
    connect,
    follow,
    on_model,
    save,
    show,
)
from voxfit_server.config.methods import Method

if TYPE_CHECKING:
    from voxfit_client import Client, Receipt

command = typer.Typer(no_args_is_help=True)

Speaker = Annotated[str, typer.Argument(metavar="SPEAKER")]
Utterance = Annotated[str, typer.Argument(metavar="UTTERANCE", help="Its id.")]
Wait = Annotated[bool, typer.Option("--wait", help="Follow the job to its end.")]

_ARCHIVE_SUFFIXES = {".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz"}
_SPEAKER_COLUMNS = "id utterances duration profile created"
_PROFILE_COLUMNS = "version active method model size created"


@command.command()
def prompts(
    speaker: Annotated[
        str | None, typer.Argument(metavar="SPEAKER", help="Leave out what they have recorded.")
    ] = None,
    url: Url = None,
    key: Key = None,
) -> None:
    """Print sentences to read aloud."""
    with connect(url, key) as client:
        for prompt in client.every(client.prompts, speaker):
            print(prompt.text)


@command.command()
@with_options
def upload(
    name: Speaker,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Recordings, each with any .txt beside it; archives."),
    ],
    options: dict[str, Any],
    text: Annotated[str | None, typer.Option(help="What a single recording says.")] = None,
    adapt: Annotated[bool, typer.Option(help="Adapt once the uploads pause.")] = True,
    wait: Wait = False,
    model: ModelName = None,
    url: Url = None,
    key: Key = None,
    form: Form = "text",
) -> None:
    """Store recordings of a speaker, who is created if new."""
    from voxfit_client import ServerError

    if text is not None and len(files) > 1:
        raise typer.BadParameter(
            "it is for one recording; put a .txt beside each", param_hint="--text"
        )
    fields = on_model(options, model) | {"adapt": adapt}
    receipts: list[Receipt] = []
    failed = False
    with connect(url, key) as client:
        for file in files:
            try:
                receipts += _send(client, name, file, text, fields)
            except (ServerError, OSError) as error:
                complain(error, file)
                failed = True
        if receipts:
            show(receipts, form, "id duration duplicate job file text")
        jobs = [receipt.job for receipt in receipts if receipt.job]
        if wait and jobs:
            follow(client, jobs[-1], form)
    raise typer.Exit(int(failed))


def _send(
    client: "Client", speaker: str, file: Path, text: str | None, fields: dict[str, Any]
) -> list["Receipt"]:
    if file.suffix.lower() in _ARCHIVE_SUFFIXES:
        answer = client.upload_archive(speaker, file, **fields)
        for skipped in answer.skipped:
            note(f"warning: {file}: skipped {skipped.file}: {skipped.error.message}")
        return answer.items
    receipt = client.upload(speaker, file, text_of(file, text), **fields)
    warn(file, receipt.warnings)
    return [receipt.model_copy(update={"file": str(file)})]


@command.command()
@with_options
def adapt(
    name: Speaker,
    options: dict[str, Any],
    method: Annotated[Method, typer.Option(help="As for `voxfit adapt`.")] = "auto",
    wait: Wait = False,
    model: ModelName = None,
    url: Url = None,
    key: Key = None,
    form: Form = "text",
) -> None:
    """Queue an adaptation job now, and print its id."""
    with connect(url, key) as client:
        job = client.adapt(name, method, **on_model(options, model))
        if wait:
            follow(client, job.id, form)
        else:
            print(job.model_dump_json() if form == "json" else job.id)


@command.command("list")
def list_(url: Url = None, key: Key = None, form: Form = "text") -> None:
    """List the speakers."""
    with connect(url, key) as client:
        show(client.every(client.speakers), form, _SPEAKER_COLUMNS)


@command.command("show")
def show_(speaker: Speaker, url: Url = None, key: Key = None, form: Form = "text") -> None:
    """Describe a speaker."""
    with connect(url, key) as client:
        show([client.speaker(speaker)], form, _SPEAKER_COLUMNS)


@command.command()
def delete(speaker: Speaker, url: Url = None, key: Key = None) -> None:
    """Erase a speaker with every recording, profile and job."""
    with connect(url, key) as client:
        client.delete_speaker(speaker)


@command.command()
def utterances(speaker: Speaker, url: Url = None, key: Key = None, form: Form = "text") -> None:
    """List a speaker's recordings."""
    with connect(url, key) as client:
        show(client.every(client.utterances, speaker), form, "id duration created text")


@command.command()
def download(
    speaker: Speaker, utterance: Utterance, out: Out, url: Url = None, key: Key = None
) -> None:
    """Fetch a recording as it was sent."""
    with connect(url, key) as client:
        save(client.utterance_audio(speaker, utterance), out)


@command.command()
def delete_utterance(
    speaker: Speaker, utterance: Utterance, url: Url = None, key: Key = None
) -> None:
    """Erase one recording."""
    with connect(url, key) as client:
        client.delete_utterance(speaker, utterance)


@command.command()
def profiles(speaker: Speaker, url: Url = None, key: Key = None, form: Form = "text") -> None:
    """List a speaker's profiles."""
    with connect(url, key) as client:
        show(client.every(client.profiles, speaker), form, _PROFILE_COLUMNS)


@command.command()
def rollback(
    speaker: Speaker,
    to: Annotated[
        int | None, typer.Option(metavar="VERSION", help="0 for none; by default one step back.")
    ] = None,
    url: Url = None,
    key: Key = None,
    form: Form = "text",
) -> None:
    """Put another profile to use."""
    with connect(url, key) as client:
        show([client.roll_back(speaker, to)], form, _SPEAKER_COLUMNS)


@command.command()
def export(
    speaker: Speaker,
    out: Out,
    version: Annotated[int | None, typer.Option(min=1, help="By default the one in use.")] = None,
    url: Url = None,
    key: Key = None,
) -> None:
    """Write a profile to a file."""
    with connect(url, key) as client:
        save(client.export_profile(speaker, version), out)


@command.command("import")
def import_(
    speaker: Speaker,
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    url: Url = None,
    key: Key = None,
    form: Form = "text",
) -> None:
    """Add a profile from a file, and put it to use."""
    with connect(url, key) as client:
        show([client.import_profile(speaker, file)], form, _PROFILE_COLUMNS)
