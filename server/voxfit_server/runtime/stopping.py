"""Tells the open streams that the server is about to stop, so that each can give its finals."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager

from voxfit_server.errors import IdleError, StoppingError

FAREWELL_SECONDS = 5
"""How long a closing connection waits for the client to take its last message."""


class Stopping:
    """For the event loop."""

    def __init__(self) -> None:
        self.has_begun = False
        """New sessions are refused."""
        self.is_due = False
        """Open streams must end now."""
        self._listeners: set[Callable[[], None]] = set()

    def end_streams(self) -> None:
        self.has_begun = self.is_due = True
        for listener in list(self._listeners):
            listener()

    @contextmanager
    def calling(self, listener: Callable[[], None]) -> Iterator[None]:
        """Call `listener` if streams must end before the block does."""
        self._listeners.add(listener)
        try:
            if self.is_due:
                listener()
            yield
        finally:
            self._listeners.discard(listener)

    @asynccontextmanager
    async def waiting(self, patience: float, remedy: str) -> AsyncIterator[None]:
        """Bound a wait for a client's next message, by its idling and by the stop."""
        if self.is_due:
            raise StoppingError
        try:
            async with asyncio.timeout(patience) as timeout:

                def give_up() -> None:
                    if not timeout.expired():
                        timeout.reschedule(0)

                with self.calling(give_up):
                    yield
        except TimeoutError:
            if self.is_due:
                raise StoppingError from None
            raise IdleError(f"nothing came for {patience:g} seconds; {remedy}") from None
