"""Headerless encodings: a fixed number of bytes for each sample."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from voxfit.audio.channels import as_frames, check_channels
from voxfit.numeric.arrays import Floats


class Encoding(NamedTuple):
    width: int
    decode: Callable[[bytes], np.ndarray]


def _integers(width: int) -> Encoding:
    def decode_packed(data: bytes) -> np.ndarray:
        widened = np.zeros((len(data) // width, 4), np.uint8)
        widened[:, 4 - width :] = np.frombuffer(data, np.uint8).reshape(-1, width)
        return widened.view("<i4") * 2.0**-31

    def decode(data: bytes) -> np.ndarray:
        return np.frombuffer(data, f"<i{width}") * np.float32(2.0 ** (1 - 8 * width))

    return Encoding(width, decode_packed if width == 3 else decode)


def _floats(width: int) -> Encoding:
    return Encoding(width, lambda data: np.frombuffer(data, f"<f{width}").copy())


def _table(values: np.ndarray) -> Encoding:
    scaled = (values / 32768).astype(np.float32)
    return Encoding(1, lambda data: scaled[np.frombuffer(data, np.uint8)])


def _mulaw_values() -> np.ndarray:
    """ITU-T G.711: a sign, three bits of exponent and four of mantissa, all inverted."""
    code = np.arange(256) ^ 0xFF
    magnitude = ((8 * (code & 15) + 132) << (code >> 4 & 7)) - 132
    return np.where(code & 128, -magnitude, magnitude)


def _alaw_values() -> np.ndarray:
    """ITU-T G.711: every other bit is inverted, and the lowest segment is linear."""
    code = np.arange(256) ^ 0x55
    exponent, step = code >> 4 & 7, 16 * (code & 15) + 8
    magnitude = np.where(exponent == 0, step, ((step + 256) << exponent) // 2)
    return np.where(code & 128, magnitude, -magnitude)


PCM_ENCODINGS = {
    "pcm_u8": _table(256 * (np.arange(256) - 128)),
    "pcm_s16le": _integers(2),
    "pcm_s24le": _integers(3),
    "pcm_s32le": _integers(4),
    "pcm_f32le": _floats(4),
    "pcm_f64le": _floats(8),
    "mulaw": _table(_mulaw_values()),
    "alaw": _table(_alaw_values()),
}


class PcmDecoder:
    """Decodes bytes cut anywhere, keeping an incomplete sample for the next call."""

    def __init__(self, encoding: str, channels: int) -> None:
        self._encoding = PCM_ENCODINGS[encoding]
        self.channels = check_channels(channels)
        self.bytes_per_sample = self._encoding.width * self.channels
        self._rest = b""

    def feed(self, data: bytes) -> Floats:
        """Frames (n, channels)."""
        data = self._rest + data
        whole = len(data) - len(data) % self.bytes_per_sample
        self._rest = data[whole:]
        return as_frames(self._encoding.decode(data[:whole]), self.channels)
