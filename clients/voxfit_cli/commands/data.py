"""`voxfit data`."""

from collections.abc import Callable
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from voxfit_cli.flags import declare
from voxfit_cli.setting_flags import flag
from voxfit_server.config.settings import Settings
from voxfit_server.store import copying

command = typer.Typer(no_args_is_help=True)


def _add(name: str, copy: Callable[..., copying.Counts], summary: str, file: str = "") -> None:
    def run(data_dir: Path | None, database_url: str | None, **arguments: Any) -> None:
        counts = copy(Settings.load(data_dir=data_dir, database_url=database_url), **arguments)
        rows = ", ".join(f"{table.replace('_', ' ')} {count}" for table, count in counts.items())
        print(f"Copied and verified: {rows}")

    parameters = [flag("data_dir"), flag("database_url")]
    if file:
        argument = Annotated[Path, typer.Argument(help=file)]
        parameters.append(Parameter("file", Parameter.KEYWORD_ONLY, annotation=argument))
    command.command(name, help=summary)(declare(run, parameters))


_add("backup", copying.back_up, "Copy everything to a file, while servers run.", "A new file.")
_add("restore", copying.restore, "Fill an empty database from a backup.", "The backup.")
_add("move", copying.move, "Copy a data directory into an empty PostgreSQL.")
