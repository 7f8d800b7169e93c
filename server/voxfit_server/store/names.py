"""The names that users give to speakers and language models."""

import unicodedata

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
