"""`voxfit serve`. Its flags are made from the settings, so that the two cannot disagree."""

import logging
from inspect import Parameter
from typing import Annotated, Any

import typer
from pydantic.fields import FieldInfo

from voxfit_server.cli.flags import declare
from voxfit_server.settings import ENV_PREFIX, Settings


def _serve(**flags: Any) -> None:
    settings = Settings.load(**flags)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    for package in ("voxfit", "voxfit_server", "uvicorn"):
        logging.getLogger(package).setLevel(settings.log_level.upper())

    from voxfit_server.engine import Engine
    from voxfit_server.server import Server

    Server(Engine(settings)).run()


def _flag(name: str, field: FieldInfo) -> Parameter:
    default = f"; default: {field.default}" if isinstance(field.default, str | int | float) else ""
    option = typer.Option(help=f"{field.description}  [{ENV_PREFIX}{name.upper()}{default}]")
    kind: Any = field.annotation
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


command = declare(_serve, [_flag(name, field) for name, field in Settings.model_fields.items()])
