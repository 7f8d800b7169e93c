"""The names that users give to speakers and language models."""

import unicodedata

from sqlalchemy import Column, Connection, select

from voxfit_server.errors import RequestError

MAX_NAME_LENGTH = 128


def checked(name: str) -> str:
    """The name as it is stored, if it can stand in a URL's path and in any database."""
    name = unicodedata.normalize("NFC", name)  # An accent can be typed in two ways.
    if len(name) > MAX_NAME_LENGTH or not name.strip(". ") or not name.isprintable() or "/" in name:
        raise RequestError(
            f"{name[:MAX_NAME_LENGTH]!r} cannot be a name: use up to {MAX_NAME_LENGTH} printable "
            "characters, with no slash, and not dots alone"
        )
    return name


def stored_name(connection: Connection, names: Column[str], tenant: str, given: str) -> str:
    """The name without spaces at its ends, unless an earlier release stored it with them."""
    name = checked(given)
    if name == name.strip():
        return name
    exact = select(names).where(names.table.c.tenant == tenant, names == name)
    return connection.scalar(exact) or name.strip()
