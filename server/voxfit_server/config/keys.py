"""API keys, and the short-lived tokens that stand in for them in a socket's URL.

A token is signed with the key that asked for it. So every replica that has the key accepts the
token, with no other secret and no state, and withdrawing a key withdraws its tokens.
"""

import hashlib
import hmac
import re
import time
from collections.abc import Iterator
from typing import NamedTuple

from voxfit.errors import OptionsError
from voxfit.language.text.textfile import read_text
from voxfit_server.config.settings import Settings
from voxfit_server.errors import UnauthorizedError

DEFAULT_TENANT = "default"
SHORTEST_KEY = 16  # Whoever sees a token can try guesses at its key without asking the server.

_KEY = rf"[!-9;-~]{{{SHORTEST_KEY},}}"
_ENTRY = re.compile(rf"(?:([\w.-]{{1,64}}):)?({_KEY})", re.ASCII)
_TOKEN = re.compile(r"([0-9a-f]{16})\.([0-9]{1,15})\.[0-9a-f]{64}")


class Caller(NamedTuple):
    tenant: str
    digest: bytes
    """Of the key, which is not kept."""

    @property
    def key_id(self) -> str:
        return self._sign("id")[:16]

    def token(self, expires: int) -> str:
        """`expires` is in milliseconds of Unix time."""
        return f"{self.key_id}.{expires}.{self._sign(f'token {self.tenant} {expires}')}"

    def _sign(self, message: str) -> str:
        return hmac.new(self.digest, message.encode(), hashlib.sha256).hexdigest()


ANYONE = Caller(DEFAULT_TENANT, b"")
"""Every caller of a server that has no keys."""


class Keyring:
    """False if it is empty."""

    def __init__(self, settings: Settings) -> None:
        self._callers: dict[str, Caller] = {}
        # No message quotes an entry, since errors are logged.
        for place, entry in _entries(settings):
            if not (parts := _ENTRY.fullmatch(entry)):
                raise OptionsError(
                    f"{place} is not TENANT:KEY, with a key of at least {SHORTEST_KEY} characters "
                    "and no colon or space; `openssl rand -hex 24` makes one"
                )
            caller = Caller(parts[1] or DEFAULT_TENANT, _digest(parts[2]))
            if self._callers.setdefault(caller.key_id, caller) != caller:
                raise OptionsError(f"{place} repeats another tenant's key; give each its own")

    def __bool__(self) -> bool:
        return bool(self._callers)

    def holder_of_key(self, key: str) -> Caller:
        digest = _digest(key)
        found = [one for one in self._callers.values() if hmac.compare_digest(one.digest, digest)]
        if not found:
            raise UnauthorizedError("the API key is not one of this server's; check it")
        return found[0]

    def holder_of_token(self, token: str) -> Caller:
        if (parts := _TOKEN.fullmatch(token)) and (caller := self._callers.get(parts[1])):
            expires = int(parts[2])
            if hmac.compare_digest(token, caller.token(expires)) and time.time() < expires / 1000:
                return caller
        raise UnauthorizedError("the token is wrong or has expired; POST /v1/tokens gives another")


class MetricsKey:
    """Reads the metrics, which span all tenants, and nothing else."""

    def __init__(self, key: str) -> None:
        if not re.fullmatch(_KEY, key):
            raise OptionsError(
                f"--metrics-key needs at least {SHORTEST_KEY} characters and no colon or space; "
                "`openssl rand -hex 24` makes one"
            )
        self._digest = _digest(key)

    def check(self, key: str | None) -> None:
        if not hmac.compare_digest(self._digest, _digest(key or "")):
            raise UnauthorizedError(
                "the metrics have a key of their own; send it as `Authorization: Bearer KEY`"
            )


def issue_token(caller: Caller, seconds: float) -> str:
    return caller.token(round(1000 * (time.time() + seconds)))


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()


def _entries(settings: Settings) -> Iterator[tuple[str, str]]:
    """Each entry, after the words that say where it is."""
    for number, entry in enumerate(settings.api_keys, 1):
        yield f"entry {number} of --api-keys", entry
    if (file := settings.api_keys_file) is None:
        return
    lines = enumerate(map(str.strip, read_text(file, OptionsError).splitlines()), 1)
    entries = [(f"line {n} of {file}", line) for n, line in lines if line and line[0] != "#"]
    if not entries:  # An empty secret, mounted by mistake, must not open the server.
        raise OptionsError(f"{file} holds no key; give one TENANT:KEY a line")
    yield from entries
