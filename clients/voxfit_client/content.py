"""Builds the parts of a request."""

import json
import os
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote

from voxfit_client.errors import ClientError

File = bytes | str | os.PathLike[str] | BinaryIO
"""A path, a binary file, or a file's bytes."""


def read(file: File) -> bytes:
    if isinstance(file, str | os.PathLike):
        return Path(file).read_bytes()
    return file if isinstance(file, bytes) else file.read()


def form(name: str, file: File, options: dict[str, Any], **fields: Any) -> dict[str, Any]:
    content = read(file) if isinstance(file, str | os.PathLike) else file
    # Options go as a file, because a plain form field is too small for a long phrase list.
    encoded = "options", json.dumps(options).encode(), "application/json"
    return {"files": {name: (name, content), "options": encoded}, "data": _given(fields)}


def query(**fields: Any) -> dict[str, Any]:
    return {"params": _given(fields)}


def path(*parts: str | int) -> str:
    """Each part stays one step of the path, so that no name can lead to another route."""
    for part in map(str, parts):
        if "/" in part or not part.strip("."):
            raise ClientError(f"{part!r} cannot be a name: use no slash, and not dots alone")
    return "/v1/" + "/".join(quote(str(part), safe="") for part in parts)


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
