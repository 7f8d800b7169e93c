"""The two clients. They differ only in how they wait."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping
from contextlib import ExitStack, asynccontextmanager, contextmanager
from typing import Any, Generic, Self, TypeVar

import httpx
from websockets.asyncio.client import connect as connect_async
from websockets.sync.client import connect

from voxfit_client.calls import Call
from voxfit_client.errors import ClientError, reaching
from voxfit_client.readings import AsyncReading, Reading
from voxfit_client.records import Job, Page
from voxfit_client.routes import Routes
from voxfit_client.streams import AsyncStream, Stream

DEFAULT_URL = "http://127.0.0.1:8000"
CONNECT_SECONDS = 10
POLL_SECONDS = 0.25

T = TypeVar("T")
Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)


def _id(job: Job | str) -> str:
    return job if isinstance(job, str) else job.id


class _Base(Routes, Generic[Http]):
    _http_type: type[Http]

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        key: str | None = None,
        timeout: float | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        """`timeout` bounds the wait for an HTTP answer, in seconds. Long recordings take long."""
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._headers = dict(headers or {})
        if key := (key or "").strip():
            if not (key.isascii() and key.isprintable()):
                raise ClientError("the API key has characters that no key has; copy it again")
            self._headers["Authorization"] = f"Bearer {key}"
        self._http: Http = self._http_type(
            headers=self._headers, timeout=httpx.Timeout(timeout, connect=CONNECT_SECONDS)
        )

    def _socket_settings(self, path: str = "/v1/stream") -> dict[str, Any]:
        return {
            "uri": self.url.replace("http", "ws", 1) + path,
            "additional_headers": self._headers,
            "open_timeout": CONNECT_SECONDS,
            "compression": None,
            # Results pile up unread, so that sending everything first cannot deadlock.
            "max_queue": None,
            "max_size": None,
            # A ping waits behind all the audio that the server has yet to read.
            "ping_timeout": None,
        }


class Client(_Base[httpx.Client]):
    """Talks to a voxfit server. Threads may share one."""

    _http_type = httpx.Client

    @contextmanager
    def stream(self, **start: Any) -> Iterator[Stream]:
        """Open a live recognition. Takes `sample_rate`, `encoding`, `channels` and any option."""
        with ExitStack() as held:
            with reaching(self.url):
                stream = Stream(held.enter_context(connect(**self._socket_settings())), self.url)
            stream._start(start)
            yield stream

    @contextmanager
    def reading(self, text: str, **start: Any) -> Iterator[Reading]:
        """Open a live assessment of a reading of `text`. Takes what `stream` takes."""
        with ExitStack() as held:
            with reaching(self.url):
                socket = held.enter_context(connect(**self._socket_settings("/v1/assess")))
            reading = Reading(socket, self.url)
            reading._start({**start, "text": text})
            yield reading

    def wait(self, job: Job | str, progress: Callable[[Job], None] | None = None) -> Job:
        """Follow a job until it has succeeded, failed or been cancelled."""
        while not (job := self.job(_id(job))).done:
            if progress:
                progress(job)
            time.sleep(POLL_SECONDS)
        return job

    def every(self, listing: Callable[..., Page[T]], *args: Any, **kwargs: Any) -> Iterator[T]:
        """All the items of a listing, as in `client.every(client.utterances, "ann")`."""
        while True:
            page = listing(*args, **kwargs)
            yield from page.items
            if page.next is None:
                return
            kwargs["after"] = page.next

    def _perform(self, call: Call[T]) -> T:
        with reaching(self.url):
            response = self._http.request(call.method, self.url + call.path, **call.content)
        return call.result(response)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Base[httpx.AsyncClient]):
    """`Client` for asyncio."""

    _http_type = httpx.AsyncClient

    @asynccontextmanager
    async def stream(self, **start: Any) -> AsyncIterator[AsyncStream]:
        """Open a live recognition, as `Client.stream` does."""
        with reaching(self.url):
            socket = await connect_async(**self._socket_settings())
        async with socket:
            stream = AsyncStream(socket, self.url)
            await stream._start(start)
            yield stream

    @asynccontextmanager
    async def reading(self, text: str, **start: Any) -> AsyncIterator[AsyncReading]:
        """Open a live assessment, as `Client.reading` does."""
        with reaching(self.url):
            socket = await connect_async(**self._socket_settings("/v1/assess"))
        async with socket:
            reading = AsyncReading(socket, self.url)
            await reading._start({**start, "text": text})
            yield reading

    async def wait(self, job: Job | str, progress: Callable[[Job], None] | None = None) -> Job:
        while not (job := await self.job(_id(job))).done:
            if progress:
                progress(job)
            await asyncio.sleep(POLL_SECONDS)
        return job

    async def every(
        self, listing: Callable[..., Awaitable[Page[T]]], *args: Any, **kwargs: Any
    ) -> AsyncIterator[T]:
        while True:
            page = await listing(*args, **kwargs)
            for item in page.items:
                yield item
            if page.next is None:
                return
            kwargs["after"] = page.next

    async def _perform(self, call: Call[T]) -> T:
        with reaching(self.url):
            response = await self._http.request(call.method, self.url + call.path, **call.content)
        return call.result(response)

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
