"""Who may reach a server, and for which tenant they act."""

import re
from ipaddress import IPv4Address, IPv6Address, ip_address

from starlette.requests import HTTPConnection

from voxfit.errors import OptionsError
from voxfit_server.config.keys import ANYONE, Caller, Keyring, MetricsKey
from voxfit_server.config.settings import Settings
from voxfit_server.errors import ForbiddenError, UnauthorizedError

# What holds nobody's data, and is fetched by those who cannot send a key. All else needs one.
_PUBLIC = re.compile(r"/(healthz|readyz|openapi\.json|docs|(docs|web)/.*)?")
_PORT = re.compile(r":\d*$")


class Access:
    """Raises at once if the settings would open a server to the network unasked."""

    def __init__(self, settings: Settings) -> None:
        self._keys = Keyring(settings)
        self._metrics_key = MetricsKey(settings.metrics_key) if settings.metrics_key else None
        self._hosts = {host.lower() for host in (settings.host, *settings.allowed_hosts)}
        self._origins = set(settings.allowed_origins)
        self.is_open = not (self._keys or _is_loopback(settings.host))
        if self.is_open and not settings.open_access:
            raise OptionsError(
                f"on {settings.host}, anyone who can reach this machine could read its voice "
                "recordings; set --api-keys (VOXFIT_API_KEYS), or ask for --open-access "
                "(VOXFIT_OPEN_ACCESS=true)"
            )
        may_expose_wyoming = self.is_open or settings.open_wyoming or _is_loopback(settings.host)
        if settings.wyoming_port is not None and not may_expose_wyoming:
            raise OptionsError(
                f"Wyoming has no keys, so on {settings.host} anyone could use --wyoming-port; "
                "ask for --open-wyoming (VOXFIT_OPEN_WYOMING=true) if that is meant"
            )

    def identify(self, connection: HTTPConnection) -> Caller | None:
        """The caller, judged by the headers alone. None where no tenant is needed."""
        scope = connection.scope
        is_socket = scope["type"] == "websocket"
        is_public = not is_socket and _PUBLIC.fullmatch(scope["path"]) is not None
        if self._metrics_key and not is_socket and scope["path"] == "/metrics":
            self._metrics_key.check(_bearer(connection))
            return None
        if not self._keys:
            self._check_host(connection)
            self._check_origin(connection, is_public)
        if is_public:
            return None
        return self._authenticate(connection, is_socket) if self._keys else ANYONE

    def _authenticate(self, connection: HTTPConnection, is_socket: bool) -> Caller:
        if (key := _bearer(connection)) is not None:
            return self._keys.holder_of_key(key)
        if is_socket and "token" in connection.query_params:
            return self._keys.holder_of_token(connection.query_params["token"])
        raise UnauthorizedError("this server needs an API key; send `Authorization: Bearer KEY`")

    def _check_host(self, connection: HTTPConnection) -> None:
        """A page can have its own name resolve to this machine, and so share our origin."""
        name = _PORT.sub("", connection.headers.get("host", "localhost")).strip("[]").lower()
        if not (_is_loopback(name) or _address(name) or self._hosts & {name, "*"}):
            raise ForbiddenError(
                f"a server without keys does not answer to the name {name!r}; use its address, "
                "or add the name to --allowed-hosts"
            )

    def _check_origin(self, connection: HTTPConnection, is_public: bool) -> None:
        headers = connection.headers
        if (origin := headers.get("origin")) is not None:
            is_own = origin.partition("://")[2].lower() == headers.get("host", "?").lower()
            is_allowed = is_own or bool(self._origins & {origin, "*"})
        else:  # An <audio> element sends no Origin, yet could play a recording.
            is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
            is_allowed = is_public or not is_foreign
        if not is_allowed:
            raise ForbiddenError(
                "pages of another origin may not use a server without keys; add theirs to "
                "--allowed-origins"
            )


def _bearer(connection: HTTPConnection) -> str | None:
    scheme, _, key = connection.headers.get("authorization", "").partition(" ")
    return key.strip() if scheme.lower() == "bearer" else None


def _address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"
