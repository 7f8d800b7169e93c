"""Whole recordings, recognised by their content and never by their name."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import av
import numpy as np
import soundfile

from voxfit.audio.media import OGG_MAGIC, MediaReader
from voxfit.audio.pcm import PcmDecoder
from voxfit.audio.samples import Downmixer, check_rate, no_samples
from voxfit.audio.wav import is_wav, parse_wav_header
from voxfit.errors import AudioError, LimitError
from voxfit.numeric.arrays import Floats

_SOUNDFILE_MAGIC = (b"fLaC", OGG_MAGIC, b"NIST")
_BLOCK = 1 << 16
_KEPT_UNMEASURED = 1 << 23  # samples
# Encoder delay and padding make a lossy file's declared duration inexact.
_DURATION_TOLERANCE = 0.25


@dataclass(frozen=True, eq=False)
class Audio:
    """Mono `samples` (n,) between -1 and 1, and what was amiss with their source."""

    samples: Floats
    sample_rate: int
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "sample_rate", check_rate(self.sample_rate))

    @property
    def duration(self) -> float:
        return len(self.samples) / self.sample_rate


def read_audio(
    source: bytes | Path | str | BinaryIO,
    *,
    max_seconds: float | None = None,
    max_samples: int | None = None,
) -> Audio:
    """Decode a recording at its own rate. Decoding stops as soon as it passes either limit."""
    data = _read_bytes(source)
    if not data:
        raise AudioError("the audio is empty (0 bytes): send a recording")
    if max_seconds is not None or max_samples is not None:
        # A small file can expand to gigabytes, so a long one is measured before it is kept.
        with suppress(_NotKeptError):
            return _decode(data, _Bounds(max_seconds, max_samples, _KEPT_UNMEASURED))
    return _decode(data, _Bounds())


class _Bounds(NamedTuple):
    seconds: float | None = None
    samples: int | None = None
    kept: float = math.inf


class _NotKeptError(Exception):
    """The recording is within the limits, but its samples were only counted."""


def _decode(data: bytes, bounds: _Bounds) -> Audio:
    audio = None
    if is_wav(data):
        audio = _read_wav(data, bounds)
    elif data.startswith(_SOUNDFILE_MAGIC):
        audio = _read_with_soundfile(data, bounds)
    return audio or _read_media(data, bounds)


def _read_bytes(source: bytes | Path | str | BinaryIO) -> bytes:
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    if isinstance(source, io.TextIOBase) or not (
        isinstance(source, str | Path) or hasattr(source, "read")
    ):
        raise AudioError(
            f"cannot read audio from a {type(source).__name__}: give a path, a file opened "
            'with "rb", the bytes of a file, or Audio(samples, sample_rate)'
        )
    try:
        return Path(source).read_bytes() if isinstance(source, str | Path) else source.read()
    except OSError as error:
        raise AudioError(f"cannot read {source} ({error.strerror}): check the path") from error


class _Recording:
    """Collects decoded blocks, up to a limit."""

    def __init__(self, bounds: _Bounds) -> None:
        self._bounds = bounds
        self._blocks = [no_samples()]
        self.length = 0

    def add(self, block: Floats, sample_rate: int) -> None:
        self.length += len(block)
        seconds, samples, kept = self._bounds
        if seconds is not None and self.length > seconds * sample_rate:
            raise LimitError(
                f"the audio is longer than the limit of {seconds:g} seconds: split it, or stream it"
            )
        if samples is not None and self.length > samples:
            raise LimitError(
                f"the audio has over {samples:,} samples: lower its rate, split it, or stream it"
            )
        if self.length <= kept:
            self._blocks.append(block)

    def audio(self, sample_rate: int, is_cut: bool) -> Audio:
        if self.length > self._bounds.kept:
            raise _NotKeptError
        warning = (
            "the file is cut short or damaged: "
            f"only its first {self.length / sample_rate:.2f} seconds could be read"
        )
        return Audio(np.concatenate(self._blocks), sample_rate, (warning,) if is_cut else ())


def _read_wav(data: bytes, bounds: _Bounds) -> Audio | None:
    header = parse_wav_header(data)
    if header is None:
        raise AudioError("the WAV file ends inside its header: send the whole file")
    if header.encoding is None:
        return None
    rate, decoder = check_rate(header.sample_rate), PcmDecoder(header.encoding, header.channels)
    body = memoryview(data)[header.data_start :][: header.data_length]
    if header.data_length is None and body[:4] == b"LIST":  # truly empty, and tagged
        body = body[:0]
    recording = _Recording(bounds)
    for start in range(0, len(body), _BLOCK):
        recording.add(decoder.feed(bytes(body[start : start + _BLOCK])), rate)
    return recording.audio(rate, is_cut=len(body) < (header.data_length or 0))


def _read_with_soundfile(data: bytes, bounds: _Bounds) -> Audio | None:
    """Return None for what libsndfile cannot read to the end: FFmpeg salvages more."""
    recording = _Recording(bounds)
    try:
        with soundfile.SoundFile(io.BytesIO(data)) as file:
            rate = check_rate(file.samplerate)
            for block in _soundfile_blocks(file):
                recording.add(block, rate)
    except soundfile.SoundFileError:
        return None
    return recording.audio(rate, _lacks_its_end(data, recording.length))


def _soundfile_blocks(file: soundfile.SoundFile) -> Iterator[Floats]:
    downmixer = Downmixer(file.channels)
    while len(block := file.read(_BLOCK, dtype="float32")):
        yield downmixer.mix(block)


def _lacks_its_end(data: bytes, length: int) -> bool:
    """Whether an Ogg or SPHERE file is cut, which neither library reports."""
    if data.startswith(OGG_MAGIC):
        last_page = data[data.rfind(OGG_MAGIC + b"\0") :]
        if len(last_page) < 27:
            return True
        segments = last_page[26]
        return len(last_page) < 27 + segments + sum(last_page[27 : 27 + segments])
    declared = re.match(rb"NIST.*?sample_count -i (\d+)", data[:1024], re.DOTALL)
    return declared is not None and length < int(declared[1])


def _read_media(data: bytes, bounds: _Bounds) -> Audio:
    recording = _Recording(bounds)
    try:
        reader = MediaReader(io.BytesIO(data))
        for block in reader.blocks():
            recording.add(block, reader.sample_rate)
    except (av.FFmpegError, ValueError, OSError) as error:
        if recording.length:
            return recording.audio(reader.sample_rate, is_cut=True)
        raise AudioError(
            "the data is not audio in a known format, or is too damaged to read: send WAV, FLAC, "
            "Ogg, MP3, M4A, WebM or SPHERE (samples without a header can be streamed)"
        ) from error
    rate = reader.sample_rate or 16000  # an empty track has no rate
    # Without a header that counts the frames, the duration is only a guess from the bit rate.
    is_guess = reader.format in ("aac", "mp3") and b"Xing" not in data and b"Info" not in data
    missing = reader.declared_seconds - recording.length / rate
    is_short = missing > _DURATION_TOLERANCE and not is_guess
    return recording.audio(rate, is_short or _lacks_its_end(data, recording.length))
