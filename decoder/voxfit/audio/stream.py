"""Audio that arrives as chunks of bytes, cut anywhere."""

import numpy as np

from voxfit.audio.channels import PARTIES_WARNING, Downmixer
from voxfit.audio.media import LiveMediaDecoder, container_format
from voxfit.audio.pcm import PcmDecoder
from voxfit.audio.samples import check_rate, no_samples
from voxfit.audio.wav import is_wav, parse_wav_header
from voxfit.errors import AudioError
from voxfit.numeric.arrays import Floats

ENCODINGS = ("pcm_s16le", "pcm_f32le", "mulaw", "alaw")

_SIGNATURE_BYTES = 12
_LONGEST_HEADER = 1 << 20
_TRAILER_NAMES = (b"LIST", b"id3 ", b"ID3 ", b"cue ", b"smpl", b"bext", b"iXML", b"_PMX", b"JUNK")


class StreamDecoder:
    """Turns chunks into mono samples (n,) or, with `split_channels`, into frames (n, channels).

    A WAV header or another container at the start overrides the declared format.
    `sample_rate` is settled by the time the first samples come out.
    """

    def __init__(
        self,
        encoding: str = "pcm_s16le",
        sample_rate: float = 16000,
        channels: int = 1,
        *,
        split_channels: bool = False,
    ) -> None:
        if encoding not in ENCODINGS:
            raise AudioError(
                f"the encoding {encoding!r} is unknown: use one of {', '.join(ENCODINGS)} "
                "(containers, such as WAV and WebM, are recognised by their first bytes)"
            )
        self.sample_rate = check_rate(sample_rate)
        self._pcm = PcmDecoder(encoding, channels)
        self._splits = split_channels
        self._downmixer: Downmixer | None = None
        self._media: LiveMediaDecoder | None = None
        self._head: bytes | None = b""  # None once the format is known
        self._wav_bytes_left: int | None = None
        self._wav_trailer = b""

    @property
    def bytes_per_second(self) -> int | None:
        """None for compressed audio, and until the format is known."""
        is_plain = self._head is None and self._media is None
        return self.sample_rate * self._pcm.bytes_per_sample if is_plain else None

    @property
    def warnings(self) -> list[str]:
        """What has been amiss with the audio so far."""
        has_parties = self._downmixer and self._downmixer.has_mixed_parties()
        return (self._media.warnings if self._media else []) + [PARTIES_WARNING] * bool(has_parties)

    def feed(self, data: bytes) -> Floats:
        data = bytes(data)
        if self._head is not None:
            data = self._read_head(self._head + data)
        if self._media:
            return self._from_media(self._media, self._media.feed(data))
        return self._from_frames(self._pcm.feed(self._without_wav_trailer(data)))

    def finish(self) -> Floats:
        """Return the last samples, and release the decoder."""
        if self._media:
            return self._from_media(self._media, self._media.finish())
        head, self._head = self._head, None
        if head and is_wav(head):
            raise AudioError("the stream ended inside its WAV header: send the whole recording")
        return self._from_frames(self._pcm.feed(head or b""))

    def close(self) -> None:
        """Release the decoder of a stream that will not be finished."""
        if self._media:
            self._media.close()

    def _from_media(self, media: LiveMediaDecoder, blocks: list[Floats]) -> Floats:
        self.sample_rate = media.sample_rate or self.sample_rate
        return self._from_frames(np.concatenate(blocks)) if blocks else no_samples()

    def _from_frames(self, frames: Floats) -> Floats:
        if not len(frames):
            return no_samples()
        if self._splits:
            return frames
        self._downmixer = self._downmixer or Downmixer(frames.shape[1], self.sample_rate)
        return self._downmixer.mix(frames)

    def _read_head(self, head: bytes) -> bytes:
        """Settle the format if `head` is long enough, and return the bytes to decode now."""
        self._head = head
        if len(head) < _SIGNATURE_BYTES:
            return b""
        if live_format := container_format(head):
            self._media = LiveMediaDecoder(live_format)
        elif is_wav(head):
            header = parse_wav_header(head)
            if header is None:
                if len(head) > _LONGEST_HEADER:
                    raise AudioError("the WAV header is over 1 MiB long: send the bare samples")
                return b""
            if header.encoding is None:
                raise AudioError("compressed WAV cannot be streamed: send PCM, mu-law or A-law")
            self.sample_rate = check_rate(header.sample_rate)
            self._pcm = PcmDecoder(header.encoding, header.channels)
            self._wav_bytes_left = header.data_length
            head = head[header.data_start :]
        self._head = None
        return head

    def _without_wav_trailer(self, data: bytes) -> bytes:
        """Drop the tags that may follow a WAV's samples.

        Anything else past the declared length is audio: live writers declare only their first
        buffer.
        """
        if self._wav_bytes_left is None:
            return data
        samples, rest = data[: self._wav_bytes_left], data[self._wav_bytes_left :]
        self._wav_bytes_left -= len(samples)
        trailer = self._wav_trailer + rest
        self._wav_trailer = trailer[:_SIGNATURE_BYTES]
        if len(trailer) < _SIGNATURE_BYTES or trailer.removeprefix(b"\0")[:4] in _TRAILER_NAMES:
            return samples
        self._wav_bytes_left = None
        return samples + trailer
