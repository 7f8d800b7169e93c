"""Plain HTTP, without httpx's own timeout of five seconds, which a busy machine can pass."""

import httpx

from benchmarks.support.waiting import TIMEOUT


def http_client(server=None):
    """It keeps no connection, so that none outlives its server, and uses no proxy."""
    return httpx.Client(
        base_url=server.url if server else "",
        timeout=TIMEOUT,
        limits=httpx.Limits(max_keepalive_connections=0),
        trust_env=False,
    )


http = http_client()
