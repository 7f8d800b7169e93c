"""Speaker adaptation: what `auto`, each method and online adaptation save.

python -m benchmarks.adaptation CORPORA WORK auto --sets read far learners digits
python -m benchmarks.adaptation CORPORA WORK online --sets learners read
python -m benchmarks.adaptation CORPORA WORK methods --seconds 300 30 --speakers 116 2412

Each result is kept in WORK, so a run can be stopped and taken up again: use a new folder for each
model. The profiles of `auto` go to WORK/profiles/SET/SPEAKER.profile.
"""

import argparse
import json
import math
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support.paired import rate, saving
from benchmarks.support.speakers import Speaker, decoding_errors, speakers
from benchmarks.support.table import Table
from voxfit import Profile, Recognizer
from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.methods.mllr import mllr
from voxfit.adaptation.methods.stacks import Fitter, candidates
from voxfit.adaptation.recordings import gather
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.evaluation import count_errors

NONE, ONE_MLLR = "no transform", "mllr, one transform"
BASELINES = {
    "fmllr": NONE,
    "mrl-fst": "fmllr",
    "mllr": NONE,
    "mrl-mst": "mllr",
    "mcelr-gpd": "mllr",
    "mcelr-quickprop": "mllr",
    "map": NONE,
}
PAUSE_SECONDS = 1.0

Result = dict[str, Any]
"""One speaker's `errors` in each test utterance, and anything else that was measured."""


@dataclass
class Benchmark:
    recognizer: Recognizer
    corpora: Path
    work: Path
    only: Sequence[str] = ()  # speakers
    every: int = 1

    def auto(self, sets: Sequence[str]) -> None:
        """What a user gets: screening, the held-back test, then a fit on everything."""
        table = Table(_columns("auto") | {"Most CPU s": 10, "Most bytes": 10, "Winners": 40})
        for name in sets:
            some = self._speakers(name)
            after = [self._kept(name, "auto", s, partial(self._adapted, name, s)) for s in some]
            winners = Counter(each["winner"] for each in after).most_common()
            table.add(
                [
                    *self._row(name, some, "files", self._as_files, after),
                    f"{max(each['cpu'] for each in after):.0f}",
                    str(max(each["bytes"] for each in after)),
                    ", ".join(f"{winner} {count}" for winner, count in winners),
                ]
            )

    def online(self, sets: Sequence[str]) -> None:
        """Each speaker's test utterances as one stream, with a pause after each."""
        table = Table(_columns("Online") | {"CPU ratio": 9})
        for name in sets:
            some = self._speakers(name)
            before, after = (
                [
                    self._kept(name, kind, s, partial(self._as_stream, s, kind == "online"))
                    for s in some
                ]
                for kind in ("stream", "online")
            )
            ratio = sum(each["cpu"] for each in after) / sum(each["cpu"] for each in before)
            table.add([*self._row(name, some, "stream", self._as_stream, after), f"{ratio:.2f}"])

    def methods(self, name: str, seconds: int, baselines: Mapping[str, str]) -> None:
        """Each method against its baseline, with no held-back test to fall back on."""
        some, methods = self._speakers(name), dict.fromkeys([NONE, *baselines.values(), *baselines])
        results: dict[str, list[Result]] = {method: [] for method in methods}
        for speaker in some:
            trial = cache(partial(self._trial, speaker, seconds))
            for method in methods:
                run = partial(lambda trial, method: trial()(method), trial, method)
                results[method].append(self._kept(name, f"{method}, {seconds} s", speaker, run))
        words = np.concatenate([speaker.words for speaker in some])
        print(f"\n{name}, {seconds} s: {len(some)} speakers, {words.sum()} words")
        table = Table(
            {"Method": 34, "Errors, %": 9, "Against": 19, "Fewer, %": 22, "CPU s": 5, "Unmoved": 7}
        )
        for method, own in results.items():
            baseline = baselines.get(method, NONE)
            gain = saving(_errors(results[baseline]), _errors(own))
            cpu, unmoved = np.mean([e["cpu"] for e in own]), sum(e["unmoved"] for e in own)
            table.add(
                [method, rate(_errors(own), words), baseline, gain, f"{cpu:.1f}", str(unmoved)]
            )

    def _speakers(self, name: str) -> list[Speaker]:
        return list(speakers(self.corpora, name, self.only, self.every))

    def _kept(self, name: str, kind: str, speaker: Speaker, run: Callable[[], Result]) -> Result:
        path = self.work / "results" / f"{name}, every {self.every}" / kind / f"{speaker.name}.json"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(run()))
        return json.loads(path.read_text())

    def _row(
        self,
        name: str,
        some: list[Speaker],
        kind: str,
        unadapted: Callable[[Speaker], Result],
        after: list[Result],
    ) -> list[str]:
        old = _errors([self._kept(name, kind, s, partial(unadapted, s)) for s in some])
        new, words = _errors(after), np.concatenate([speaker.words for speaker in some])
        sizes = str(len(some)), str(words.sum())
        return [name, *sizes, rate(old, words), rate(new, words), saving(old, new)]

    def _as_files(self, speaker: Speaker, profile: Profile | None = None) -> Result:
        recognize = partial(self.recognizer.recognize, options=speaker.options, profile=profile)
        return {
            "errors": [count_errors(t.text or "", recognize(t.read()).text) for t in speaker.tests]
        }

    def _adapted(self, name: str, speaker: Speaker) -> Result:
        began = time.process_time()
        profile, report = self.recognizer.adapt(speaker.taught, "auto", speaker.options)
        notes = {"cpu": time.process_time() - began, "report": report.model_dump()}
        if profile:
            (folder := self.work / "profiles" / name).mkdir(parents=True, exist_ok=True)
            profile.save(folder / f"{speaker.name}.profile")
        size, winner = (len(profile.to_bytes()), report.stages[-1]) if profile else (0, "none")
        return self._as_files(speaker, profile) | notes | {"bytes": size, "winner": winner}

    def _as_stream(self, speaker: Speaker, online: bool = False) -> Result:
        sounds = [test.read() for test in speaker.tests]
        options = speaker.options.model_copy(update={"online_adaptation": online})
        session = self.recognizer.session(options, sounds[0].sample_rate)
        pause = np.zeros(round(PAUSE_SECONDS * sounds[0].sample_rate), np.float32)
        began, segments, ends = time.process_time(), [], []
        for sound in sounds:
            segments += session.accept(np.concatenate([sound.samples, pause]))
            ends.append(session.duration - PAUSE_SECONDS / 2)
        heard: list[list[str]] = [[] for _ in sounds]
        for word in (word for each in segments + session.finish() for word in each.words):
            heard[np.searchsorted(ends[:-1], (word.start + word.end) / 2)].append(word.word)
        pairs = zip(speaker.tests, heard, strict=True)
        errors = [count_errors(test.text or "", " ".join(words)) for test, words in pairs]
        return {"errors": errors, "cpu": time.process_time() - began}

    def _trial(self, speaker: Speaker, seconds: int) -> Callable[[str], Result]:
        """Methods share the speaker's features, and their common first stages."""
        model = self.recognizer.model
        context = AdaptationContext.of(model, speaker.options.model_copy(update={"scorer": "raw"}))
        prepared = gather(context, speaker.first(seconds).taught)
        fitter, mean = Fitter(context, context.data(prepared.utterances)), prepared.mean
        speech = [
            (model.front_end.features(test.read(), mean and mean.carried_over()), test.text or "")
            for test in speaker.tests
        ]

        def run(method: str) -> Result:
            began = time.process_time()
            stack = () if method in (NONE, ONE_MLLR) else candidates(method, seconds)[0]
            transforms = fitter.fit(stack)
            if method == ONE_MLLR:
                transforms = mllr(fitter.data, SpeakerTransforms(), least_frames=math.inf)
            notes = {"cpu": time.process_time() - began, "unmoved": bool(fitter.unmoved(stack))}
            scorer = context.scorer(transforms)
            return {
                "errors": decoding_errors(context.task.network, model.acoustic, scorer, speech)
            } | notes

        return run


def _columns(adapted: str) -> dict[str, int]:
    return {"Set": 8, "Speakers": 8, "Words": 5, "Unadapted": 9, adapted: 6, "Fewer errors, %": 22}


def _errors(results: Sequence[Result]) -> np.ndarray:
    return np.concatenate([each["errors"] for each in results])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("corpora", type=Path, help="the folder that holds the sets")
    add("work", type=Path, help="where to keep results and profiles")
    add("measure", choices=("auto", "online", "methods"))
    add("--model", metavar="DIR", help="by default, US English")
    add("--sets", nargs="+", default=["read"], choices=("read", "far", "learners", "digits"))
    add("--speakers", nargs="+", default=[], help="by default, all")
    add("--every", type=int, default=1, metavar="N", help="test on every Nth utterance")
    add("--seconds", nargs="+", type=int, default=[300])
    add("--methods", nargs="+", default=list(BASELINES), help="variants too")
    given = parser.parse_args()
    benchmark = Benchmark(
        Recognizer(given.model), given.corpora, given.work, given.speakers, given.every
    )
    baselines = {m: BASELINES.get(m) or m.rpartition("+")[0] or NONE for m in given.methods}
    with threadpool_limits(1):
        if given.measure == "methods":
            for name, seconds in product(given.sets, given.seconds):
                benchmark.methods(name, seconds, baselines)
        else:
            getattr(benchmark, given.measure)(given.sets)


if __name__ == "__main__":
    main()
