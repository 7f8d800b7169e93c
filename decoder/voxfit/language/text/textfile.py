"""Reading text as people save it: any Unicode form, a legacy code page, any line ending, gzip."""

import codecs
import gzip
import io
import logging
import math
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from voxfit.errors import TextError, VoxfitError

log = logging.getLogger("voxfit.language.textfile")  # as released

_GZIP_MAGIC = b"\x1f\x8b"
# The little-endian UTF-32 mark begins with the UTF-16 one, so it is tried first.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
# Western text has few accented letters in a row; other scripts in legacy code pages have many.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{5}")
_DECLARED_ENCODING = re.compile(
    rb"""(?:#JSGF +V[\d.]+ +|#ABNF +[\d.]+ +|<\?xml[^>]{,50}encoding=["'])"""
    rb"((?:iso|cp|windows|koi|euc|gb|big|s\w*jis)[\w-]*)",
    re.I,
)
_BLOCK = 1 << 20


def read_bytes(path: Path, error: type[VoxfitError] = TextError) -> bytes:
    """The content of a file, decompressed if it is gzip. Failures are raised as `error`."""
    try:
        data = Path(path).read_bytes()
    except OSError as cause:
        raise error(f"cannot read {path} ({cause.strerror}): check the path") from cause
    return decompress(data, str(path), error)


def decompress(data: bytes, name: str, error: type[VoxfitError], most: float = math.inf) -> bytes:
    """Undo gzip, if `data` is gzip. Expansion stops soon after `most` bytes have been passed."""
    if not data.startswith(_GZIP_MAGIC):
        return data
    expanded = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while expanded.tell() <= most and (block := file.read(_BLOCK)):
                expanded.write(block)
    except (gzip.BadGzipFile, EOFError, zlib.error) as cause:
        raise error(f"{name} is a damaged gzip file ({cause}): get a fresh copy") from cause
    return expanded.getvalue()


def read_text(source: Path | bytes, error: type[VoxfitError] = TextError) -> str:
    """Decode a file or its content to NFC text whose lines end in a line feed.

    Only files are decompressed: bytes may come from a network, where a small upload must not
    expand without limit. Failures are raised as `error`.
    """
    if isinstance(source, bytes):
        return decode_text(source, "the input", error)
    return decode_text(read_bytes(source, error), str(source), error)


def decode_text(data: bytes, name: str, error: type[VoxfitError]) -> str:
    """Like `read_text`, for content already read. Messages call it `name`."""
    try:
        text = _decode(data, name)
    except UnicodeDecodeError as cause:
        line = data.count(b"\n", 0, cause.start) + 1
        raise error(f"{name}, line {line}: the text is unreadable: save it as UTF-8") from None
    if "\0" in text:
        raise error(f"{name} holds binary data where text was expected: give a UTF-8 text file")
    # Files joined end to end carry byte-order marks in the middle; DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number from 1, without holding a list of millions of them."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK)
        end = len(text) if end < 0 else end
        lines = text[start:end].split("\n")
        yield from enumerate(lines, number)
        start, number = end + 1, number + len(lines)


def word_key(word: str) -> str:
    """The spelling under which lexicons and n-grams file a word."""
    return word.lower().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")


def _is_mostly_utf8(data: bytes) -> bool:
    readable = data.decode("utf-8", "ignore")
    stray_bytes = len(data) - len(readable.encode())
    return stray_bytes <= len(readable) - len(readable.encode("ascii", "ignore"))


def _decode(data: bytes, name: str) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return data.decode(encoding)
    # Unmarked UTF-16 shows in the zero high byte of its spaces and Latin letters.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 8 * min(even, odd)):
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if declared := _DECLARED_ENCODING.match(data):
            with suppress(LookupError, UnicodeError):
                return data.decode(declared[1].decode())
        if _is_mostly_utf8(data) or _OTHER_SCRIPT.search(data):
            raise
        text = data.decode("cp1252")
    if "\0" not in text:
        log.warning("%s is not UTF-8 and was read as Windows-1252; if wrong, use UTF-8", name)
    return text
