"""PocketSphinx with its own model and default settings: the rival in every benchmark."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import soxr
from pocketsphinx import Decoder

SAMPLE_RATE = 16000
CHUNK_BYTES = 2 * SAMPLE_RATE // 10


class Heard(NamedTuple):
    text: str
    cpu_seconds: float


def to_pcm(samples: np.ndarray, sample_rate: int) -> bytes:
    """Mono float samples as 16-bit PCM at the model's rate."""
    if sample_rate != SAMPLE_RATE:
        samples = soxr.resample(samples, sample_rate, SAMPLE_RATE)
    return np.clip(np.rint(samples * 32768), -32768, 32767).astype("<i2").tobytes()


class Rival:
    """Dictation with the three default passes, or a phrase list as a JSGF grammar."""

    def __init__(self, phrases: Sequence[str] | None = None) -> None:
        if phrases is None:
            self._decoder = Decoder(loglevel="FATAL")
            return
        # The lattice pass can take minutes on a grammar.
        self._decoder = Decoder(lm=None, bestpath=False, loglevel="FATAL")
        choices = " | ".join(phrase.lower() for phrase in phrases)
        self._decoder.add_jsgf_string("list", f"#JSGF V1.0; grammar list; public <a> = {choices};")
        self._decoder.activate_search("list")

    def hear(self, pcm: bytes, *, streamed: bool = False) -> Heard:
        """Decode one utterance: whole, or in 100 ms chunks as the first of a new session."""
        decoder = self._decoder
        started = time.process_time()
        if streamed:
            decoder.reinit_feat()  # Forgets the cepstral mean and the noise estimate.
        decoder.start_utt()
        if streamed:
            for offset in range(0, len(pcm), CHUNK_BYTES):
                decoder.process_raw(pcm[offset : offset + CHUNK_BYTES])
        else:
            decoder.process_raw(pcm, full_utt=True)
        decoder.end_utt()
        best = decoder.hyp()
        return Heard(best.hypstr if best else "", time.process_time() - started)
