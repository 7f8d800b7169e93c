"""The names that users give to speakers and language models."""

from voxfit_server.errors import RequestError

MAX_NAME_LENGTH = 128


def checked(name: str) -> str:
    """The name, if it can stand in a URL's path and in any database."""
    if len(name) > MAX_NAME_LENGTH or not name.strip(". ") or not name.isprintable() or "/" in name:
        raise RequestError(
            f"{name[:MAX_NAME_LENGTH]!r} cannot be a name: use up to {MAX_NAME_LENGTH} printable "
            "characters, with no slash, and not dots alone"
        )
    return name
