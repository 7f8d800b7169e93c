"""The log of a server or a worker."""

import logging

from voxfit_server.settings import Settings


def configure(settings: Settings) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    for package in ("voxfit", "voxfit_server", "uvicorn"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
