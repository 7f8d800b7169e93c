"""Serves the browser console and the JavaScript client."""

from functools import cache
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse

router = APIRouter(include_in_schema=False)

# Not left to `mimetypes`: Windows may call a script plain text, and browsers then refuse it.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".wav": "audio/wav",
}
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
}


@cache
def _files() -> dict[str, Path]:
    """Every file that may be served, by its name in the URL."""
    package = Path(__file__).parents[1]
    # A wheel holds the files inside the package; a checkout, beside the other client.
    installed = package / "static"
    folder = installed if installed.is_dir() else package.parents[1] / "clients/web"
    files = (file for file in folder.rglob("*") if file.suffix in _MEDIA_TYPES)
    return {file.relative_to(folder).as_posix(): file for file in files}


@router.get("/web/{name:path}")
async def web_file(name: str) -> FileResponse:
    if (file := _files().get(name)) is None:
        raise HTTPException(404)
    return FileResponse(file, media_type=_MEDIA_TYPES[file.suffix], headers=_HEADERS)


@router.api_route("/", methods=["GET", "HEAD"])
async def console() -> FileResponse:
    return await web_file("console/index.html")
