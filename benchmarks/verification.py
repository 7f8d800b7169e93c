"""Verification and rejection: equal error rates, calibration and processor time.

python -m benchmarks.verification CORPORA trials rejection dictation cost --plot docs/det.png
python -m benchmarks.verification CORPORA scorers --every 4
python -m benchmarks.verification CORPORA trials --sets learners-test --profiles FOLDER
"""

import argparse
import csv
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from benchmarks.support.detection import calibration_error, equal_error_rate, error_curve
from benchmarks.support.table import Table
from voxfit import Profile, Recognizer
from voxfit.adaptation.speaker_scorers import scorers_for
from voxfit.corpus.reader import Utterance, read_corpus
from voxfit.scoring.registry import Scorers
from voxfit.search.speaker_scorer import SpeakerScorer
from voxfit.search.vocabulary import Vocabulary
from voxfit.verification.recording import RecordingVerifier
from voxfit.verification.terms import terms_of_text
from voxfit.verification.verifier import verifier_of

KINDS = ("other", "swapped", "unsaid", "extra", "near")
COMMANDS = ["yes", "no", "up", "down"]


class Scores(NamedTuple):
    """Each by kind of trial."""

    confidence: dict[str, list[float]]
    llr: dict[str, list[float]]


class Benchmark:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.recognizer = Recognizer(arguments.model)
        self.model = self.recognizer.model
        self._scorers = Scorers(self.model)

    def trials(self) -> None:
        table = Table({"set": 13, "score": 10, **dict.fromkeys(KINDS, 7), "calibration": 11})
        results = {}
        for name in self.arguments.sets:
            confidence, llr = results[name] = self._try(name, self.arguments.scorer)
            table.add([name, "confidence", *_rates(confidence), _calibration(confidence)])
            table.add([name, "llr", *_rates(llr), ""])
        if self.arguments.plot:
            _plot(next(iter(results)), next(iter(results.values())), self.arguments.plot)

    def scorers(self) -> None:
        """By kind on `read-test`, and on `commands-test`."""
        headings = dict.fromkeys((*KINDS, "commands"), 8)
        table = Table({"scorer": 22, "score": 10, **headings, "calibration": 11})
        for scorer in self.arguments.scorers or self.recognizer.scorers:
            read, commands = (self._try(name, scorer) for name in ("read-test", "commands-test"))
            for score, long, short in zip(Scores._fields, read, commands, strict=True):
                calibration = _calibration(long) if score == "confidence" else ""
                table.add([scorer, score, *_rates(long), _rates(short)[0], calibration])

    def rejection(self) -> None:
        table = Table({"measure": 58, "%": 5})
        listed, unlisted = [], []
        for utterance in self._corpus("commands-test"):
            text = self._text(utterance, phrases=COMMANDS)
            if utterance.text in COMMANDS:
                listed.append(text == utterance.text)
            else:
                unlisted.append(bool(text))
        table.add([f"{', '.join(COMMANDS)}: right", _percent(listed)])
        table.add(["the other words of commands-test: accepted", _percent(unlisted)])
        sentences = [bool(self._text(u, phrases=COMMANDS)) for u in self._corpus("read-test")]
        table.add(["sentences of read-test: any segment accepted", _percent(sentences)])
        for name in ("commands-test", "digits-test"):
            corpus = self._corpus(name)
            phrases = sorted({utterance.text for utterance in corpus})
            for reject in (False, True):
                said = [self._text(u, phrases=phrases, reject=reject).split() for u in corpus]
                errors = [
                    Levenshtein.distance(s, [u.text]) for s, u in zip(said, corpus, strict=True)
                ]
                table.add([f"{name}, all its words, {reject=}: word errors", _percent(errors)])

    def dictation(self) -> None:
        right: list[float] = []
        wrong: list[float] = []
        for utterance in self._corpus("read-test"):
            transcript = self.recognizer.recognize(
                utterance.read(), {"scorer": self.arguments.scorer}
            )
            words = [word for segment in transcript.segments for word in segment.words]
            edits = Levenshtein.editops([word.word for word in words], utterance.text.split())
            faults = {edit.src_pos for edit in edits if edit.tag != "insert"}
            for index, word in enumerate(words):
                (wrong if index in faults else right).append(word.confidence)
        rate, error = (
            equal_error_rate(right, wrong),
            calibration_error(right, wrong, balanced=False),
        )
        table = Table({"dictated words": 14, "equal error rate": 16, "calibration": 11})
        table.add([str(len(right + wrong)), f"{100 * rate:.1f}", f"{error:.3f}"])

    def cost(self) -> None:
        """Through the public interface, from decoded audio."""
        recognizer, table = self.recognizer, Table({"set": 13, "verify": 7, "phrases": 7})
        recognizer.warm_up()
        for name in ("read-test", "commands-test"):
            clips = [(u.read(), u.text) for u in self._corpus(name)[::12]]
            times = [time.process_time()]
            for audio, text in clips:
                recognizer.verify(audio, text, {"scorer": self.arguments.scorer})
            times.append(time.process_time())
            for audio, _ in clips:
                session = recognizer.session({"phrases": COMMANDS, "scorer": self.arguments.scorer})
                session.accept(audio.samples)
                session.finish()
            times.append(time.process_time())
            seconds = sum(audio.duration for audio, _ in clips)
            table.add([name, *(f"{spent / seconds:.4f}" for spent in np.diff(times))])

    def _corpus(self, name: str) -> list[Utterance]:
        return read_corpus(self.arguments.corpora / name)[:: self.arguments.every]

    def _text(self, utterance: Utterance, **options: object) -> str:
        options["scorer"] = self.arguments.scorer
        return self.recognizer.recognize(utterance.read(), options).text

    def _speaker(self, speaker: str, scorer: str | None) -> SpeakerScorer:
        folder = self.arguments.profiles
        path = next(folder.glob(f"{speaker}.*"), None) if folder else None
        if path is None:
            return SpeakerScorer(self._scorers.get(scorer, "verification"))
        profile = Profile.load(path)
        adapted = scorers_for(profile, self.model, self._scorers).get(scorer, "verification")
        return SpeakerScorer(adapted, profile.version, profile.mean and profile.mean.carried_over())

    def _try(self, name: str, scorer: str | None) -> Scores:
        """What `Recognizer.verify` does, but scoring each recording once for all of its trials."""
        claims = defaultdict(list)
        with (self.arguments.corpora / name / "trials.tsv").open(encoding="utf-8") as file:
            for row in csv.DictReader(file, delimiter="\t"):
                claims[row["utterance"]].append((row["kind"], row["claim"]))
        verifier, vocabulary = verifier_of(self.model), Vocabulary(self.model)
        scores = Scores(defaultdict(list), defaultdict(list))
        for utterance in (u for u in self._corpus(name) if u.id in claims):
            audio, speaker = utterance.read(), self._speaker(utterance.speaker, scorer)
            recording_verifier = RecordingVerifier(
                verifier, speaker, self.model.front_end.features(audio, speaker.mean)
            )
            for kind, claim in claims[utterance.id]:
                findings = recording_verifier.check(terms_of_text(self.model, claim, vocabulary))
                verification = recording_verifier.conclude(findings, audio, None)
                scores.confidence[kind].append(verification.confidence)
                scores.llr[kind].append(verification.llr)
        return scores


def _rates(scores: dict[str, list[float]]) -> list[str]:
    return [
        f"{100 * equal_error_rate(scores['true'], scores[kind]):.1f}" if kind in scores else ""
        for kind in KINDS
    ]


def _calibration(confidence: dict[str, list[float]]) -> str:
    false = [value for kind in KINDS for value in confidence.get(kind, ())]
    return f"{calibration_error(confidence['true'], false):.3f}"


def _percent(values: list[bool] | list[int]) -> str:
    return f"{100 * np.mean(values):.1f}"


def _plot(name: str, scores: Scores, path: Path) -> None:
    from matplotlib.figure import Figure

    figure, ticks = (
        Figure((5.6, 5.4), layout="constrained"),
        np.array([0.5, 1, 2, 5, 10, 20, 40, 60]),
    )
    axes, places = figure.subplots(), ndtri(ticks / 100)
    for colour, kind in enumerate(kind for kind in KINDS if kind in scores.llr):
        for values, style, label in ((scores.confidence, "-", kind), (scores.llr, ":", None)):
            rejected, accepted = ndtri(
                np.clip(error_curve(values["true"], values[kind]), 1e-4, 0.99)
            )
            axes.plot(accepted, rejected, style, color=f"C{colour}", label=label)
    labels, limits = [f"{tick:g}" for tick in ticks], ndtri([0.002, 0.65])
    axes.set(xlim=limits, xticks=places, xticklabels=labels, xlabel="False claims accepted, %")
    axes.set(ylim=limits, yticks=places, yticklabels=labels, ylabel="True claims rejected, %")
    axes.set_title(f"{name}: confidence (solid) and llr (dotted)")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper right")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpora", type=Path, help="the folder that holds the test sets")
    measures = ("trials", "scorers", "rejection", "dictation", "cost")
    parser.add_argument("measures", nargs="+", choices=measures)
    parser.add_argument(
        "--sets", nargs="+", default=["read-test", "commands-test", "learners-test"]
    )
    parser.add_argument("--model", type=Path)
    parser.add_argument("--scorer")
    parser.add_argument("--scorers", nargs="+", help="those to compare; by default all")
    parser.add_argument("--every", type=int, default=1, help="take every nth recording")
    parser.add_argument("--profiles", type=Path, help="a folder of SPEAKER.profile, for the trials")
    parser.add_argument("--plot", type=Path, help="where to draw the first set's DET curves")
    arguments = parser.parse_args()
    benchmark = Benchmark(arguments)
    with threadpool_limits(1):
        for measure in arguments.measures:
            getattr(benchmark, measure)()
            print()


if __name__ == "__main__":
    main()
