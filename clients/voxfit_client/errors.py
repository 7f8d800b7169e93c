"""What the client raises."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

import httpx
from websockets.exceptions import InvalidStatus, WebSocketException


class ClientError(Exception):
    """Base of all errors of this package."""


class TransportError(ClientError):
    """The server could not be reached, or the connection broke."""


class ServerError(ClientError):
    """The server refused. `code` is stable; `status` is None once a stream is open."""

    def __init__(self, code: str, message: str, status: int | None = None) -> None:
        super().__init__(code, message, status)
        self.code = code
        self.message = message
        self.status = status

    def __str__(self) -> str:
        return self.message


def refusal(url: object, status: int, body: bytes) -> ServerError:
    """The error that an HTTP answer tells of."""
    try:
        problem = json.loads(body)["error"]
        return ServerError(problem["code"], problem["message"], status)
    except (ValueError, KeyError, TypeError):
        message = f"{url} gave status {status}, and not a voxfit server's answer"
        return ServerError("bad_response", message, status)


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Turn the network libraries' errors into ours."""
    try:
        yield
    except InvalidStatus as error:
        raise refusal(url, error.response.status_code, bytes(error.response.body)) from None
    except (OSError, httpx.RequestError, httpx.InvalidURL, WebSocketException) as error:
        cause = str(error) or type(error).__name__
        raise TransportError(
            f"no connection to {url} ({cause}); check that `voxfit serve` runs there"
        ) from error
