"""`voxfit serve`."""

from voxfit_cli.setting_flags import with_settings
from voxfit_server import logs
from voxfit_server.config.settings import Settings


def _serve(settings: Settings) -> None:
    logs.configure(settings)

    from voxfit_server.runtime.engine import Engine
    from voxfit_server.web.server import Server

    Server(Engine(settings)).run()


# In the help, the everyday settings come before the limits and the cluster's, which are inherited.
_NAMES = sorted(Settings.model_fields, key=lambda name: name not in Settings.__annotations__)

command = with_settings(_serve, _NAMES)
