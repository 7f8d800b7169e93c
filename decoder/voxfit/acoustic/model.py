"""One shape for continuous, phonetically tied and semi-continuous GMM-HMMs.

Sizes: P phones, S feature streams, D feature dimensions over all streams, C codebooks of K
Gaussians, N tied states, H HMMs of n emitting states, M transition matrices.
"""

import hashlib
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from voxfit import storage
from voxfit.errors import ModelError
from voxfit.numeric.arrays import Flags, Floats, Ints

KIND = "acoustic model"
VERSION = 1

# Each array's element type and number of axes.
_ARRAYS: dict[str, tuple[type, int]] = {
    "is_filler": (np.bool_, 1),
    "stream_bounds": (np.int32, 1),
    "means": (np.float32, 3),
    "variances": (np.float32, 3),
    "codebook_of": (np.int32, 1),
    "weights": (np.float32, 3),
    "hmm_of": (np.int32, 4),
    "hmm_states": (np.int32, 2),
    "hmm_phone": (np.int32, 1),
    "hmm_transition": (np.int32, 1),
    "transitions": (np.float32, 3),
}
_SUM_TOLERANCE = 1e-3
# Beyond these, a density overflows 32 bits.
_LARGEST_MEAN, LEAST_VARIANCE = 1e6, 1e-20


class Position(IntEnum):
    """Where a phone stands in its word."""

    INTERNAL = 0
    BEGIN = 1
    END = 2
    SINGLE = 3


@dataclass(frozen=True, eq=False, repr=False)
class AcousticModel:
    phones: tuple[str, ...]
    silence: int
    """Index of the silence phone."""
    is_filler: Flags
    """(P,) true for silence and noises."""
    stream_bounds: Ints
    """(S + 1,) stream s is columns `stream_bounds[s]:stream_bounds[s + 1]` of a frame."""
    means: Floats
    """(C, K, D) with the streams side by side."""
    variances: Floats
    """(C, K, D) diagonal, all positive."""
    codebook_of: Ints
    """(N,) each tied state's codebook."""
    weights: Floats
    """(N, S, K) linear, summing to 1 over K; 0 marks an unused Gaussian."""
    hmm_of: Ints
    """(4, P, P, P) the HMM for [position, phone, left, right], with back-off resolved."""
    hmm_states: Ints
    """(H, n) tied states. HMM p < P is phone p's context-independent one."""
    hmm_phone: Ints
    """(H,) each HMM's phone."""
    hmm_transition: Ints
    """(H,) each HMM's transition matrix."""
    transitions: Floats
    """(M, n, n + 1) log probabilities, -inf where impossible; the last column is the exit."""

    def __repr__(self) -> str:
        codebooks, size, dimension = self.means.shape
        return (
            f"<AcousticModel: {len(self.phones)} phones, {len(self.codebook_of)} tied states, "
            f"{codebooks} codebooks of {size} Gaussians, {dimension} dimensions>"
        )

    @cached_property
    def state_phone(self) -> Ints:
        """(N,) the phone of the first HMM that uses each state; silence for an unused state."""
        return self._per_state(self.hmm_phone[:, None], unused=self.silence)

    @cached_property
    def state_position(self) -> Ints:
        """(N,) each state's index within the first HMM that uses it."""
        return self._per_state(np.arange(self.hmm_states.shape[1]), unused=0)

    @cached_property
    def is_single(self) -> bool:
        """Whether state j is Gaussian j alone, with no mixture."""
        states = np.arange(len(self.means))
        return self.weights.shape[1:] == (1, 1) and np.array_equal(self.codebook_of, states)

    @cached_property
    def has_one_variance(self) -> bool:
        """Whether the states differ only in their means, as in the output layer of a network."""
        return self.is_single and bool((self.variances == self.variances.flat[0]).all())

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the whole model: equal models have equal fingerprints."""
        digest = hashlib.sha256(f"{' '.join(self.phones)} {self.silence}".encode())
        for name in _ARRAYS:
            array = np.ascontiguousarray(getattr(self, name))
            digest.update(f"{name}{array.shape}".encode())
            digest.update(array.data)
        return digest.hexdigest()[:16]

    def save(self, folder: Path | str) -> None:
        self.validate()
        meta = {"phones": list(self.phones), "silence": int(self.silence)}
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        storage.save(Path(folder), KIND, VERSION, meta, arrays)

    @classmethod
    def load(cls, folder: Path | str) -> Self:
        """Open a saved model, memory-mapped and validated."""
        _, meta, arrays = storage.load(Path(folder), KIND, VERSION)
        try:
            model = cls(tuple(meta["phones"]), meta["silence"], **{n: arrays[n] for n in _ARRAYS})
            model.validate()
        except (KeyError, TypeError, ModelError) as error:
            raise ModelError(f"{folder} is damaged ({error}): import or train it again") from error
        return model

    def validate(self) -> None:
        """Raise `ModelError` unless kernels, which check no bounds, can trust every array."""
        self._check_shapes()
        self._check_phones()
        self._check_mixtures()
        self._check_hmms()
        self._check_transitions()

    def _per_state(self, values: np.ndarray, unused: int) -> Ints:
        states, first_use = np.unique(self.hmm_states, return_index=True)
        result = np.full(len(self.codebook_of), unused, np.int32)
        result[states] = np.broadcast_to(values, self.hmm_states.shape).ravel()[first_use]
        return result

    def _check_shapes(self) -> None:
        for name, (dtype, axes) in _ARRAYS.items():
            array = getattr(self, name)
            _require(
                isinstance(array, np.ndarray)
                and (array.dtype, array.ndim) == (dtype, axes)
                and array.flags.c_contiguous
                and array.size > 0,
                f"{name} must be a filled, C-contiguous {dtype.__name__} array with {axes} axes",
            )
        phones, (hmms, length) = len(self.phones), self.hmm_states.shape
        expected = {
            "is_filler": (phones,),
            "variances": self.means.shape,
            "weights": (len(self.codebook_of), len(self.stream_bounds) - 1, self.means.shape[1]),
            "hmm_of": (len(Position), phones, phones, phones),
            "hmm_phone": (hmms,),
            "hmm_transition": (hmms,),
            "transitions": (len(self.transitions), length, length + 1),
        }
        for name, shape in expected.items():
            actual = getattr(self, name).shape
            _require(actual == shape, f"{name} must have shape {shape}, not {actual}")

    def _check_phones(self) -> None:
        _require(
            all(isinstance(phone, str) and phone.split() == [phone] for phone in self.phones)
            and len(set(self.phones)) == len(self.phones),
            "phones must be distinct names without spaces",
        )
        _require(
            isinstance(self.silence, int | np.integer)
            and 0 <= self.silence < len(self.phones)
            and self.is_filler[self.silence],
            "silence must be the index of a filler phone",
        )
        _require(not self.is_filler.all(), "at least one phone must be speech")

    def _check_mixtures(self) -> None:
        bounds, (codebooks, _, dimension) = self.stream_bounds, self.means.shape
        _require(
            bounds[0] == 0 and bounds[-1] == dimension and (bounds[1:] > bounds[:-1]).all(),
            f"stream_bounds must rise from 0 to {dimension}",
        )
        _require(np.abs(self.means).max() < _LARGEST_MEAN, "means must be finite and moderate")
        _require(
            self.variances.min() >= LEAST_VARIANCE and self.variances.max() < 1 / LEAST_VARIANCE,
            "variances must be positive and finite",
        )
        _require_indices("codebook_of", self.codebook_of, codebooks)
        _require(
            self.weights.min() >= 0 and _sums_to_one(self.weights),
            "weights must be probabilities that sum to 1 for each state and stream",
        )

    def _check_hmms(self) -> None:
        phones = np.arange(len(self.phones))
        _require_indices("hmm_of", self.hmm_of, len(self.hmm_states))
        _require_indices("hmm_states", self.hmm_states, len(self.codebook_of))
        _require_indices("hmm_phone", self.hmm_phone, len(phones))
        _require_indices("hmm_transition", self.hmm_transition, len(self.transitions))
        _require(
            np.array_equal(self.hmm_phone[: len(phones)], phones),
            "HMMs must begin with the context-independent ones, in the order of the phones",
        )
        _require(
            (self.hmm_phone[self.hmm_of] == phones[:, None, None]).all(),
            "hmm_of must give each phone one of its own HMMs",
        )

    def _check_transitions(self) -> None:
        _require(
            self.transitions.max() <= _SUM_TOLERANCE and _sums_to_one(np.exp(self.transitions)),
            "transitions must be log probabilities that sum to 1 for each state",
        )
        possible = np.isfinite(self.transitions)
        _require(not np.tril(possible, -1).any(), "transitions must not go backwards")
        _require(np.triu(possible, 1).any(axis=2).all(), "transitions must leave every state")


def _sums_to_one(probabilities: np.ndarray) -> bool:
    return bool((np.abs(probabilities.sum(axis=-1) - 1) <= _SUM_TOLERANCE).all())


def _require_indices(name: str, indices: Ints, count: int) -> None:
    _require(indices.min() >= 0 and indices.max() < count, f"{name} must lie in 0..{count - 1}")


def _require(holds: bool | np.bool_, rule: str) -> None:
    if not holds:
        raise ModelError(f"an acoustic model's {rule}")
