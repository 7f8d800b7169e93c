"""Compressed containers, decoded by FFmpeg with no access to files or the network."""

import queue
import re
import threading
import weakref
from collections.abc import Iterator
from typing import Any

import av
import numpy as np

from voxfit.audio.samples import Downmixer, check_rate, no_samples
from voxfit.errors import AudioError, LimitError, VoxfitError
from voxfit.numeric.arrays import Floats

# Playlists and scripts (HLS, DASH, concat) name other files, so only self-contained formats are
# listed. No protocol is called "none", which leaves a demuxer nothing to open a name with.
_CONFINED = {
    "format_whitelist": "aac,aiff,amr,asf,au,caf,flac,matroska,mov,mp3,nistsphere,ogg,w64,wav",
    "protocol_whitelist": "none",
    # Probing would decode a frame of any video or cover art, whatever size it declares.
    "codec_whitelist": "none",
}
_WITHOUT_READING_AHEAD = {"probesize": "32", "analyzeduration": "1"}
_MOST_SECONDS_PER_CHUNK = 300

OGG_MAGIC = b"OggS"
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

    def __init__(self, source: Any, live_format: str | None = None) -> None:
        options = _CONFINED | (_WITHOUT_READING_AHEAD if live_format else {})
        self._container = av.open(
            source, "r", live_format, container_options=options, metadata_errors="ignore"
        )
        self.sample_rate = 0
        self.declared_seconds = 0.0
        self.format = self._container.format.name
        if not self._container.streams.audio:
            self._container.close()
            raise AudioError("the file has no audio track: send a recording with sound")
        self._track = self._container.streams.audio[0]
        if self._track.duration and self._track.time_base:
            self.declared_seconds = float(self._track.duration * self._track.time_base)
        elif self._container.duration and len(self._container.streams) == 1:
            self.declared_seconds = self._container.duration / av.time_base

    def blocks(self) -> Iterator[Floats]:
        """Yield mono samples at `sample_rate`, which is set by the first block."""
        source_format = None
        with self._container:
            for frame in self._container.decode(self._track):
                self.sample_rate = self.sample_rate or check_rate(frame.sample_rate)
                frame_format = frame.format.name, frame.layout.name, frame.sample_rate
                if frame_format != source_format:  # recordings joined end to end may differ
                    source_format = frame_format
                    downmixer = Downmixer(frame.layout.nb_channels)
                    converter = av.AudioResampler("flt", frame.layout, self.sample_rate)
                for converted in converter.resample(frame):
                    yield downmixer.mix(converted.to_ndarray())


class _Pipe:
    """Lets FFmpeg, which pulls its bytes, take turns with a caller who pushes them."""

    def __init__(self, live_format: str) -> None:
        self.chunks: queue.SimpleQueue[bytes] = queue.SimpleQueue()  # an empty one ends the input
        self.turns: queue.SimpleQueue[None] = queue.SimpleQueue()
        self.decoded: list[Floats] = []
        self.sample_rate = 0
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
                self.sample_rate = reader.sample_rate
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

    def feed(self, data: bytes) -> Floats:
        return self._exchange(data) if data else no_samples()

    def finish(self) -> Floats:
        return self._exchange(b"")

    def _exchange(self, data: bytes) -> Floats:
        pipe = self._pipe
        if not pipe.stopped:
            pipe.chunks.put(data)
            pipe.turns.get()
        blocks, pipe.decoded = pipe.decoded, []
        if pipe.error:
            raise pipe.error
        return np.concatenate([no_samples(), *blocks])
