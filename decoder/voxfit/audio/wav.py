"""The WAV header, read from as much of a file or stream as has arrived."""

import struct
from typing import NamedTuple

from voxfit.errors import AudioError

_EXTENSIBLE = 0xFFFE
_ENCODING_OF_TAG_AND_BITS = {
    (1, 8): "pcm_u8",
    (1, 16): "pcm_s16le",
    (1, 24): "pcm_s24le",
    (1, 32): "pcm_s32le",
    (3, 32): "pcm_f32le",
    (3, 64): "pcm_f64le",
    (6, 8): "alaw",
    (7, 8): "mulaw",
}
# Programs that write to a pipe declare no length, or one near the 2 GiB or 4 GiB limit.
_PLACEHOLDER_LENGTH = 0x7FFF0000


class WavHeader(NamedTuple):
    encoding: str | None  # None: compressed
    sample_rate: int
    channels: int
    data_start: int
    data_length: int | None  # None: unset


def is_wav(data: bytes) -> bool:
    return data[:4] == b"RIFF" and data[8:12] == b"WAVE"


def parse_wav_header(data: bytes) -> WavHeader | None:
    """Return None if `data` ends before the samples begin."""
    position, layout = 12, None
    while position + 8 <= len(data):
        name, length = struct.unpack_from("<4sI", data, position)
        position += 8
        if name == b"data":
            if layout is None:
                raise AudioError("the WAV header has no format chunk: export the audio again")
            return WavHeader(
                *layout, position, length if 0 < length < _PLACEHOLDER_LENGTH else None
            )
        if name == b"fmt " and 16 <= length <= len(data) - position:
            tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", data, position)
            if tag == _EXTENSIBLE and length >= 26:
                (tag,) = struct.unpack_from("<H", data, position + 24)
            layout = _ENCODING_OF_TAG_AND_BITS.get((tag, bits)), rate, channels
        position += length + length % 2
    return None
