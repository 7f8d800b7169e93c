"""What the client raises."""

from collections.abc import Iterator
from contextlib import contextmanager

import httpx
from websockets.exceptions import WebSocketException


class ClientError(Exception):
    """Base of all errors of this package."""


class TransportError(ClientError):
    """The server could not be reached, or the connection broke."""


class ServerError(ClientError):
    """The server refused. `code` is stable; `status` is None on a stream."""

    def __init__(self, code: str, message: str, status: int | None = None) -> None:
        super().__init__(code, message, status)
        self.code = code
        self.message = message
        self.status = status

    def __str__(self) -> str:
        return self.message


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Turn the network libraries' errors into `TransportError`."""
    try:
        yield
    except (OSError, httpx.RequestError, httpx.InvalidURL, WebSocketException) as error:
        cause = str(error) or type(error).__name__
        raise TransportError(
            f"no connection to {url} ({cause}); check that `voxfit serve` runs there"
        ) from error
