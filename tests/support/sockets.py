"""Talks to /v1/stream with the websockets package alone, so the protocol is tested as written."""

import json
from contextlib import suppress

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from benchmarks.support.waiting import TIMEOUT

FLUSH = {"type": "flush"}
END = {"type": "end"}


def start(**fields):
    return {"type": "start", **fields}


def dial(url, **settings):
    """No ping: a server that is busy reads none, and the client would take it for dead."""
    patient = {"open_timeout": TIMEOUT, "ping_interval": None, "max_queue": None, "proxy": None}
    return connect(url.replace("http", "ws", 1), **patient | settings)


def open_socket(server):
    return dial(server.stream_url)


def send(socket, *messages):
    """Stops early if the server has closed: a refusal may overtake us, and is still to be read."""
    with suppress(ConnectionClosed):
        for message in messages:
            socket.send(json.dumps(message) if isinstance(message, dict) else message)


def receive(socket):
    return json.loads(socket.recv(TIMEOUT))


def drain(socket):
    """All replies until the server closes, and its close code."""
    replies = []
    try:
        while True:
            replies.append(receive(socket))
    except ConnectionClosed as closed:
        return replies, closed.rcvd and closed.rcvd.code


def converse(server, *messages):
    with open_socket(server) as socket:
        send(socket, *messages)
        return drain(socket)


def of_type(kind, replies):
    return [reply for reply in replies if reply["type"] == kind]


def heard(replies):
    return [final["text"] for final in of_type("final", replies)]
