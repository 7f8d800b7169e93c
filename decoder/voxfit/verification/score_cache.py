"""The scores of a stretch of speech, kept at a byte each so that no frame is scored twice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.hmm.forced_alignment import COST_UNIT, Costs, Graph, Path, Trellis, moves_of
from voxfit.numeric.arrays import Flags, Floats, Rows
from voxfit.numeric.kernels import brief_kernel, f32, i32
from voxfit.scoring.scorer import BATCH, BLOCK, Scorer
from voxfit.search.phone_maxima import Scored, with_phone_maxima

LARGEST_COST = 255 * COST_UNIT
CLEARLY_SPEECH = 8.0
"""A speechiness that noise, tones and breath do not keep up for a syllable."""

_REFERENCE_WEIGHT = 0.13  # the acoustic weight that suits scaled log-likelihoods

_Played = tuple[Scored, Floats]
"""A block of the scorer's output, and the speechiness of its source's."""


class ScoreQuantiser:
    """What all quantised scores of one model share.

    Likelihoods are multiplied by `score_scale` as they enter a cache. Verification's constants are
    in the nats that result, which are about as sharp as those of Gaussians on cepstra.
    """

    def __init__(self, acoustic: AcousticModel, score_scale: float = 1.0) -> None:
        self.acoustic, self.score_scale = acoustic, score_scale
        self.moves = moves_of(acoustic)
        phones, size = len(acoustic.phones), acoustic.hmm_states.shape[1]
        self.columns = len(acoustic.codebook_of) + phones * size
        self.phone_columns = np.arange(len(acoustic.codebook_of), self.columns, dtype=np.int32)
        self.group_of = np.append(
            acoustic.state_phone * size + acoustic.state_position, np.arange(phones * size)
        )
        """(columns,): which phone state each belongs to."""
        begins = np.flatnonzero(np.diff(self.group_of, prepend=-1))
        runs = begins, np.append(begins[1:], self.columns), self.group_of[begins]
        self.column_runs = np.stack(runs, axis=1).astype(np.int32)
        """Rows of (first column, end, phone state)."""
        hub = np.zeros(phones, np.int32)
        logp = np.full(phones, -math.log(phones), np.float32)
        states = self.phone_columns.reshape(phones, size)
        moves = self.moves[acoustic.hmm_transition[:phones]]
        self.loop = Graph(1, hub, hub, logp, states, moves, hub[:0], hub[:0], logp[:0])

    def costs(self, scored: Scored, scale: float) -> Costs:
        """(T, columns): the tied states, then the phone maxima."""
        scores, phone_maxima = scored
        flat = phone_maxima.reshape(len(scores), len(self.phone_columns))
        costs = np.empty((len(scores), self.columns), np.uint8)
        _quantise(scores, flat, f32(scale / COST_UNIT), costs)
        return costs

    def speechiness(self, phone_maxima: Floats) -> Floats:
        """(T,): by how much the best state of speech beats the best of silence and noise."""
        margins = np.empty(len(phone_maxima), np.float32)
        _speech_margins(phone_maxima, self.acoustic.is_filler, margins)
        return margins


@dataclass(frozen=True, eq=False)
class QuantisedScores:
    """Scores are relative to each frame's best state, and so never positive."""

    quantiser: ScoreQuantiser
    costs: Costs

    def __len__(self) -> int:
        return len(self.costs)

    @cached_property
    def phone_costs(self) -> Costs:
        return np.ascontiguousarray(self.costs[:, self.quantiser.phone_columns[0] :])

    @cached_property
    def phone_maxima(self) -> Floats:
        """(T, phones, states)."""
        tail = self.phone_costs * f32(-COST_UNIT)
        return tail.reshape(len(self), *self.quantiser.loop.states.shape)

    @cached_property
    def _loop(self) -> tuple[Path, float]:
        trellis = Trellis(self.quantiser.loop, self.costs)
        return trellis.path_to(0), float(trellis.scores[-1, 0])

    @property
    def free_path(self) -> Path:
        """The free phone loop's: any phones, each in whichever context suits. Arcs are phones."""
        return self._loop[0]

    @property
    def free_score(self) -> float:
        return self._loop[1]

    @cached_property
    def free(self) -> Floats:
        """(T,): the scores along the free path."""
        return self.costs[np.arange(len(self)), self.free_path.states] * f32(-COST_UNIT)


class ScoreViews(NamedTuple):
    """Three views of the same frames."""

    evidence: QuantisedScores  # the source's, with the frame classifier's opinion
    timing: QuantisedScores  # the scorer's, likewise
    plain: QuantisedScores  # the scorer's alone

    def part(self, end: int) -> "ScoreViews":
        parts = {view: QuantisedScores(view.quantiser, view.costs[:end]) for view in self}
        return ScoreViews(*(parts[view] for view in self))


class ScoreCache:
    """Scores an utterance in blocks, remembering at most `capacity` frames for its views.

    Evidence is read from the scorer's source, so that one calibration serves every transformation.
    With `transformed`, the scorer's own output is kept beside it, scaled to the same weight.
    """

    def __init__(
        self, quantiser: ScoreQuantiser, scorer: Scorer, capacity: int, *, transformed: bool = False
    ) -> None:
        self.scorer = scorer
        self._quantiser, self._capacity = quantiser, capacity
        self._keeps_both = transformed and scorer.transformation is not None
        weight = scorer.tuning.acoustic_weight / _REFERENCE_WEIGHT
        self.scale = weight if self._keeps_both else quantiser.score_scale
        self._blocks: dict[int, list[Costs]] = {}
        self._ahead: dict[int, _Played] = {}
        self._speechiness: dict[int, Floats] = {}
        self.latest_speech: int | None = None
        """The first frame of the latest block that was clearly speech."""

    @property
    def speechiness(self) -> Floats:
        """(T,), of the frames played so far."""
        return np.concatenate([np.zeros(0, np.float32), *self._speechiness.values()])

    def score_block(self, features: Rows, start: int, ready: int | None = None) -> Scored:
        """The scorer's output for the block that begins at `start`, a multiple of BLOCK.

        Scoring several blocks at once is faster, so it may run on as far as frame `ready`.
        """
        if start not in self._ahead:
            end = min(len(features) if ready is None else ready, start + BATCH)
            keep = len(self._blocks) * BLOCK < self._capacity
            self._ahead = self._score(features, start, end, keep)
        scored, speechiness = self._ahead.pop(start)
        self._speechiness[start] = speechiness
        if speechiness.sum() > CLEARLY_SPEECH * BLOCK:
            self.latest_speech = start
        return scored

    def blocks(self, features: Rows) -> Iterator[Scored]:
        return (self.score_block(features, start) for start in range(0, len(features), BLOCK))

    def views(
        self, features: Rows, start: int, end: int
    ) -> tuple[QuantisedScores, QuantisedScores]:
        """The source's and the scorer's, which may be one. Earlier frames are forgotten."""
        quantiser = self._quantiser
        if end - start < quantiser.loop.states.shape[1]:  # too short for any path
            empty = QuantisedScores(quantiser, np.empty((0, quantiser.columns), np.uint8))
            return empty, empty
        first = start - start % BLOCK
        self._blocks = {at: block for at, block in self._blocks.items() if at >= first}
        for at in range(first, end, BLOCK):
            if at not in self._blocks:
                last = min(at + BATCH, end + -end % BLOCK, len(features))
                self._score(features, at, last, keep=True)
        layers = zip(*(self._blocks[at] for at in range(first, end, BLOCK)), strict=True)
        wanted = slice(start - first, end - first)
        views = [QuantisedScores(quantiser, np.concatenate(layer)[wanted]) for layer in layers]
        return views[0], views[-1]

    def _score(self, features: Rows, start: int, end: int, keep: bool) -> dict[int, _Played]:
        quantiser, transformation = self._quantiser, self.scorer.transformation
        likelihoods, played = self.scorer.likelihoods(features, start, end), {}
        for at in range(start, end, BLOCK):
            own = source = with_phone_maxima(quantiser.acoustic, likelihoods[at - start :][:BLOCK])
            if transformation is not None:
                own = with_phone_maxima(quantiser.acoustic, transformation(source.scores))
            if keep:
                self._blocks[at] = [quantiser.costs(source, quantiser.score_scale)]
            if keep and self._keeps_both:
                self._blocks[at].append(quantiser.costs(own, self.scale))
            played[at] = own, quantiser.speechiness(source.phone_maxima) * quantiser.score_scale
        return played


@brief_kernel
def _quantise(scores: Floats, phone_maxima: Floats, scale: float, costs: Costs) -> None:
    for t in range(len(scores)):
        peak = f32(-np.inf)
        for maximum in phone_maxima[t]:
            peak = max(peak, maximum)
        for values, row in ((scores[t], costs[t]), (phone_maxima[t], costs[t, scores.shape[1] :])):
            for index in range(len(values)):
                cost = (peak - values[index]) * scale + f32(0.5)
                row[index] = i32(max(cost, f32(0)) if cost < f32(255) else f32(255))


@brief_kernel
def _speech_margins(phone_maxima: Floats, is_filler: Flags, margins: Floats) -> None:
    for t in range(len(phone_maxima)):
        speech = filler = f32(-np.inf)
        for phone in range(len(is_filler)):
            for score in phone_maxima[t, phone]:
                if is_filler[phone]:
                    filler = max(filler, score)
                else:
                    speech = max(speech, score)
        margins[t] = speech - filler
