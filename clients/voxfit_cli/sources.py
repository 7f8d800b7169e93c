"""Where `voxfit stream` gets its audio."""

import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from voxfit.errors import AudioError
from voxfit_cli.output import note, warn

CHUNK_SECONDS = 0.1
PIPE_BYTES = 64 * 1024


class Source(NamedTuple):
    chunks: Iterator[bytes]
    sample_rate: int
    encoding: str
    channels: int = 1


def from_file(path: Path, *, realtime: bool, split_channels: bool) -> Source:
    """A recording in any container, decoded here."""
    import numpy as np

    from voxfit.audio.files import read_audio

    audio = read_audio(path, split_channels=split_channels)
    channels = [channel.samples for channel in audio.split()]
    warn(path, audio.warnings)
    size = round(CHUNK_SECONDS * audio.sample_rate)

    def chunks() -> Iterator[bytes]:
        began = time.monotonic()
        for start in range(0, len(audio.samples), size):
            if realtime:
                time.sleep(max(0, began + start / audio.sample_rate - time.monotonic()))
            frames = np.column_stack([samples[start : start + size] for samples in channels])
            yield frames.astype("<f4").tobytes()

    return Source(chunks(), audio.sample_rate, "pcm_f32le", len(channels))


def from_standard_input(sample_rate: int, encoding: str, channels: int) -> Source:
    """Bytes as they arrive. The server finds any header in them."""
    return Source(
        iter(lambda: os.read(sys.stdin.fileno(), PIPE_BYTES), b""), sample_rate, encoding, channels
    )


def from_microphone(device: str | None) -> Source:
    """A microphone, chosen by number or by part of its name, at its own rate."""
    try:
        import sounddevice
    except OSError:
        raise AudioError(
            "the microphone needs PortAudio; on Debian or Ubuntu, install libportaudio2"
        ) from None
    try:
        microphone = sounddevice.RawInputStream(
            device=int(device) if device and device.isdigit() else device, channels=1, dtype="int16"
        )
    except (sounddevice.PortAudioError, ValueError) as error:
        raise AudioError(
            f"cannot open the microphone ({error}); `python -m sounddevice` lists those that "
            "--device can name"
        ) from None
    return Source(_record(microphone), round(microphone.samplerate), "pcm_s16le")


def _record(microphone: Any) -> Iterator[bytes]:
    with microphone:
        note("Listening. Press Ctrl-C to stop.")
        while True:
            data, overflowed = microphone.read(round(CHUNK_SECONDS * microphone.samplerate))
            if overflowed:
                note("warning: some of the microphone's audio was lost")
            yield bytes(data)
