"""Training that starts from a pretrained encoder. This module itself needs no PyTorch."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from voxfit.corpus.check import Item
from voxfit.errors import ModelError, OptionsError
from voxfit.features.mel import BANDS
from voxfit.models.model import Model
from voxfit.training.workers import Workers

if TYPE_CHECKING:
    from voxfit.training.encoder.recipe import TrainedEncoder

WHISPER = "openai/whisper-tiny"

_WEIGHTS, _CONFIG = "model.safetensors", "config.json"
_SIZES = {
    "width": "d_model",
    "heads": "encoder_attention_heads",
    "layers": "encoder_layers",
    "positions": "max_source_positions",
}
_HOURS_HEARD, _MOST_EPOCHS = 18.0, 12.0


class Whisper(NamedTuple):
    weights: Path
    sizes: dict[str, int]  # fields of the network's `Shape`


@dataclass(frozen=True)
class EncoderSettings:
    start: Path | None = None  # a Whisper model as Hugging Face lays it out; None: Whisper-tiny
    epochs: float | None = None  # None: from the amount of data

    def __post_init__(self) -> None:
        if self.epochs is not None and not 0 < self.epochs <= 1000:
            raise OptionsError("epochs must be above 0, and at most 1000")

    def epochs_for(self, seconds: float) -> float:
        return self.epochs or round(min(max(1, 3600 * _HOURS_HEARD / seconds), _MOST_EPOCHS), 1)


def find_whisper(folder: Path | None) -> Whisper:
    """Fail now, before any work is done, if the encoder could not be trained."""
    packages = "torch", "safetensors", "onnx", "huggingface_hub"
    if missing := [name for name in packages if find_spec(name) is None]:
        raise ModelError(
            f"training an encoder needs {', '.join(missing)}: run `pip install 'voxfit[train]'`, "
            "or use --frozen-encoder, which needs nothing more"
        )
    folder = folder or _download()
    try:
        config = json.loads((folder / _CONFIG).read_bytes())
        sizes = {ours: int(config[theirs]) for ours, theirs in _SIZES.items()}
        if config["num_mel_bins"] != BANDS:
            raise ValueError(f"it takes {config['num_mel_bins']} mel bands, not {BANDS}")
        _check_weights(folder / _WEIGHTS, sizes)
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"{_CONFIG} has no {error}" if isinstance(error, KeyError) else error
        raise ModelError(
            f"{folder} is not a Whisper model that can be used ({cause}): give a folder with the "
            f"{_CONFIG} and {_WEIGHTS} of one, such as {WHISPER}"
        ) from error
    return Whisper(folder / _WEIGHTS, sizes)


def _download() -> Path:
    from huggingface_hub import hf_hub_download

    try:
        paths = [hf_hub_download(WHISPER, name) for name in (_CONFIG, _WEIGHTS)]
    except Exception as error:  # they come from several HTTP libraries, with no common base
        raise ModelError(
            f"cannot download {WHISPER} ({error}): fetch its {_CONFIG} and {_WEIGHTS} some "
            "other way, and give their folder as --encoder-from"
        ) from error
    return Path(paths[0]).parent


def _check_weights(path: Path, sizes: dict[str, int]) -> None:
    from safetensors import SafetensorError, safe_open

    last = f"model.encoder.layers.{sizes['layers'] - 1}.fc1.weight"
    try:
        with safe_open(path, "numpy") as weights:
            shape = weights.get_slice(last).get_shape()
    except SafetensorError as error:
        raise ValueError(f"{_WEIGHTS}: {error}") from error
    if shape != [4 * sizes["width"], sizes["width"]]:
        raise ValueError(f"{_WEIGHTS} does not have the sizes in {_CONFIG}")


def fine_tune_whisper(
    whisper: Whisper,
    items: Sequence[Item],
    aligner: Model,
    states: int,
    epochs: float,
    work: Path,
    workers: Workers,
) -> "TrainedEncoder":
    """The recipe of `en-us`, with synthetic rooms and noises. A run goes on from `work`."""
    import torch

    from voxfit.training.encoder.network import Shape
    from voxfit.training.encoder.recipe import Recipe, train_encoder

    if workers.count:
        torch.set_num_threads(workers.count)
    work.mkdir(exist_ok=True)
    recipe = Recipe(whisper.weights, Shape(**whisper.sizes), states, epochs)
    return train_encoder(items, [1.0] * len(items), aligner, recipe, work, workers)
