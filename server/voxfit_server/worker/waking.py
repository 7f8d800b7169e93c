"""How the service tells its workers that there is a job."""

from typing import Protocol

from voxfit_server.config.settings import Settings
from voxfit_server.worker.broker import Broker
from voxfit_server.worker.supervisor import Supervisor


class Waker(Protocol):
    """Only a hint. Jobs are rows, and workers also look for themselves, so a hint may be lost."""

    def start(self) -> None: ...

    def wake(self, delay: float) -> None:
        """A job is due in `delay` seconds. Called on the event loop: never blocks or raises."""

    def stop(self) -> None: ...


def waker_for(settings: Settings) -> Waker:
    return Broker(settings) if settings.broker_url else Supervisor(settings)
