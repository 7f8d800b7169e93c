"""What a model asks of its front end, and how CMU Sphinx's `feat.params` spells it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from voxfit.errors import ModelError


@dataclass(frozen=True)
class CepstralConfig:
    """The defaults are those of CMU Sphinx."""

    sample_rate: int = 16000
    frame_rate: int = 100
    window_seconds: float = 0.025625
    fft_size: int = 0  # 0: the smallest power of two that holds a window
    pre_emphasis: float = 0.97
    remove_dc: bool = False
    filters: int = 40
    lowest_hz: float = 133.33334
    highest_hz: float = 6855.4976
    round_filters: bool = True
    unit_area: bool = True
    double_bandwidth: bool = False
    remove_noise: bool = False
    transform: str = "legacy"
    cepstra: int = 13
    lifter: int = 0
    subtract_mean: bool = True
    feature_type: str = "1s_c_d_dd"
    splice: int | None = None  # frames on each side, stacked in place of `feature_type`
    subvectors: str = ""  # columns in stream order, such as "0-12/13-25/26-38"

    def __post_init__(self) -> None:
        self._require(4000 <= self.sample_rate <= 96000, "a sample rate from 4000 to 96000")
        self._require(10 <= self.frame_rate <= 1000, "a frame rate from 10 to 1000")
        self._require(0 < self.window_seconds <= 0.2, "a window of at most 0.2 seconds")
        self._require(self.shift <= self.window, "a window no shorter than the frame shift")
        self._require(self.window <= self.fft_points <= 1 << 15, "an FFT that holds the window")
        self._require(1 <= self.cepstra <= self.filters <= 256, "1 <= cepstra <= filters <= 256")
        self._require(
            0 <= self.lowest_hz < self.highest_hz <= self.sample_rate / 2 + 1,
            "filters between 0 Hz and half the sample rate",
        )
        self._require(0 <= self.pre_emphasis <= 1, "a pre-emphasis from 0 to 1")
        self._require(self.transform in ("legacy", "dct", "htk"), "transform legacy, dct or htk")
        self._require(0 <= (self.splice or 0) <= 15, "at most 15 spliced frames on each side")

    def _require(self, holds: bool, what: str) -> None:
        if not holds:
            raise ModelError(f"the front end needs {what}: correct its settings ({self})")

    @property
    def window(self) -> int:
        return int(self.window_seconds * self.sample_rate + 0.5)

    @property
    def shift(self) -> int:
        return int(self.sample_rate / self.frame_rate + 0.5)

    @property
    def frames_per_second(self) -> float:
        """For telling time. A shift is whole samples, so `frame_rate` may be only nearly met."""
        return self.sample_rate / self.shift

    @property
    def fft_points(self) -> int:
        return self.fft_size or 1 << (self.window - 1).bit_length()

    @classmethod
    def from_feat_params(cls, params: Mapping[str, str]) -> "CepstralConfig":
        """Names may keep their leading dash. Those that do not concern features are ignored."""
        fields = {}
        for dashed, text in params.items():
            name, value = dashed.lstrip("-"), str(text).strip().lower()
            if name in _UNSUPPORTED and value not in ("no", "false", "0", "none", ""):
                raise ModelError(
                    f"feat.params sets -{name} {text}, which voxfit does not support: "
                    "use a model trained without it"
                )
            if name in _FIELDS:
                field, parse = _FIELDS[name]
                try:
                    fields[field] = parse(value)
                except (ValueError, KeyError, OverflowError) as error:
                    raise ModelError(
                        f"feat.params sets -{name} to {text!r}, which is not a valid value: "
                        "correct it"
                    ) from error
        return cls(**fields)


def _whole(text: str) -> int:
    return int(float(text))


_flag = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}.__getitem__
_cmn = {"none": False, "batch": True, "current": True, "live": True, "prior": True}.__getitem__

_UNSUPPORTED = ("agc", "varnorm", "warp_params", "logspec", "smoothspec")
_FIELDS: dict[str, tuple[str, Callable[[str], Any]]] = {
    "samprate": ("sample_rate", _whole),
    "frate": ("frame_rate", _whole),
    "wlen": ("window_seconds", float),
    "nfft": ("fft_size", _whole),
    "alpha": ("pre_emphasis", float),
    "remove_dc": ("remove_dc", _flag),
    "nfilt": ("filters", _whole),
    "lowerf": ("lowest_hz", float),
    "upperf": ("highest_hz", float),
    "round_filters": ("round_filters", _flag),
    "unit_area": ("unit_area", _flag),
    "doublebw": ("double_bandwidth", _flag),
    "remove_noise": ("remove_noise", _flag),
    "transform": ("transform", str),
    "ncep": ("cepstra", _whole),
    "lifter": ("lifter", _whole),
    "cmn": ("subtract_mean", _cmn),
    "feat": ("feature_type", str),
    "svspec": ("subvectors", str),
}
