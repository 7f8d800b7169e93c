"""A speaker profile: immutable, small and versioned.

As a file it is a stored folder (`meta.json` and `.npy` arrays) in an uncompressed zip archive.
"""

import io
import json
import uuid
import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from tokenize import TokenError
from typing import Any, Self

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.transforms import (
    ClassTransforms,
    GaussianShifts,
    SpeakerTransforms,
    WeightUpdates,
)
from voxfit.errors import ModelError
from voxfit.features.front_end import Normalisation
from voxfit.features.kinds import load_normalisation
from voxfit.models.model import Model

KIND, FORMAT = "speaker profile", 1
LARGEST = 16 * 2**20
"""Bytes. Adaptation keeps a profile under 2 MB unless the model is huge."""

_PARTS: dict[str, Any] = {
    "classes": ClassTransforms,
    "shifts": GaussianShifts,
    "weights": WeightUpdates,
}
# Each array's element type, number of axes, and the range that keeps scores finite.
_ARRAYS: dict[str, tuple[type, int, float, float]] = {
    "mean": (np.float64, 2, -1e9, 1e9),
    "sources": (np.int64, 1, 0, np.inf),
    "feature_transform": (np.float32, 2, -1e4, 1e4),
    "classes.class_of": (np.int32, 3, 0, np.inf),
    "classes.means": (np.float32, 3, -1e4, 1e4),
    "classes.log_variances": (np.float32, 2, -10, 10),
    "shifts.gaussians": (np.int32, 1, 0, np.inf),
    "shifts.means": (np.float16, 2, -1e4, 1e4),
    "shifts.log_variances": (np.float16, 2, -10, 10),
    "weights.group_of": (np.int32, 1, 0, np.inf),
    "weights.log_ratios": (np.float16, 3, -20, 20),
    "weights.places": (np.int32, 1, 0, np.inf),
    "weights.top_ups": (np.float16, 1, 0, 6e4),
}
_DAMAGE = (
    *(zipfile.BadZipFile, TokenError, SyntaxError, EOFError, OSError, RuntimeError),
    *(ValueError, KeyError, TypeError, OverflowError),
)


@dataclass(frozen=True, eq=False)
class Profile:
    """What one model has learned of one voice. Made by `adapt`."""

    model_name: str
    model_fingerprint: str
    method: str
    mean: Normalisation | None = field(default=None, repr=False)
    changes: SpeakerTransforms = field(default_factory=SpeakerTransforms, repr=False)
    version: int | None = None
    """Given by whoever stores a speaker's profiles, and reported in each segment."""
    sources: frozenset[int] = field(default=frozenset(), repr=False)
    """Digests of the recordings that it learned from, on which it cannot be judged fairly."""

    def with_version(self, version: int | None) -> Self:
        return replace(self, version=version)

    def check_fits(self, model: Model) -> None:
        """Raise `ModelError` unless the profile was made for `model`."""
        if self.model_fingerprint != model.fingerprint:
            raise ModelError(
                f"the profile was made for the model {self.model_name!r} "
                f"({self.model_fingerprint}), not {model.name!r} ({model.fingerprint}): "
                "use that model, or adapt the speaker again"
            )
        mean_fits = self.mean is None or model.front_end.fits(self.mean)
        if not (mean_fits and _fits(self.changes, model.acoustic)):
            raise _damaged("its arrays do not fit its model")

    def to_bytes(self) -> bytes:
        arrays = self._arrays()
        meta = {
            name: getattr(self, name)
            for name in ("model_name", "model_fingerprint", "method", "version")
        }
        header = {"kind": KIND, "version": FORMAT, "arrays": sorted(arrays), "meta": meta}
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w") as archive:
            archive.writestr(zipfile.ZipInfo("meta.json"), json.dumps(header))
            for name, array in arrays.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                    np.save(member, np.ascontiguousarray(array), allow_pickle=False)
        return data.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Read a profile from anywhere: nothing in `data` is trusted."""
        if len(data) > LARGEST:
            raise _damaged(f"it is larger than {LARGEST >> 20} MB")
        try:
            meta, arrays = _unpack(data)
            names = [meta[name] for name in ("model_name", "model_fingerprint", "method")]
            if not all(isinstance(name, str) and len(name) < 256 for name in names):
                raise ValueError("its names are not short texts")
            if (version := meta["version"]) is not None and type(version) is not int:
                raise ValueError("its version is not a number")
            parts = {
                part: kind(*(arrays[f"{part}.{name}"] for name in kind._fields))
                for part, kind in _PARTS.items()
                if any(name.startswith(f"{part}.") for name in arrays)
            }
        except _DAMAGE as error:
            raise _damaged(str(error)) from error
        mean = load_normalisation(arrays["mean"]) if "mean" in arrays else None
        changes = SpeakerTransforms(arrays.get("feature_transform"), **parts)
        sources = frozenset(arrays["sources"].tolist() if "sources" in arrays else ())
        return cls(names[0], names[1], names[2], mean, changes, version, sources)

    def save(self, path: Path | str) -> None:
        """Write the file all at once, so that no reader sees half of it."""
        path = Path(path)
        staging = path.parent / f".{path.name}.{uuid.uuid4().hex}"
        try:
            try:
                staging.write_bytes(self.to_bytes())
                staging.replace(path)
            finally:
                staging.unlink(missing_ok=True)
        except OSError as error:
            raise ModelError(
                f"cannot write {path} ({error.strerror}): choose a writable place with free space"
            ) from error

    @classmethod
    def load(cls, path: Path | str) -> Self:
        try:
            with Path(path).open("rb") as file:
                return cls.from_bytes(file.read(LARGEST + 1))
        except OSError as error:
            raise ModelError(
                f"cannot read {path} ({error.strerror}): give a file written by `voxfit adapt`"
            ) from error

    def _arrays(self) -> dict[str, np.ndarray]:
        arrays: dict[str, np.ndarray] = {"sources": np.array(sorted(self.sources), np.int64)}
        if self.mean is not None:
            arrays["mean"] = self.mean.to_array()
        if self.changes.feature_transform is not None:
            arrays["feature_transform"] = self.changes.feature_transform
        for part in _PARTS:
            if (values := getattr(self.changes, part)) is not None:
                arrays |= {f"{part}.{name}": array for name, array in values._asdict().items()}
        return arrays


def _damaged(cause: str) -> ModelError:
    return ModelError(
        f"this is not a usable speaker profile ({cause}): export it or adapt the speaker again"
    )


def _unpack(data: bytes) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist()):
            raise ValueError("it is compressed")
        header = json.loads(archive.read("meta.json"))
        if header["kind"] != KIND:
            raise ValueError("it holds something else")
        if header["version"] > FORMAT:
            raise ModelError(
                f"the profile has format {header['version']}, and this voxfit reads up to "
                f"{FORMAT}: upgrade voxfit"
            )
        names = set(header["arrays"])
        return header["meta"], {name: _array(name, archive.read(f"{name}.npy")) for name in names}


def _array(name: str, data: bytes) -> np.ndarray:
    """Unlike `np.load`, this allocates what is there, not what the header claims."""
    dtype, axes, lowest, highest = _ARRAYS[name]
    file = io.BytesIO(data)
    np.lib.format.read_magic(file)
    shape, fortran_order, found = np.lib.format.read_array_header_1_0(file)
    if (found, len(shape), fortran_order) != (dtype, axes, False):
        raise ValueError(f"{name} has the wrong type")
    array: np.ndarray = np.frombuffer(data, dtype, offset=file.tell()).reshape(shape).copy()
    if array.size and not all(lowest <= value <= highest for value in _extremes(array)):
        raise ValueError(f"{name} is out of range")
    return array


def _extremes(array: np.ndarray) -> list[float]:
    """The values that lie farthest on each side of zero, or NaN if there is one."""
    if array.dtype != np.float16:
        return [float(array.min()), float(array.max())]
    # Comparing halves is slow, but those of one sign are in the same order as their bits.
    return [float(array.view(bits).max().view(np.float16)) for bits in (np.int16, np.uint16)]


def _fits(changes: SpeakerTransforms, acoustic: AcousticModel) -> bool:
    """Whether kernels, which check no bounds, can apply `changes` to `acoustic`."""
    codebooks, size, dimension = acoustic.means.shape
    states, streams, _ = acoustic.weights.shape
    rules = []
    if changes.feature_transform is not None:
        rules.append(changes.feature_transform.shape == (dimension, dimension + 1))
    if classes := changes.classes:
        count, width = len(classes.means), np.diff(acoustic.stream_bounds).max()
        rules += [
            classes.class_of.shape == (streams, codebooks, size),
            classes.class_of.max(initial=0) < count,
            classes.means.shape == (count, dimension, 1 + width),
            classes.log_variances.shape == (count, dimension),
        ]
    if shifts := changes.shifts:
        rules += [
            shifts.gaussians.max(initial=0) < codebooks * size,
            shifts.means.shape == shifts.log_variances.shape == (len(shifts.gaussians), dimension),
        ]
    if weights := changes.weights:
        rules += [
            weights.group_of.shape == (states,),
            weights.group_of.max(initial=0) < len(weights.log_ratios),
            weights.log_ratios.shape[1:] == (streams, size),
            weights.places.shape == weights.top_ups.shape,
            weights.places.max(initial=0) < acoustic.weights.size,
            bool((np.diff(weights.places) > 0).all()),
        ]
    return all(rules)
