"""`voxfit serve`."""

from voxfit_server import logs
from voxfit_server.cli.setting_flags import with_settings
from voxfit_server.settings import Settings


def _serve(settings: Settings) -> None:
    logs.configure(settings)

    from voxfit_server.engine import Engine
    from voxfit_server.server import Server

    Server(Engine(settings)).run()


command = with_settings(_serve, Settings.model_fields)
