"""Recordings and their texts in a zip or tar archive. It is read in memory and never unpacked."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple

from voxfit.errors import CorpusError
from voxfit.language.text.textfile import decode_text
from voxfit_server.config.limits import Limits

_ZIP_ENTRY = b"PK\1\2"
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_TEXT_SUFFIXES = (".txt", ".lab")
_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, RuntimeError, ValueError),
)


class Entry(NamedTuple):
    name: str
    audio: bytes
    text: str | None


def read_archive(data: bytes, limits: Limits) -> list[Entry]:
    """Each file that is not a text, with the text of the same name or its line in a list."""
    try:
        files = _read_files(data, limits)
    except _DAMAGE:
        raise CorpusError(
            "the archive cannot be read: send a whole zip or tar file, without a password"
        ) from None
    texts = {
        path: decode_text(content, str(path), CorpusError)
        for path, content in files.items()
        if path.suffix.lower() in _TEXT_SUFFIXES or path.name == "text"
    }
    recordings = sorted(files.keys() - texts.keys())
    stems = {path.with_suffix("") for path in recordings}
    beside = {path.with_suffix(""): text for path, text in texts.items()}
    listed: dict[str, dict[PurePosixPath, str]] = {}
    for stem in sorted(beside.keys() - stems):
        for line in beside[stem].splitlines():
            if len(fields := line.split(maxsplit=1)) == 2:
                listed.setdefault(fields[0], {})[stem.parent] = fields[1]

    def text_of(path: PurePosixPath) -> str | None:
        by_folder = listed.get(path.stem) or listed.get(path.name, {})
        return beside.get(path.with_suffix("")) or _nearest(path, by_folder)

    return [Entry(str(path), files[path], text_of(path)) for path in recordings]


def _nearest(path: PurePosixPath, by_folder: dict[PurePosixPath, str]) -> str | None:
    """Folders may use the same names, so a list elsewhere counts only if it has no rival."""
    if len(by_folder) == 1:
        return next(iter(by_folder.values()))
    return next((by_folder[folder] for folder in path.parents if folder in by_folder), None)


def _read_files(data: bytes, limits: Limits) -> dict[PurePosixPath, bytes]:
    files, total = {}, 0
    for count, (name, size, file) in enumerate(_members(data, limits), 1):
        total += size
        limits.check("max_upload_bytes", total, "bytes in the unpacked archive", "split it")
        limits.check("max_archive_entries", count, "entries in the archive", "split it")
        path = PurePosixPath(name.encode(errors="replace").decode())
        # Hidden files are the litter of file managers, such as ._a.wav and .DS_Store.
        if file and path.name and not path.name.startswith("."):
            files[path] = file.read(size)
    return files


def _members(data: bytes, limits: Limits) -> Iterator[tuple[str, int, IO[bytes] | None]]:
    """The name and size of every entry, and for a plain file its content."""
    if data.startswith(b"PK") and zipfile.is_zipfile(io.BytesIO(data)):
        # Counted first, because opening the file makes an object for every entry.
        limits.check("max_archive_entries", data.count(_ZIP_ENTRY), "entries in the archive")
        with zipfile.ZipFile(io.BytesIO(data)) as zipped:
            for info in zipped.infolist():
                # Python does not bound the output of zip's other methods as it reads.
                if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise CorpusError("the zip file's compression is unusual: use deflate")
                with zipped.open(info) as file:
                    yield info.filename, info.file_size, None if info.is_dir() else file
        return
    with tarfile.open(fileobj=io.BytesIO(_decompressed(data, limits)), mode="r:") as tar:
        for member in tar:
            content = tar.extractfile(member) if member.isfile() else None
            yield member.name, max(member.size, 0), content


def _decompressed(data: bytes, limits: Limits) -> bytes:
    """Not left to `tarfile`, which reads a header of any size before it names an entry."""
    for magic, opener in _COMPRESSIONS.items():
        if data.startswith(magic):
            with opener(io.BytesIO(data)) as file:
                data = file.read(limits.max_upload_bytes + 1)
            limits.check("max_upload_bytes", len(data), "bytes in the unpacked archive", "split it")
            break
    return data
