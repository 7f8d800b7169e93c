"""What the WebSocket routes share: reading ahead, limits, time-outs, and how a socket is closed.

An error is sent to the client, and closes the socket.
"""

import asyncio
from abc import ABC, abstractmethod
from contextlib import AsyncExitStack, closing, suppress

from fastapi import WebSocket, WebSocketDisconnect
from pydantic import BaseModel

from voxfit_server.api.messages import ErrorMessage
from voxfit_server.api.receive_queue import ReceiveQueue
from voxfit_server.errors import IdleError
from voxfit_server.runtime.engine import Engine
from voxfit_server.runtime.stopping import FAREWELL_SECONDS


class BaseConversation(ABC):
    def __init__(self, socket: WebSocket, engine: Engine, tenant: str) -> None:
        self._socket = socket
        self._engine = engine
        self._tenant = tenant
        self._queue = ReceiveQueue(socket, engine.settings.idle_timeout)
        self._held = AsyncExitStack()

    async def serve(self) -> None:
        await self._socket.accept()
        with closing(self._queue):
            async with asyncio.TaskGroup() as tasks:
                reading = tasks.create_task(self._queue.fill())
                talking = tasks.create_task(self._run())
                # Whichever stops first, the client or the conversation, stops the other.
                reading.add_done_callback(lambda _: talking.cancel())
                talking.add_done_callback(lambda _: reading.cancel())

    @abstractmethod
    async def _converse(self) -> BaseModel:
        """Take the client's messages to their end, and return the last reply."""

    async def _run(self) -> None:
        # The slot is released before the last message, so a client may reconnect on seeing it.
        try:
            async with self._held:
                self._held.enter_context(self._engine.stopping.calling(self._queue.stop))
                last = await self._converse()
        except WebSocketDisconnect:
            return
        except Exception as error:
            failure = self._engine.report(error)
            await self._close(ErrorMessage(error=failure.problem), failure.close_code)
        else:
            await self._close(last, 1000)

    def _check(self, text: str) -> str:
        self._engine.settings.check("max_options_bytes", len(text), "bytes in a text message")
        self._engine.settings.check_json(text)
        return text

    async def _send(self, reply: BaseModel) -> None:
        patience = self._engine.settings.idle_timeout
        try:
            async with asyncio.timeout(patience):
                await self._socket.send_text(reply.model_dump_json())
        except TimeoutError:
            raise IdleError(
                f"no result was read for {patience:g} seconds; read while you send"
            ) from None

    async def _close(self, last: BaseModel, code: int) -> None:
        # RuntimeError is how the ASGI server refuses a socket that it has closed itself.
        with suppress(WebSocketDisconnect, TimeoutError, RuntimeError):
            async with asyncio.timeout(FAREWELL_SECONDS):
                await self._socket.send_text(last.model_dump_json())
                await self._socket.close(code)
