"""Whether alignment keeps its place in a chapter, when audio or text is added to it.

    python -m benchmarks.alignment CORPORA/read-test [--every 2] [--minutes 2] [--hazards ...]
    python -m benchmarks.alignment CORPORA/read-test --length 5 60
    python -m benchmarks.alignment CORPORA/read-test --assess

A chapter is a LibriSpeech chapter's sentences, end to end. Added speech and unread words come
from two other chapters. To develop, use `read-train --held-back 0.08`.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Sequence
from itertools import cycle, groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.support.music import music
from benchmarks.support.speech import SAMPLE_RATE
from benchmarks.support.table import Table
from voxfit import Alignment, Assessment, Audio, Recognizer
from voxfit.corpus.reader import Utterance, read_corpus
from voxfit.numeric.arrays import Floats
from voxfit.training.encoder.held_back import held_back_speakers

_NO_AUDIO = np.zeros(0, np.float32)
_ADDED_SECONDS, _UNREAD_WORDS = 60, 300
_NOT_OF_THE_TEXT = "inserted", "repeated"

HAZARDS = {
    "none": (),
    "speech-before": (("speech", 0.0),),
    "speech-inside": (("speech", 0.5),),
    "music-before": (("music", 0.0),),
    "music-inside": (("music", 0.5),),
    "unread-before": (("unread", 0.0),),
    "unread-inside": (("unread", 0.5),),
    "other-script": (("script", 0.5),),
    "speech-for-unread": (("speech", 0.5), ("unread", 0.5)),
    "all": (("music", 0.0), ("speech", 0.3), ("script", 0.5), ("unread", 0.7)),
}
"""What is added, and after what share of the chapter's sentences."""


class Piece(NamedTuple):
    """A sentence, or with only one of the two, a hazard."""

    samples: Floats
    text: str


class Tally(NamedTuple):
    words: int
    placed: int  # with their middle inside their own sentence
    unread: int
    omitted: int
    added_seconds: float
    reported_seconds: float
    seconds: float
    cpu: float


def sentences(utterances: Sequence[Utterance], seconds: float) -> list[Piece]:
    """The first of them, until they last that long."""
    pieces, total = [], 0.0
    for utterance in utterances:
        audio = utterance.read()
        pieces.append(Piece(audio.samples, utterance.text))
        if (total := total + audio.duration) >= seconds:
            break
    return pieces


Method = Callable[[Audio, str], Alignment | Assessment]


def measure(method: Method, pieces: Sequence[Piece]) -> Tally:
    audio = Audio(np.concatenate([piece.samples for piece in pieces]), SAMPLE_RATE)
    started = time.process_time()
    result = method(audio, " ".join(piece.text for piece in pieces))
    cpu = time.process_time() - started

    words = (word for word in result.words if word.status not in _NOT_OF_THE_TEXT)
    strays = [word for word in result.words if word.status in _NOT_OF_THE_TEXT]
    left_out = result.left_out if isinstance(result, Alignment) else strays
    placed, omitted, added, reported, end = [], [], 0.0, 0.0, 0.0
    for samples, text in pieces:
        start, end = end, end + len(samples) / SAMPLE_RATE
        own = [next(words) for _ in text.split()]
        if not len(samples):
            omitted += [word.status == "omitted" for word in own]
        elif own:
            placed += [w.status != "omitted" and start < (w.start + w.end) / 2 < end for w in own]
        else:
            added += end - start
            reported += sum(
                max(min(each.end, end) - max(each.start, start), 0) for each in left_out
            )
    counts = len(placed), sum(placed), len(omitted), sum(omitted)
    return Tally(*counts, added, reported, audio.duration, cpu)


def hazards(method: Method, chapters: list[list[Utterance]], arguments: argparse.Namespace) -> None:
    tallies: dict[str, list[Tally]] = {name: [] for name in arguments.hazards}
    for index in range(0, len(chapters), arguments.every):
        own = sentences(chapters[index], 60 * arguments.minutes)
        spoken, written = (chapters[(index + step) % len(chapters)] for step in (1, 2))
        speech = np.concatenate([piece.samples for piece in sentences(spoken, _ADDED_SECONDS)])
        unread = " ".join(utterance.text for utterance in written).split()[:_UNREAD_WORDS]
        level = float(own[0].samples.std())
        added = {
            "speech": Piece(speech, ""),
            "music": Piece(music(_ADDED_SECONDS, SAMPLE_RATE, level, index), ""),
            "unread": Piece(_NO_AUDIO, " ".join(unread)),
            "script": Piece(_NO_AUDIO, "東京"),
        }
        for name, found in tallies.items():
            pieces = list(own)
            for kind, share in reversed(HAZARDS[name]):
                pieces.insert(round(share * len(own)), added[kind])
            found.append(measure(method, pieces))

    headings = "words", "placed %", "worst chapter", "unread omitted %", "audio reported %", "CPU"
    table = Table({"hazard": 17} | {heading: max(len(heading), 5) for heading in headings})
    for name, found in tallies.items():
        total, worst = Tally(*np.sum(found, axis=0)), min(t.placed / t.words for t in found)
        shares = [
            (total.placed, total.words),
            (worst, 1),
            (total.omitted, total.unread),
            (total.reported_seconds, total.added_seconds),
        ]
        cells = [f"{100 * part / whole:.1f}" if whole else "" for part, whole in shares]
        table.add([name, f"{total.words:.0f}", *cells, f"{total.cpu / total.seconds:.3f}"])


def lengths(method: Method, utterances: list[Utterance], minutes: list[float]) -> None:
    """Memory is the peak of Python's and NumPy's allocations. Tracing them adds to the CPU."""
    table = Table({"minutes": 7, "placed %": 8, "CPU": 5, "MB beyond the audio": 19})
    for length in minutes:
        endless = [u for u, _ in zip(cycle(utterances), range(round(60 * length)), strict=False)]
        pieces = sentences(endless, 60 * length)
        tracemalloc.start()
        tally = measure(method, pieces)
        peak = tracemalloc.get_traced_memory()[1] - sum(piece.samples.nbytes for piece in pieces)
        tracemalloc.stop()
        placed, cpu = 100 * tally.placed / tally.words, tally.cpu / tally.seconds
        table.add([f"{tally.seconds / 60:.0f}", f"{placed:.1f}", f"{cpu:.3f}", f"{peak / 1e6:.0f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--model")
    parser.add_argument("--every", type=int, default=1, help="take every n-th chapter")
    parser.add_argument("--minutes", type=float, default=2.0, help="of each chapter")
    parser.add_argument("--hazards", nargs="+", choices=list(HAZARDS), default=list(HAZARDS))
    parser.add_argument("--held-back", type=float, default=1.0, help="that share of the speakers")
    parser.add_argument("--length", type=float, nargs="+", help="minutes to measure the cost of")
    parser.add_argument("--assess", action="store_true", help="in place of aligning")
    arguments = parser.parse_args()
    corpus = read_corpus(arguments.corpus)
    speakers = held_back_speakers((each.speaker for each in corpus), arguments.held_back)
    utterances = [each for each in corpus if each.speaker in speakers]
    recognizer = Recognizer(arguments.model)
    method = recognizer.assess if arguments.assess else recognizer.align
    method(utterances[0].read(), utterances[0].text * 40)  # loads all that is needed
    if arguments.length:
        lengths(method, utterances, arguments.length)
    else:
        chapters = groupby(utterances, lambda utterance: utterance.id.rpartition("-")[0])
        hazards(method, [list(chapter) for _, chapter in chapters], arguments)


if __name__ == "__main__":
    main()
