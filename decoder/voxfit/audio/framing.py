"""What decoders pass over in silence: files joined end to end, and Ogg pages that are lost."""

import re
import struct
import zlib
from itertools import islice, pairwise

from voxfit.errors import LimitError

OGG_MAGIC = b"OggS"
MOST_PARTS = 10_000

# Long enough never to occur by chance within a file of the same format.
_BEGINNINGS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rb"OggS\0\x02\0{8}....\0{4}",
        rb"RIFF....WAVE(?:fmt |JUNK)",
        rb"fLaC[\0\x80]\0\0\x22",
        rb"ID3[\3\4]\0\0[\0-\x7f]{4}[A-Z][A-Z0-9]{3}",
    )
]
_PAGE = struct.Struct("<4s10xIIIB")  # magic, stream, number, checksum, segments
_CHECKSUM = slice(22, 26)
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def joined_files(data: bytes) -> list[bytes]:
    """The files that `data` is made of, which is mostly just one."""
    beginning = next((each for each in _BEGINNINGS if each.match(data)), None)
    found = (
        [m.start() for m in islice(beginning.finditer(data), MOST_PARTS + 1)] if beginning else []
    )
    if len(found) > MOST_PARTS:
        raise LimitError(f"the audio is over {MOST_PARTS:,} files joined together: send fewer")
    starts = [0]
    for before, start in pairwise(found):
        # The first pages of an Ogg file's tracks follow each other.
        if not data.startswith(OGG_MAGIC) or data.count(OGG_MAGIC, before, start) > 1:
            starts.append(start)
    return [data[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]


def ogg_ends_in_mid_page(data: bytes) -> bool:
    start = data.rfind(OGG_MAGIC + b"\0")
    return start + _PAGE.size > len(data) or _page_end(data, start) > len(data)


def ogg_has_lost_pages(data: bytes) -> bool:
    """Whether a whole page fails its checksum, or is missing from the sequence (RFC 3533)."""
    start, numbers = 0, dict[int, int]()
    while start + _PAGE.size <= len(data) and (end := _page_end(data, start)) <= len(data):
        magic, stream, number, checksum, _ = _PAGE.unpack_from(data, start)
        if magic != OGG_MAGIC or numbers.get(stream, number) != number:
            return True
        if _checksum(bytearray(data[start:end])) != checksum:
            return True
        start, numbers[stream] = end, number + 1
    return data.find(OGG_MAGIC + b"\0", start + 1) >= 0


def _page_end(data: bytes, start: int) -> int:
    table = start + _PAGE.size
    sizes = data[table : table + data[table - 1]]
    return table + data[table - 1] + sum(sizes)


def _checksum(page: bytearray) -> int:
    """Ogg's CRC is zlib's with every bit in the opposite order, and no inversion at the ends."""
    page[_CHECKSUM] = bytes(4)
    mirrored = zlib.crc32(page.translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_REVERSED_BITS))
