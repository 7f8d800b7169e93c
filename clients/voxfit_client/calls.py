"""Lets a route be written once, as a description of its request, for both kinds of client."""

from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Generic, ParamSpec, Protocol, TypeVar, overload

import httpx

from voxfit_client.errors import refusal

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Call(Generic[T]):
    method: str
    path: str
    parse: Callable[[Any], T]
    """Makes the result from the JSON of a successful response."""
    content: dict[str, Any] = field(default_factory=dict)
    """Keyword arguments of `httpx.request`."""
    on_status: dict[int, T] = field(default_factory=dict)
    """Results for the statuses that are answers rather than errors."""
    is_json: bool = True
    """If false, `parse` is given the body as bytes."""

    def result(self, response: httpx.Response) -> T:
        status = response.status_code
        if status in self.on_status:
            return self.on_status[status]
        if response.is_success and not self.is_json:
            return self.parse(response.content)
        if response.is_success:
            with suppress(ValueError, KeyError, TypeError):
                return self.parse(response.json())
        raise refusal(response.url, status, response.content)


def download(path: str) -> Call[bytes]:
    return Call("GET", path, bytes, is_json=False)


def erasure(path: str) -> Call[None]:
    return Call("DELETE", path, lambda _: None, is_json=False)


class _Blocking(Protocol):
    def _perform(self, call: Call[T]) -> T: ...


class _Awaiting(Protocol):
    async def _perform(self, call: Call[T]) -> T: ...


class Route(Generic[P, T]):
    """A method that is plain on `Client` and a coroutine on `AsyncClient`."""

    def __init__(self, describe: Callable[P, Call[T]]) -> None:
        self._describe = describe

    @overload
    def __get__(self, client: _Blocking, owner: type) -> Callable[P, T]: ...

    @overload
    def __get__(self, client: _Awaiting, owner: type) -> Callable[P, Coroutine[Any, Any, T]]: ...

    def __get__(self, client: Any, owner: type) -> Callable[P, Any]:
        @wraps(self._describe)
        def method(*args: P.args, **kwargs: P.kwargs) -> Any:
            return client._perform(self._describe(*args, **kwargs))

        return method
