"""Compressed containers, decoded by FFmpeg with no access to files or the network."""

import queue
import re
import threading
import weakref
from collections.abc import Iterator
from typing import Any

import av
import numpy as np

from voxfit.audio.channels import as_frames, check_channels
from voxfit.audio.framing import OGG_MAGIC
from voxfit.audio.samples import check_rate
from voxfit.errors import AudioError, LimitError, VoxfitError
from voxfit.numeric.arrays import Floats

# Playlists and scripts (HLS, DASH, concat) name other files, so only self-contained formats are
# listed. No protocol is called "none", which leaves a demuxer nothing to open a name with.
_CONFINED = {
    "format_whitelist": (
        "aac,aiff,amr,asf,au,caf,flac,matroska,mov,mp3,mpeg,mpegts,nistsphere,ogg,w64,wav"
    ),
    "protocol_whitelist": "none",
    # Probing would decode a frame of any video or cover art, whatever size it declares.
    "codec_whitelist": "none",
}
_WITHOUT_READING_AHEAD = {"probesize": "32", "analyzeduration": "1"}
_MOST_SECONDS_PER_CHUNK = 300
_LONGEST_GAP_SECONDS = 60  # Beyond this, it is the timestamp that is damaged.
_MOST_FAILURES_AT_THE_START = 100  # packets

BARE_FORMATS = "aac", "mp3"
"""Mere runs of frames, which have no timestamps."""
# An MP3 is known by its tag. A frame's own sync bits are common in bare samples.
_SIGNATURES = {
    "matroska": rb"\x1a\x45\xdf\xa3",
    "ogg": OGG_MAGIC,
    "mov": rb"\0\0..ftyp",
    "flac": rb"fLaC",
    "mp3": rb"ID3[\2-\4]\0",
    "nistsphere": rb"NIST_1A",
    "aiff": rb"FORM....AIF[FC]",
    "au": rb"\.snd\0",
    "caf": rb"caff\0",
    "amr": rb"#!AMR",
}


def container_format(head: bytes) -> str | None:
    """FFmpeg's name for the container whose first 12 bytes are `head`, if it is one."""
    return next((name for name, sign in _SIGNATURES.items() if re.match(sign, head, re.S)), None)


class MediaReader:
    """The first audio track of a file-like object."""

    def __init__(self, source: Any, live_format: str | None = None, starts_at: float = 0.0) -> None:
        """Warnings give times from `starts_at` seconds."""
        options = _CONFINED | (_WITHOUT_READING_AHEAD if live_format else {})
        self._container = av.open(
            source, "r", live_format, container_options=options, metadata_errors="ignore"
        )
        self.sample_rate = 0
        self.declared_seconds = 0.0
        self._seconds = starts_at
        self._gaps, self._first_gap, self._silent_seconds = 0, 0.0, 0.0
        self.format = self._container.format.name
        if not self._container.streams.audio:
            self._container.close()
            raise AudioError("the file has no audio track: send a recording with sound")
        self._track = self._container.streams.audio[0]
        if self.format == "flac":  # or a damaged frame may decode to noise, with no error
            self._track.codec_context.options = {"err_detect": "crccheck+explode"}
        if self._track.duration and self._track.time_base:
            self.declared_seconds = float(self._track.duration * self._track.time_base)
        elif self._container.duration and len(self._container.streams) == 1:
            self.declared_seconds = self._container.duration / av.time_base

    @property
    def warnings(self) -> list[str]:
        if not self._gaps:
            return []
        places = f"in {self._gaps} places, the first " if self._gaps > 1 else ""
        return [
            f"the audio is damaged {places}at {self._first_gap:.2f} seconds: "
            f"{self._silent_seconds:.2f} seconds could not be read, and count as silence"
        ]

    def blocks(self) -> Iterator[Floats]:
        """Yield frames (n, channels), with the rate and the channels of the first block.

        Silence takes the place of what is damaged, so that all later times are right.
        """
        source_format = layout = None
        with self._container:
            for frame, gap in self._frames():
                self.sample_rate = self.sample_rate or check_rate(frame.sample_rate)
                layout = layout or frame.layout
                frame_format = frame.format.name, frame.layout.name, frame.sample_rate
                if frame_format != source_format:  # recordings joined end to end may differ
                    source_format = frame_format
                    converter = av.AudioResampler("flt", layout, self.sample_rate)
                if gap is not None:
                    yield from self._silence(gap, check_channels(layout.nb_channels))
                for converted in converter.resample(frame):
                    self._seconds += converted.samples / self.sample_rate
                    yield as_frames(converted.to_ndarray(), layout.nb_channels)

    def _frames(self) -> Iterator[tuple[av.AudioFrame, float | None]]:
        """Each frame and, if there was damage before it, how many seconds that has cost."""
        clock, failures = _Clock(self.format), 0
        for packet in self._container.demux(self._track):
            try:
                frames = packet.decode()
            except av.FFmpegError as error:
                failures, failure = failures + 1, error
                if not self.sample_rate and failures > _MOST_FAILURES_AT_THE_START:
                    raise
                continue
            for frame in frames:
                assert isinstance(frame, av.AudioFrame)
                yield frame, clock.gap_before(frame, packet, follows_failure=failures > 0)
                failures = 0
        if failures:
            raise failure

    def _silence(self, seconds: float, channels: int) -> Iterator[Floats]:
        self._first_gap = self._first_gap if self._gaps else self._seconds
        self._gaps += 1
        self._silent_seconds += seconds
        self._seconds += seconds
        length = round(seconds * self.sample_rate)
        for start in range(0, length, self.sample_rate):
            yield np.zeros((min(self.sample_rate, length - start), channels), np.float32)


class _Clock:
    """Tells how much is missing between one frame and the next."""

    def __init__(self, container: str) -> None:
        self._has_timestamps = container not in BARE_FORMATS
        # A browser stamps its packets as they reach it.
        self._jitter = 0.2 if container.startswith("matroska") else 0.04
        self._next_time: float | None = None
        self._next_byte = self._bytes = 0
        self._seconds = 0.0

    def gap_before(
        self, frame: av.AudioFrame, packet: av.Packet, *, follows_failure: bool
    ) -> float | None:
        gap, seconds = 0.0, frame.samples / check_rate(frame.sample_rate)
        if self._has_timestamps:
            time = self._next_time if frame.time is None else frame.time
            if time is not None:
                gap = 0.0 if self._next_time is None else time - self._next_time
                self._next_time = time + seconds
        elif packet.pos is not None:
            if follows_failure and self._bytes:  # Exact at a constant bit rate.
                gap = (packet.pos - self._next_byte) * self._seconds / self._bytes
            self._next_byte = packet.pos + packet.size
            self._bytes, self._seconds = self._bytes + packet.size, self._seconds + seconds
        if not (follows_failure or gap > self._jitter):
            return None
        return gap if 0 < gap <= _LONGEST_GAP_SECONDS else 0.0


class _Pipe:
    """Lets FFmpeg, which pulls its bytes, take turns with a caller who pushes them."""

    def __init__(self, live_format: str) -> None:
        self.chunks: queue.SimpleQueue[bytes] = queue.SimpleQueue()  # an empty one ends the input
        self.turns: queue.SimpleQueue[None] = queue.SimpleQueue()
        self.decoded: list[Floats] = []
        self.sample_rate = 0
        self.warnings: list[str] = []
        self.error: VoxfitError | None = None
        self.stopped = False
        self._format = live_format
        self._unread = memoryview(b"")
        self._started = self._ended = False
        self._samples_from_chunk = 0

    def read(self, size: int) -> bytes:
        if not self._unread and not self._ended:
            if self._started:
                self.turns.put(None)
            self._unread = memoryview(self.chunks.get())
            self._started, self._ended = True, not self._unread
            self._samples_from_chunk = 0
        data, self._unread = self._unread[:size], self._unread[size:]
        return bytes(data)

    def decode(self) -> None:
        try:
            reader = MediaReader(self, self._format)
            for block in reader.blocks():
                self.sample_rate, self.warnings = reader.sample_rate, reader.warnings
                self.decoded.append(block)
                self._samples_from_chunk += len(block)
                most = _MOST_SECONDS_PER_CHUNK * min(self.sample_rate, 48000)
                if self._samples_from_chunk > most:
                    raise LimitError("one chunk holds minutes of audio: send smaller chunks")
        except VoxfitError as error:
            self.error = error
        except (av.FFmpegError, ValueError) as error:
            # A recorder may be stopped in the middle of a packet.
            if not (self._ended and self.sample_rate):
                self.error = AudioError(
                    f"the {self._format} stream cannot be decoded ({error}): send every chunk of "
                    "one recording, in order, from the first; if it was made as a file, upload it"
                )
        finally:
            self.stopped = True
            self.turns.put(None)


class LiveMediaDecoder:
    """Decodes a container as it arrives, on a thread that runs only during `feed`."""

    def __init__(self, live_format: str) -> None:
        self._pipe = _Pipe(live_format)
        threading.Thread(target=self._pipe.decode, name="voxfit-media", daemon=True).start()
        self.close = weakref.finalize(self, self._pipe.chunks.put, b"")

    @property
    def sample_rate(self) -> int:
        """0 until samples have come out."""
        return self._pipe.sample_rate

    @property
    def warnings(self) -> list[str]:
        return self._pipe.warnings

    def feed(self, data: bytes) -> list[Floats]:
        """Blocks of frames (n, channels)."""
        return self._exchange(data) if data else []

    def finish(self) -> list[Floats]:
        return self._exchange(b"")

    def _exchange(self, data: bytes) -> list[Floats]:
        pipe = self._pipe
        if not pipe.stopped:
            pipe.chunks.put(data)
            pipe.turns.get()
        blocks, pipe.decoded = pipe.decoded, []
        if pipe.error:
            raise pipe.error
        return blocks
