"""Whole recordings, recognised by their content and never by their name."""

import io
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import av
import numpy as np
import soundfile

from voxfit.audio.channels import PARTIES_WARNING, Downmixer, as_frames, check_split
from voxfit.audio.framing import OGG_MAGIC, joined_files, ogg_ends_in_mid_page, ogg_has_lost_pages
from voxfit.audio.media import BARE_FORMATS, MediaReader
from voxfit.audio.pcm import PcmDecoder
from voxfit.audio.samples import Resampler, check_rate, no_samples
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
    """Mono `samples` (n,) between -1 and 1, and what was amiss with their source.

    `channels` holds each channel's own samples, if they were read with `split_channels`.
    """

    samples: Floats
    sample_rate: int
    warnings: tuple[str, ...] = ()
    channels: tuple[Floats, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "sample_rate", check_rate(self.sample_rate))

    @property
    def duration(self) -> float:
        return len(self.samples) / self.sample_rate

    def split(self) -> list["Audio"]:
        """Each channel as a recording of its own."""
        return [Audio(own, self.sample_rate, self.warnings) for own in self.channels] or [self]


def read_audio(
    source: bytes | Path | str | BinaryIO,
    *,
    max_seconds: float | None = None,
    max_samples: int | None = None,
    split_channels: bool = False,
) -> Audio:
    """Decode a recording at its own rate. Decoding stops as soon as it passes either limit.

    With `split_channels`, `max_samples` counts those of all the channels.
    """
    data = _read_bytes(source)
    if not data:
        raise AudioError("the audio is empty (0 bytes): send a recording")
    if max_seconds is not None or max_samples is not None:
        # A small file can expand to gigabytes, so a long one is measured before it is kept.
        with suppress(_NotKeptError):
            bounds = _Bounds(max_seconds, max_samples, _KEPT_UNMEASURED)
            return _decode(data, bounds, split_channels)
    return _decode(data, _Bounds(), split_channels)


class _Bounds(NamedTuple):
    seconds: float | None = None
    samples: int | None = None
    kept: float = math.inf


class _NotKeptError(Exception):
    """The recording is within the limits, but its samples were only counted."""


def _decode(data: bytes, bounds: _Bounds, split_channels: bool) -> Audio:
    recording = _Recording(bounds, split_channels)
    for number, part in enumerate(joined_files(data)):
        try:
            _read_part(part, recording)
        except AudioError as error:
            if not number:
                raise
            recording.warn(f"a file that is joined on at {recording.seconds:.2f} seconds: {error}")
        recording.end_part()
    return recording.audio()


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
    """Collects decoded frames, up to a limit, at the rate of the first."""

    def __init__(self, bounds: _Bounds, split_channels: bool) -> None:
        self._bounds, self._splits = bounds, split_channels
        self._warnings: list[str] = []
        self._rate = self._length = 0
        self._tracks: list[list[Floats]] = [[]]  # the mix, then any channels that are kept apart
        self._downmixer: Downmixer | None = None
        self._resamplers: list[Resampler] = []
        self._part_began = 0, 0  # samples, blocks

    @property
    def seconds(self) -> float:
        return self._length / (self._rate or 1)

    def add(self, frames: Floats, sample_rate: int) -> None:
        """`frames` is (n, channels)."""
        if self._downmixer is None:
            self._downmixer = self._begin_part(frames.shape[1], sample_rate)
        tracks = [self._downmixer.mix(frames)]
        for channel in range(len(self._tracks) - 1):
            has_it = channel < frames.shape[1]
            tracks.append(frames[:, channel].copy() if has_it else np.zeros_like(tracks[0]))
        self._keep(list(map(Resampler.accept, self._resamplers, tracks)))

    def warn(self, *warnings: str) -> None:
        self._warnings += warnings

    def warn_of_cut(self) -> None:
        self.warn(
            "the file is cut short or damaged: "
            f"only its first {self.seconds:.2f} seconds could be read"
        )

    def end_part(self) -> None:
        """What is added next is another file, which may have another rate or other channels."""
        if self._downmixer:
            self._keep([resampler.drain() for resampler in self._resamplers])
            if not self._splits and self._downmixer.has_mixed_parties():
                self.warn(PARTIES_WARNING)
        self._downmixer, self._part_began = None, (self._length, len(self._tracks[0]))

    def forget_part(self) -> None:
        self._downmixer, (self._length, blocks) = None, self._part_began
        self._rate = self._rate if self._length else 0
        for track in self._tracks:
            del track[blocks:]

    def audio(self) -> Audio:
        if self._size > self._bounds.kept:
            raise _NotKeptError
        mix, *channels = (np.concatenate([no_samples(), *track]) for track in self._tracks)
        warnings = tuple(dict.fromkeys(self._warnings))
        return Audio(mix, self._rate or 16000, warnings, tuple(channels))  # Nothing has no rate.

    @property
    def _size(self) -> int:
        return self._length * max(1, len(self._tracks) - 1)

    def _begin_part(self, channels: int, sample_rate: int) -> Downmixer:
        self._rate = self._rate or sample_rate
        if self._splits and channels > 1:
            check_split(channels)
            earlier = self._tracks[0]
            while len(self._tracks) <= channels:  # Earlier parts in mono are the first channel.
                is_first = len(self._tracks) == 1
                self._tracks.append(list(earlier if is_first else map(np.zeros_like, earlier)))
        self._resamplers = [Resampler(sample_rate, self._rate) for _ in self._tracks]
        return Downmixer(channels, sample_rate)

    def _keep(self, blocks: list[Floats]) -> None:
        self._length += len(blocks[0])
        seconds, samples, kept = self._bounds
        if seconds is not None and self._length > seconds * self._rate:
            raise LimitError(
                f"the audio is longer than the limit of {seconds:g} seconds: split it, or stream it"
            )
        if samples is not None and self._size > samples:
            raise LimitError(
                f"the audio has over {samples:,} samples: lower its rate, split it, or stream it"
            )
        if self._size <= kept:
            for track, block in zip(self._tracks, blocks, strict=True):
                track.append(block)


def _read_part(data: bytes, recording: _Recording) -> None:
    if is_wav(data) and _read_wav(data, recording):
        return
    if data.startswith(_SOUNDFILE_MAGIC) and _read_with_soundfile(data, recording):
        return
    _read_media(data, recording)


def _read_wav(data: bytes, recording: _Recording) -> bool:
    """Return False if it is compressed."""
    header = parse_wav_header(data)
    if header is None:
        raise AudioError("the WAV file ends inside its header: send the whole file")
    if header.encoding is None:
        return False
    rate, decoder = check_rate(header.sample_rate), PcmDecoder(header.encoding, header.channels)
    body = memoryview(data)[header.data_start :][: header.data_length]
    if header.data_length is None and body[:4] == b"LIST":  # truly empty, and tagged
        body = body[:0]
    for start in range(0, len(body) or 1, _BLOCK):
        recording.add(decoder.feed(bytes(body[start : start + _BLOCK])), rate)
    if len(body) < (header.data_length or 0):
        recording.warn_of_cut()
    return True


def _read_with_soundfile(data: bytes, recording: _Recording) -> bool:
    """Return False for what is damaged: FFmpeg salvages more, and tells where the holes are."""
    if data.startswith(OGG_MAGIC) and ogg_has_lost_pages(data):
        return False
    length = 0
    try:
        with soundfile.SoundFile(io.BytesIO(data)) as file:
            rate = check_rate(file.samplerate)
            while len(block := file.read(_BLOCK, dtype="float32")):
                recording.add(as_frames(block, file.channels), rate)
                length += len(block)
    except soundfile.SoundFileError:
        recording.forget_part()
        return False
    if _lacks_its_end(data, length):
        recording.warn_of_cut()
    return True


def _lacks_its_end(data: bytes, length: int) -> bool:
    """Whether an Ogg or SPHERE file is cut, which neither library reports."""
    if data.startswith(OGG_MAGIC):
        return ogg_ends_in_mid_page(data)
    declared = re.match(rb"NIST.*?sample_count -i (\d+)", data[:1024], re.DOTALL)
    return declared is not None and length < int(declared[1])


def _read_media(data: bytes, recording: _Recording) -> None:
    length, has_failed = 0, False
    try:
        reader = MediaReader(io.BytesIO(data), starts_at=recording.seconds)
        for block in reader.blocks():
            recording.add(block, reader.sample_rate)
            length += len(block)
    except (av.FFmpegError, ValueError, OSError) as error:
        if not length:
            raise AudioError(
                "the data is not audio in a known format, or is too damaged to read: send WAV, "
                "FLAC, Ogg, MP3, M4A, WebM or SPHERE (samples without a header can be streamed)"
            ) from error
        has_failed = True
    recording.warn(*reader.warnings)
    # Without a header that counts the frames, the duration is only a guess from the bit rate.
    is_guess = reader.format in BARE_FORMATS and b"Xing" not in data and b"Info" not in data
    missing = reader.declared_seconds - length / (reader.sample_rate or 1)
    if (
        has_failed
        or (missing > _DURATION_TOLERANCE and not is_guess)
        or _lacks_its_end(data, length)
    ):
        recording.warn_of_cut()
