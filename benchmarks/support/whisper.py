"""Whisper under faster-whisper, in 8 bits on one thread: the rival that users weigh us against.

pip install faster-whisper transformers torch
"""

import numpy as np

from voxfit.models.cache import cache_dir


class Whisper:
    def __init__(self, size: str) -> None:
        from ctranslate2.converters import TransformersConverter
        from faster_whisper import WhisperModel

        folder = cache_dir() / "benchmarks" / f"whisper-{size}"
        if not (folder / "tokenizer.json").exists():
            converter = TransformersConverter(f"openai/whisper-{size}", None, ["tokenizer.json"])
            converter.convert(str(folder), quantization="int8", force=True)
        self._model = WhisperModel(str(folder), "cpu", compute_type="int8", cpu_threads=1)

    def hear_file(self, pcm: bytes) -> str:
        """Greedy, which is cheapest, but with its second tries: without them it repeats itself."""
        samples = np.frombuffer(pcm, "<i2") / np.float32(32768)
        segments, _ = self._model.transcribe(samples, language="en", beam_size=1, best_of=1)
        return " ".join(segment.text for segment in segments)
