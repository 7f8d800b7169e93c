"""Cuts the speech into examples, degrades them, and deals them in batches of equal length.

A network that sees only whole sentences learns that streams begin and end in silence, and then
deletes a trimmed word. So examples are cut at any word's edge, and some are a single word.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import soxr

from voxfit.features import mel
from voxfit.features.encoder.network import STRIDE
from voxfit.features.encoder.windows import chunk_windows, padded
from voxfit.hmm.transcript_graph import PAUSE
from voxfit.numeric.arrays import Flags, Floats, Ints
from voxfit.training.encoder.degradation import Degrader, colouring, tones
from voxfit.training.encoder.network import Shape
from voxfit.training.encoder.speech import Speech, with_even_silences

_BATCH_FRAMES = 2000
_SHORT_SHARE, _NO_SPEECH_SHARE = 0.3, 0.025  # of the examples
_SHORT_FRAMES, _LONG_FRAMES = (20, 70), (250, 680)


class Example(NamedTuple):
    """Frames of the speech, played at a speed, between two silences."""

    start: int
    stop: int
    speed: float
    before: int
    after: int
    offset: int = 0  # of `start` in its utterance

    @property
    def frames(self) -> int:
        return self.before + round((self.stop - self.start) / self.speed) + self.after


class Batch(NamedTuple):
    windows: Floats  # (B, C, frames, BANDS)
    first_position: Ints  # (B,)
    states: Ints  # (B, T)
    teacher: Floats  # (B, tokens, 2 E)
    has_teacher: Flags  # (B, tokens)


def plan_batches(speech: Speech, shape: Shape, epochs: float, seed: int) -> list[list[Example]]:
    """The whole run, which a seed fixes so that it can be resumed at any step."""
    random, batches = np.random.default_rng(seed), []
    chunk = STRIDE * shape.chunk
    for epoch in range(int(np.ceil(epochs))):
        repeats = (speech.weights + random.random(len(speech))).astype(int)
        utterances = np.repeat(np.arange(len(speech)), repeats).tolist()
        examples = [each for u in utterances for each in _cut(speech, speech.span(u), random)]
        empty = random.integers(30, 300, int(_NO_SPEECH_SHARE * len(examples)))
        examples += [Example(0, 0, 1.0, int(frames), 0) for frames in empty]
        by_length = defaultdict(list)
        for index in random.permutation(len(examples)):
            by_length[-(-examples[index].frames // chunk)].append(examples[index])
        dealt = []
        for chunks, alike in by_length.items():
            size = max(1, round(_BATCH_FRAMES / (chunks * chunk)))
            dealt += [alike[at : at + size] for at in range(0, len(alike), size)]
        wanted = round(min(1, epochs - epoch) * len(dealt))
        batches += [dealt[index] for index in random.permutation(len(dealt))[:wanted]]
    return batches


def _cut(speech: Speech, span: slice, random: np.random.Generator) -> list[Example]:
    words = speech.labels.words[span]
    edges = np.append(np.flatnonzero(np.diff(words)) + 1, len(words))
    examples, start = [], 0
    while start < len(words):
        is_short = random.random() < _SHORT_SHARE
        aim = start + random.integers(*(_SHORT_FRAMES if is_short else _LONG_FRAMES))
        later = edges[edges > start]
        stop = int(min(later[np.abs(later - aim).argmin()], start + 2 * _LONG_FRAMES[1]))
        if (words[start:stop] != PAUSE).any():
            speed = random.uniform(0.88, 1.16) if random.random() < 0.5 else 1.0
            silences = random.integers(0, 45, 2) * (random.random(2) < (0.55 if is_short else 0.2))
            first, last = span.start + start, span.start + stop
            examples.append(Example(first, last, speed, silences[0], silences[1], start))
        start = stop
    return examples


def _first_position(example: Example, last: int, random: np.random.Generator) -> int:
    """Mostly where the teacher heard it, as much of the teacher's output depends on that."""
    if example.stop == example.start:
        return int(random.integers(last + 1) * random.integers(2))
    if random.random() < (0.6 if example.frames < _LONG_FRAMES[0] else 0.1):
        return 0
    middle = example.offset + (example.stop - example.start) * (1 - 1 / example.speed) / 2
    return int(np.clip((middle - example.before) / STRIDE, 0, last))


class BatchMaker:
    def __init__(
        self,
        speech: Speech,
        states: Ints,
        silence: Ints,
        teacher: np.ndarray,
        shape: Shape,
        degrader: Degrader,
    ) -> None:
        """`states` labels each frame of the speech, and `silence` is the states of that phone."""
        self._speech, self._states, self._silence = speech, states, silence
        self._teacher, self._shape, self._degrader = teacher, shape, degrader

    def make(self, examples: list[Example], random: np.random.Generator) -> Batch:
        chunk = STRIDE * self._shape.chunk
        frames = -(-examples[0].frames // chunk) * chunk
        room = self._shape.positions - frames // STRIDE - self._shape.look_ahead
        positions = np.array([_first_position(example, room, random) for example in examples])
        windows = np.stack([self._windows(example, frames, random) for example in examples])
        targets = zip(*(self._targets(example, frames) for example in examples), strict=True)
        return Batch(windows, positions, *map(np.stack, targets))

    def _windows(self, example: Example, frames: int, random: np.random.Generator) -> Floats:
        chunk, look_ahead = STRIDE * self._shape.chunk, STRIDE * self._shape.look_ahead
        # Half of the streams stop where the example does, and the rest go on without speech.
        heard = example.frames if random.random() < 0.5 else frames + look_ahead + 2
        samples = np.zeros(heard * mel.SHIFT, np.float32)
        if example.stop > example.start:
            said = self._speech.audio(slice(example.start, example.stop))
            said = soxr.resample(said, mel.SAMPLE_RATE * example.speed, mel.SAMPLE_RATE, "MQ")
            first = example.before * mel.SHIFT
            samples[first : first + len(said)] = said[: len(samples) - first]
        elif random.random() < 0.95:
            samples = (tones if random.random() < 0.35 else self._degrader.noise)(
                len(samples), random
            )
        if example.stop > example.start:
            samples = self._degrader.degrade(samples, random)
        samples = samples / np.float32(np.abs(samples).max() + 1e-9)
        bands = mel.log_mel(padded(samples, frames + look_ahead))
        if random.random() < 0.5:
            bands += colouring(random)
        # A stream may have heard something before, perhaps far louder.
        reference = (
            bands.max() + random.triangular(-0.5, 0, 2.5) if random.random() < 0.35 else -np.inf
        )
        return chunk_windows(bands, chunk, look_ahead, reference)

    def _targets(self, example: Example, frames: int) -> tuple[Ints, Floats, Flags]:
        start, stop, speed, before, after, _ = example
        states, length = (
            np.full(frames, self._silence[0], np.int32),
            example.frames - before - after,
        )
        if length:
            given = self._states[start:stop]
            firsts = np.flatnonzero(np.diff(given, prepend=-1))
            order = np.arange(len(firsts))
            # However fast it is played, no state loses its last frame.
            moved = np.maximum.accumulate(np.round(firsts / speed) - order) + order
            runs = np.searchsorted(moved, np.arange(length), "right") - 1
            states[before : before + length] = given[firsts[runs]]
        source = start + (np.arange(0, frames, STRIDE) - before) * speed
        has_teacher = (source >= start) & (source < stop)
        tokens = (source / STRIDE).clip(0, len(self._teacher) - 2)
        lower, share = tokens.astype(int), (tokens % 1).astype(np.float32)[:, None]
        teacher = self._teacher[lower] * (1 - share) + self._teacher[lower + 1] * share
        return with_even_silences(states, self._silence), teacher, has_teacher
