"""What several dictation sessions at once do to a server."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from benchmarks.support.server import ServerProcess
from benchmarks.support.speech import BYTES_PER_SECOND, SAMPLE_RATE, in_chunks


def throughput(server: ServerProcess, recordings: Sequence[bytes], sessions: int) -> float:
    """Seconds of audio decoded in a second of wall time, while each session says everything.

    Anything else that runs on the machine spoils this figure.
    """

    def say_all(_: int) -> None:
        for pcm in recordings:
            server.hear_stream(pcm)

    started = time.perf_counter()
    with ThreadPoolExecutor(sessions) as pool:
        list(pool.map(say_all, range(sessions)))
    elapsed = time.perf_counter() - started
    return sessions * sum(map(len, recordings)) / BYTES_PER_SECOND / elapsed


def megabytes_per_session(server: ServerProcess, pcm: bytes, sessions: int) -> float:
    """The growth in memory for each open session that has heard `pcm` with no endpointing.

    Use a server that has had little work, as memory freed earlier would hide the growth.
    """
    before = server.megabytes()
    with ExitStack() as held:
        for _ in range(sessions):
            opening = server.client.stream(sample_rate=SAMPLE_RATE, endpointing=False)
            stream = held.enter_context(opening)
            for chunk in in_chunks(pcm):
                stream.send(chunk)
        server.wait_until_idle()
        return (server.megabytes() - before) / sessions
