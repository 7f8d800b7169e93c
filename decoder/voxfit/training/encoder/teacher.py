"""What Whisper's own encoder makes of each clean, whole utterance.

The head learns from it first. The streaming encoder then learns to match it on degraded audio.
"""

from pathlib import Path

import numpy as np
import torch

from voxfit.features import mel
from voxfit.features.encoder.network import STRIDE
from voxfit.features.encoder.windows import normalise, padded
from voxfit.training.encoder.network import Encoder
from voxfit.training.encoder.precision import mixed_precision
from voxfit.training.encoder.speech import Speech
from voxfit.training.workers import Workers


def teacher_outputs(encoder: Encoder, speech: Speech, path: Path, workers: Workers) -> np.ndarray:
    """(tokens, 2 E) in half precision, kept in `path`. A run that was cut short goes on."""
    shape = int(speech.bounds[-1]) // STRIDE, 2 * encoder.shape.width
    outputs = np.lib.format.open_memmap(path, "r+" if path.exists() else "w+", np.float16, shape)
    longest = STRIDE * encoder.shape.positions

    @torch.no_grad()
    def encode(span: slice) -> None:
        for start in range(span.start, span.stop, longest):
            stop = min(start + longest, span.stop)
            if not outputs[stop // STRIDE - 1].any():
                bands = mel.log_mel(padded(speech.audio(slice(start, stop)), stop - start))
                heard = torch.from_numpy(normalise(bands, bands.max()))
                with mixed_precision():
                    encoded = encoder.whole(heard[None])[0]
                outputs[start // STRIDE : stop // STRIDE] = encoded.float().numpy()

    workers.map("Running Whisper's encoder", list(map(speech.span, range(len(speech)))), encode)
    return outputs
