"""The training speech: decoded once, laid end to end on disk, and labelled frame by frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import soxr

from voxfit import storage
from voxfit.acoustic.model import AcousticModel
from voxfit.audio.files import Audio
from voxfit.corpus.check import Item, Speller
from voxfit.features.mel import SAMPLE_RATE, SHIFT
from voxfit.hmm.forward_backward import align
from voxfit.hmm.transcript_graph import PAUSE, phone_graph
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats, Ints
from voxfit.training.workers import Workers

_KIND, _VERSION = "training speech", 1
_EDGE_FRAMES = 30  # of silence that are kept at either end


class Labels(NamedTuple):
    codes: Ints  # (T,) the triphone's flat index in `hmm_of`, times the HMM's size, plus the place
    words: Ints  # (T,) the word's index in its utterance, or PAUSE


@dataclass(frozen=True)
class Speech:
    """Utterance u is frames `bounds[u]:bounds[u + 1]`, always an even number, of SHIFT samples."""

    samples: np.ndarray  # 16-bit
    bounds: Ints
    labels: Labels
    texts: list[str]
    weights: Floats  # how often each utterance is drawn, relative to the others

    def __len__(self) -> int:
        return len(self.texts)

    def span(self, utterance: int) -> slice:
        return slice(int(self.bounds[utterance]), int(self.bounds[utterance + 1]))

    def audio(self, frames: slice) -> Floats:
        return self.samples[frames.start * SHIFT : frames.stop * SHIFT] * np.float32(2**-15)

    def save(self, folder: Path) -> None:
        arrays = {"samples": self.samples, "bounds": self.bounds, "weights": self.weights}
        storage.save(folder, _KIND, _VERSION, {"texts": self.texts}, arrays | self.labels._asdict())

    @classmethod
    def load(cls, folder: Path) -> Self:
        _, meta, arrays = storage.load(folder, _KIND, _VERSION)
        labels = Labels(arrays["codes"], arrays["words"])
        return cls(arrays["samples"], arrays["bounds"], labels, meta["texts"], arrays["weights"])


def label(
    acoustic: AcousticModel, features: Floats, words: Sequence[str], speller: Speller, scale: float
) -> Labels | None:
    """The Viterbi alignment, or None if the words do not fit."""
    graph = phone_graph(acoustic, [speller.pronounce(word) for word in words])
    found = align(acoustic, features, graph, viterbi=True, scale=scale)
    if found is None:
        return None
    size = acoustic.hmm_states.shape[1]
    nodes, places = np.divmod(found.places, size)
    triphones = np.ravel_multi_index(tuple(graph.contexts.T), acoustic.hmm_of.shape)
    return Labels((triphones[nodes] * size + places).astype(np.int32), graph.words[nodes])


def states_of(acoustic: AcousticModel, codes: Ints) -> Ints:
    triphones, places = np.divmod(codes, acoustic.hmm_states.shape[1])
    states = acoustic.hmm_states[acoustic.hmm_of.ravel()[triphones], places]
    return with_even_silences(states, acoustic.hmm_states[acoustic.silence])


def with_even_silences(states: Ints, silence: Ints) -> Ints:
    """The first and last of the `silence` states lie beside speech, and the middle one is the rest.

    An aligner divides a pause among them at random, which a network could only memorise.
    """
    is_speech = np.pad(~np.isin(states, silence), 2)
    after, before = is_speech[:-4] | is_speech[1:-3], is_speech[3:-1] | is_speech[4:]
    place = np.where(after == before, 1, 2 * before)
    return np.where(is_speech[2:-2], states, silence[place])


def gather_speech(
    items: Sequence[Item],
    weights: Sequence[float],
    aligner: Model,
    speller: Speller,
    workers: Workers,
) -> Speech:
    """Label each item by `aligner`, leaving out those that do not fit their words."""
    labelled = workers.map("Aligning", items, lambda item: _trimmed(item, aligner, speller))
    kept = [
        (*found, " ".join(item.words), weight)
        for found, item, weight in zip(labelled, items, weights, strict=True)
        if found
    ]
    sounds, codes, words, texts, shares = zip(*kept, strict=True)
    return Speech(
        np.concatenate(sounds),
        np.cumsum([0, *map(len, codes)]),
        Labels(np.concatenate(codes), np.concatenate(words)),
        list(texts),
        np.array(shares, np.float32),
    )


def _trimmed(item: Item, aligner: Model, speller: Speller) -> tuple[np.ndarray, Ints, Ints] | None:
    """The samples and the two kinds of label, without the long silences at either end."""
    audio = item.utterance.read()
    samples = soxr.resample(audio.samples, audio.sample_rate, SAMPLE_RATE)
    features = aligner.front_end.features(Audio(samples, SAMPLE_RATE))
    if not (labels := label(aligner.acoustic, features, item.words, speller, 1.0)):
        return None
    spoken = np.flatnonzero(labels.words != PAUSE)
    start = max(0, spoken[0] - _EDGE_FRAMES)
    stop = start + (min(len(features) - 1, spoken[-1] + _EDGE_FRAMES) - start) // 2 * 2
    # A cepstral frame begins where ours is centred, so its middle is one frame later.
    samples = samples[(start + 1) * SHIFT : (stop + 1) * SHIFT]
    samples = (samples * (30000 / np.abs(samples).max())).astype(np.int16)
    return samples, labels.codes[start:stop], labels.words[start:stop]
