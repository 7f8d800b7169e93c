"""Passes over the shards. Alignments and speaker transforms stay on disk between passes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import sparse

from voxfit.acoustic.model import AcousticModel
from voxfit.errors import CorpusError
from voxfit.hmm.forward_backward import Alignment, align
from voxfit.hmm.statistics import Occupancy, Statistics
from voxfit.hmm.transcript_graph import PhoneGraph, Ways, phone_graph
from voxfit.numeric.arrays import Doubles, Floats, Ints
from voxfit.training.shards import Shard, ShardInfo
from voxfit.training.workers import Total, Workers

UNALIGNED = -1


@dataclass(frozen=True)
class Data:
    shards: Sequence[ShardInfo]
    projection: Floats  # (spliced frames, D)
    pronounce: Callable[[str], Ways]
    workers: Workers
    normalised: bool = False  # whether each voice's transform is applied
    scale: float = 1.0  # from log-likelihoods to scaled nats
    unaligned: set[str] = field(default_factory=set)  # ids, as of the latest alignment
    aligned: set[ShardInfo] = field(default_factory=set)  # by this run, and so with its lexicon

    @property
    def frames(self) -> int:
        return sum(piece.frames for piece in self.shards)

    def first(self, frames: int) -> Self:
        """A sample of about that many frames."""
        count = np.searchsorted(np.cumsum([piece.frames for piece in self.shards]), frames) + 1
        return replace(self, shards=self.shards[: int(count)])

    def map(self, label: str, work: Callable[["Batch"], Total]) -> list[Total]:
        return self.workers.map(label, self.shards, lambda piece: work(Batch(self, piece)))

    def fold(
        self, label: str, start: Callable[[], Total], add: Callable[[Total, "Batch"], object]
    ) -> list[Total]:
        return self.workers.fold(
            label, self.shards, start, lambda total, piece: add(total, Batch(self, piece))
        )

    def align(self, acoustic: AcousticModel) -> Doubles:
        """Store every frame's place on the best path, and return the transition counts."""
        self.unaligned.clear()
        counts = sum(self.map("Aligning", lambda batch: batch.align(acoustic)))
        self.require_aligned(np.sum(counts))
        self.aligned.update(self.shards)
        return np.asarray(counts)

    def ensure_aligned(self, acoustic: AcousticModel) -> None:
        """Align, unless an earlier stage of this run has."""
        if not self.aligned.issuperset(self.shards):
            self.align(acoustic)

    def require_aligned(self, frames: float) -> None:
        if not frames:
            raise CorpusError(
                "no utterance aligns with its text: check that the texts belong to the audio"
            )

    def report_unaligned(self) -> None:
        for name in sorted(self.unaligned):
            self.workers.note(f"  Skipped {name}: its text does not align with its audio")

    def paths(self, acoustic: AcousticModel) -> list[Callable[[], tuple[Floats, Ints]]]:
        """For each shard, a reader of its aligned frames' features and states."""

        def read(piece: ShardInfo) -> tuple[Floats, Ints]:
            batch = Batch(self, piece)
            frames, states, _ = batch.occupancy(acoustic)
            return batch.features[frames], states

        return [partial(read, piece) for piece in self.shards]

    def statistics(self, acoustic: AcousticModel, weight: float = 1.0) -> Statistics:
        """Under the stored alignment, with each frame counted `weight` times."""

        def add(total: Statistics, batch: Batch) -> None:
            entries = batch.occupancy(acoustic)
            total.add(acoustic, batch.features, entries._replace(weights=weight * entries.weights))

        totals = self.fold("Re-estimating", lambda: Statistics.empty(acoustic), add)
        return reduce(Statistics.merge, totals)


class Batch:
    """One shard, open for a pass."""

    def __init__(self, data: Data, piece: ShardInfo) -> None:
        self.shard = Shard.load(piece.folder)
        self._data, self._folder = data, piece.folder

    @cached_property
    def spliced(self) -> Floats:
        return self.shard.spliced(len(self._data.projection) // self.shard.frames.shape[1] // 2)

    @cached_property
    def plain_features(self) -> Floats:
        return self.spliced @ self._data.projection

    @cached_property
    def features(self) -> Floats:
        """(frames, D), as the model under training sees them."""
        if not self._data.normalised:
            return self.plain_features
        features = np.empty_like(self.plain_features)
        for ends, matrix in zip(self.voices, np.load(self._folder / "transforms.npy"), strict=True):
            span = slice(*ends)
            features[span] = self.plain_features[span] @ matrix[:, :-1].T + matrix[:, -1]
        return features

    @property
    def voices(self) -> list[tuple[int, int]]:
        """Where the frames of each voice begin and end."""
        firsts = np.searchsorted(self.shard.voices, np.arange(self.shard.voices[-1] + 2))
        return list(pairwise(self.shard.bounds[firsts].tolist()))

    def store_transforms(self, transforms: Sequence[np.ndarray]) -> None:
        """One (D, D + 1) for each voice."""
        np.save(self._folder / "transforms.npy", np.array(transforms, np.float32))

    @cached_property
    def codes(self) -> Ints:
        """(frames,): index into `hmm_of` * states per HMM + state. Valid under any tying."""
        return np.load(self._folder / "alignment.npy")

    def occupancy(self, acoustic: AcousticModel) -> Occupancy:
        frames = np.flatnonzero(self.codes != UNALIGNED).astype(np.int32)
        triphones, places = np.divmod(self.codes[frames], acoustic.hmm_states.shape[1])
        states = acoustic.hmm_states[acoustic.hmm_of.ravel()[triphones], places]
        return Occupancy(frames, states, np.ones(len(frames), np.float32))

    def utterances(self) -> Iterator[tuple[str, list[str], slice]]:
        """The id, the words and the frames of each."""
        spans = (slice(*ends) for ends in pairwise(self.shard.bounds.tolist()))
        return zip(self.shard.ids, self.shard.words, spans, strict=True)

    def graph(self, acoustic: AcousticModel, words: Sequence[str]) -> PhoneGraph:
        return phone_graph(acoustic, [self._data.pronounce(word) for word in words])

    def alignments(
        self, acoustic: AcousticModel, *, viterbi: bool, beam: float = 120.0
    ) -> Iterator[tuple[slice, PhoneGraph, Alignment]]:
        for name, words, span in self.utterances():
            graph = self.graph(acoustic, words)
            frames, scale = self.features[span], self._data.scale
            if found := align(acoustic, frames, graph, viterbi=viterbi, beam=beam, scale=scale):
                yield span, graph, found
            else:
                self._data.unaligned.add(name)

    def align(self, acoustic: AcousticModel) -> Doubles:
        codes = np.full(len(self.features), UNALIGNED, np.int32)
        counts, size = np.zeros(acoustic.transitions.shape), acoustic.hmm_states.shape[1]
        for span, graph, found in self.alignments(acoustic, viterbi=True):
            triphones = np.ravel_multi_index(tuple(graph.contexts.T), acoustic.hmm_of.shape)
            codes[span] = triphones[found.places // size] * size + found.places % size
            counts += found.transition_counts
        np.save(self._folder / "alignment.npy", codes)
        return counts


def sums_by_key(keys: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """(count, columns): the sum of the `rows` that have each key."""
    ones, starts = np.ones(len(keys), rows.dtype), np.arange(len(keys) + 1)
    return sparse.csc_array((ones, keys, starts), shape=(count, len(keys))) @ rows
