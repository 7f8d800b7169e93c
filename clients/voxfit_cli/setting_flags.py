"""Flags made from the settings, so that the two cannot disagree."""

from collections.abc import Callable, Iterable
from inspect import Parameter
from typing import Annotated, Any

import typer

from voxfit_cli.flags import Command, declare
from voxfit_server.config.settings import ENV_PREFIX, Settings


def with_settings(run: Callable[[Settings], None], names: Iterable[str]) -> Command:
    """A command with a flag for each named setting."""

    def command(**flags: Any) -> None:
        run(Settings.load(**flags))

    return declare(command, [flag(name) for name in names])


def flag(name: str) -> Parameter:
    field = Settings.model_fields[name]
    default = f"; default: {field.default}" if type(field.default) in (str, int, float) else ""
    option = typer.Option(help=f"{field.description}  [{ENV_PREFIX}{name.upper()}{default}]")
    kind: Any = field.annotation
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )
