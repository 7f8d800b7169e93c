"""Voice commands and phone menus: orders, wake words, digits, near misses, tones and spelling.

python -m benchmarks.commands CORPORA
python -m benchmarks.commands CORPORA orders keywords near --split tune

Every recording is streamed to a new session, with default options.
"""

import argparse
import json
import runpy
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support import near_misses
from benchmarks.support.detection import calibration_error
from benchmarks.support.house import house
from benchmarks.support.speech import SAMPLE_RATE, with_progress
from benchmarks.support.table import Table
from benchmarks.support.tones import CALL_TONES, dialled, played
from voxfit import Audio, Recognizer, Segment
from voxfit.audio.files import read_audio
from voxfit.corpus.reader import Utterance, read_corpus

MEASURES = "orders", "keywords", "alarms", "cost", "digits", "near", "tones", "spelling", "house"
WAKE_WORDS = ["alexa", "computer", "jarvis", "smart mirror", "snowboy", "view glass"]
DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
OTHER_SPEECH = {
    "test": [f"{n}-test" for n in ("read", "accents", "learners", "commands", "an4", "digits")],
    "tune": ["accents-unlabelled"],
}
STRINGS = 200

Row = tuple[str, str, int]
"""A measure, its result, and the number of trials."""


class Benchmark:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.corpora, self.split, self.every = arguments.corpora, arguments.split, arguments.every
        self.recognizer = Recognizer(arguments.model)
        self._degrade = runpy.run_path(str(self.corpora / "degrade.py"))

    def orders(self) -> Iterator[Row]:
        """Right if there is one accepted segment, and it has every labelled slot."""
        options = {"grammar": (self.corpora / "orders-test" / "orders.jsgf").read_text()}
        for name, condition in self._conditions.items():
            right = []
            for key, audio, slots in with_progress(name, self._orders):
                heard = self._accepted(Audio(condition(audio.samples, key), SAMPLE_RATE), options)
                right.append(len(heard) == 1 and heard[0].slots.items() >= slots.items())
            yield _share(f"Orders right with all slots, {name}", right)

    def keywords(self) -> Iterator[Row]:
        missed, delays = defaultdict(list), []
        for utterance in with_progress("wake words", self._corpus(f"wake-{self.split}")):
            samples, (start, end) = self._within_talk(utterance)
            session, own = self.recognizer.session({"keywords": [utterance.text]}), []
            for chunk in _chunks(Audio(samples, SAMPLE_RATE), 0.02):
                hits = [hit for hit in session.accept(chunk) if hit.start < end and hit.end > start]
                own += [session.duration - hit.end for hit in hits]
            missed[utterance.text].append(not own)
            delays += own[:1]
        yield _share("Wake words missed", np.concatenate(list(missed.values())).tolist())
        yield from (_share(f"    {word}", each) for word, each in missed.items())
        for name, delay in ("median", np.median(delays)), ("longest", max(delays)):
            yield f"Delay after a keyword's end, {name}", f"{1000 * delay:.0f} ms", len(delays)

    def alarms(self) -> Iterator[Row]:
        """In all the speech that lacks the word."""
        speech = [(u.read, u.text) for n in OTHER_SPEECH[self.split] for u in self._other(n)]
        speech += [(u.read, u.text) for u in self._corpus(f"wake-{self.split}")]
        speech += [(lambda audio=audio: audio, "") for _, audio, _ in self._orders]
        alarms, hours = 0, 0.0
        for read, text in with_progress("other speech", speech):
            audio, absent = read(), [word for word in WAKE_WORDS if word not in text.lower()]
            hits = self._accepted(audio, {"keywords": WAKE_WORDS})
            alarms += sum(hit.text in absent for hit in hits)
            hours += len(absent) * audio.duration / 3600
        yield (
            "False alarms, hours summed over the keywords",
            f"{alarms} in {hours:.1f} h",
            len(speech),
        )

    def cost(self) -> Iterator[Row]:
        talk = [u.read() for u in read_corpus(self.corpora / "read-adapt")[::40]]
        spent = dict.fromkeys(("keywords", "phrases"), 0.0)
        for index, audio in enumerate([talk[0], *talk]):  # the first loads the kernels
            for task in spent:
                started = time.process_time()
                self._accepted(audio, {task: WAKE_WORDS})
                spent[task] += (time.process_time() - started) * (index > 0)
        ratio = spent["keywords"] / spent["phrases"]
        yield "CPU of six keywords, against the same as phrases", f"{ratio:.2f}", len(talk)

    def digits(self) -> Iterator[Row]:
        options = {"grammar": "builtin:digits?length=8"}
        eights = [(said, self._accepted(audio, options)) for said, audio in self._strings(8)]
        heard = [(said, [segment.slots["digits"] for segment in each]) for said, each in eights]
        yield _share("Eight digits, right", [each == [said] for said, each in heard])
        yield _share("    wrong but accepted", [each not in ([], [said]) for said, each in heard])
        sevens = [bool(self._accepted(audio, options)) for _, audio in self._strings(7)]
        yield _share("Seven digits accepted as eight", sevens)

    def near(self) -> Iterator[Row]:
        wrong, right = [], []
        for said, listed in with_progress("pairs", near_misses.pairs(self.split)[:: self.every]):
            for voice in near_misses.VOICES:
                audio = near_misses.synthesised(said, voice)
                wrong.append(bool(self._accepted(audio, {"phrases": [listed]})))
                right.append(bool(self._accepted(audio, {"phrases": [said]})))
        yield _share("Opposites and near misses accepted", wrong)
        yield _share("    the same speech, when it is listed", right)

    def tones(self) -> Iterator[Row]:
        tasks = {}, {"phrases": ["no", "oh", "two"]}, {"keywords": ["no", "oh", "two"]}
        random, words = np.random.default_rng(0), []
        for cadence in [*CALL_TONES.values(), dialled("0123456789*#")]:
            for level in 0.3, 0.03:
                line = played([((), 0.3), *cadence, ((), 0.5)], level=level)
                audio = Audio(line + random.normal(0, 0.001, len(line)).astype(np.float32), 8000)
                words += [sum(len(s.words) for s in self._accepted(audio, task)) for task in tasks]
        yield "Words from tones and key presses", str(sum(words)), len(words)

    def spelling(self) -> Iterator[Row]:
        """Every string counts towards the calibration error, accepted or not."""
        right, wrong = [], []
        for utterance in self._corpus("an4-test"):
            if all(len(word) == 1 for word in utterance.text.split()):
                options = {"grammar": "builtin:spelling", "threshold": 0}
                heard = self._accepted(utterance.read(), options)
                spelt = "".join(segment.slots["spelling"] for segment in heard)
                is_right = spelt == utterance.text.replace(" ", "").upper()
                confidence = np.prod([segment.confidence for segment in heard]) if heard else 0.0
                (right if is_right else wrong).append(confidence)
        yield _share("Spelt words right", [True] * len(right) + [False] * len(wrong))
        error = calibration_error(right, wrong, balanced=False)
        yield "    calibration error of the string's confidence", f"{error:.3f}", len(right + wrong)

    def house(self) -> Iterator[Row]:
        sentences = house()
        self.recognizer.warm_up()
        started = time.process_time()
        self.recognizer.session({"sentences": sentences})
        spent = time.process_time() - started
        yield "CPU to compile Home Assistant's English, 100 devices", f"{spent:.1f} s", 1

    def _accepted(self, audio: Audio, options: dict[str, object]) -> list[Segment]:
        session = self.recognizer.session(options, audio.sample_rate)
        segments = [segment for chunk in _chunks(audio, 1) for segment in session.accept(chunk)]
        return [segment for segment in segments + session.finish() if segment.accepted]

    def _corpus(self, name: str) -> list[Utterance]:
        return read_corpus(self.corpora / name)[:: self.every]

    def _other(self, name: str) -> list[Utterance]:
        folder = self.corpora / name
        if (folder / "text").exists():
            return self._corpus(name)
        return [Utterance(key, "", path, "") for key, path in _recordings(folder)[:: self.every]]

    @cached_property
    def _orders(self) -> list[tuple[str, Audio, dict[str, str]]]:
        folder = self.corpora / f"orders-{self.split}"
        labels = map(json.loads, (folder / "slots.jsonl").read_text().splitlines())
        slots = {label["id"]: label["slots"] for label in labels}
        return [(k, read_audio(path), slots[k]) for k, path in _recordings(folder)[:: self.every]]

    @cached_property
    def _talk(self) -> np.ndarray:
        voices = read_corpus(self.corpora / "read-adapt")[::10]
        return np.concatenate([_trimmed(utterance.read().samples) for utterance in voices])

    @cached_property
    def _conditions(self) -> dict[str, Callable[[np.ndarray, str], np.ndarray]]:
        noisy, far, mixed = (self._degrade[name] for name in ("noisy", "far", "mixed"))
        return {
            "clean": lambda speech, key: speech,
            "kitchen at 6 dB": lambda speech, key: noisy(speech, "kitchen", 6, key, self.corpora),
            "far": lambda speech, key: far(speech, key, self.corpora),
            "a voice 20 dB below": lambda speech, key: mixed(speech, self._talk, 20, key),
        }

    def _within_talk(self, utterance: Utterance) -> tuple[np.ndarray, tuple[float, float]]:
        """The word between stretches of speech 12 dB quieter, in a cafe at 10 dB; and its times."""
        word, size = _trimmed(utterance.read().samples), 3 * SAMPLE_RATE // 2
        start = np.random.default_rng(list(utterance.id.encode())).integers(len(self._talk))
        talk = self._talk.take(np.arange(start, start + 2 * size), mode="wrap")
        talk = talk * _loudness(word) / _loudness(talk) / 10 ** (12 / 20)
        joined = np.concatenate([talk[:size], word, talk[size:]])
        samples = self._degrade["noisy"](joined, "cafe", 10, utterance.id, self.corpora)
        return samples, (size / SAMPLE_RATE, (size + len(word)) / SAMPLE_RATE)

    def _strings(self, length: int) -> Iterator[tuple[str, Audio]]:
        """One speaker's digits, up to a quarter of a second apart, over the hiss of a line."""
        random, by_speaker = np.random.default_rng(length), defaultdict(list)
        for utterance in read_corpus(self.corpora / "digits-test"):
            by_speaker[utterance.speaker].append(utterance)
        speakers = list(by_speaker.values())
        for index in with_progress(f"{length} digits", range(STRINGS // self.every)):
            said = random.choice(speakers[index % len(speakers)], length, replace=False)
            parts = [np.zeros(2400)]
            for utterance in said:
                parts += [utterance.read().samples, np.zeros(random.integers(400, 2000))]
            line = np.concatenate([*parts, np.zeros(2400)])
            line += random.normal(0, _loudness(line) / 300, len(line))
            digits = "".join(str(DIGITS.index(utterance.text)) for utterance in said)
            yield digits, Audio(line.astype(np.float32), 8000)


def _recordings(folder: Path) -> list[tuple[str, Path]]:
    lines = map(str.split, (folder / "wav.scp").read_text().splitlines())
    return [(key, folder / path) for key, path in lines]


def _chunks(audio: Audio, seconds: float) -> list[np.ndarray]:
    size = round(seconds * audio.sample_rate)
    return [audio.samples[at : at + size] for at in range(0, len(audio.samples), size)]


def _powers(samples: np.ndarray, size: int) -> np.ndarray:
    return np.square(samples[: len(samples) // size * size]).reshape(-1, size).mean(axis=1)


def _loudness(samples: np.ndarray) -> float:
    return float(np.sqrt(_powers(samples, 2048).max()))


def _trimmed(samples: np.ndarray) -> np.ndarray:
    """From 0.1 s before to 0.2 s after all that is within 25 dB of the loudest."""
    powers = _powers(samples, 320)
    loud = 320 * np.flatnonzero(powers > powers.max() / 10**2.5)
    return samples[max(loud[0] - 1600, 0) : loud[-1] + 3200]


def _share(measure: str, outcomes: list[bool]) -> Row:
    return measure, f"{100 * np.mean(outcomes):.1f}%", len(outcomes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpora", type=Path, help="the folder that holds the test sets")
    parser.add_argument("measures", nargs="*", help=f"by default all: {', '.join(MEASURES)}")
    parser.add_argument("--split", choices=("test", "tune"), default="test")
    parser.add_argument("--model")
    parser.add_argument("--every", type=int, default=1, help="take every nth recording")
    arguments = parser.parse_args()
    possible = [m for m in MEASURES if arguments.split == "test" or m not in ("digits", "spelling")]
    if unknown := set(arguments.measures).difference(possible):
        parser.error(f"{unknown.pop()!r} is not one of {', '.join(possible)}")
    benchmark, table = Benchmark(arguments), Table({"measure": 52, "result": 12, "trials": 6})
    with threadpool_limits(1):
        for measure in arguments.measures or possible:
            for name, result, trials in getattr(benchmark, measure)():
                table.add([name, result, str(trials)])


if __name__ == "__main__":
    main()
