"""Speaker adaptation: word errors against the amount of speech, for every method.

python -m benchmarks.adaptation CORPORA WORK auto --sets read digits learners
python -m benchmarks.adaptation CORPORA WORK methods --seconds 300
python -m benchmarks.adaptation CORPORA WORK methods --seconds 120 30 --speakers 116 2412 6295
python -m benchmarks.adaptation CORPORA WORK profiles report --plot docs/adaptation.png

Each result is kept in WORK, so a run can be stopped and taken up again, and `report` tabulates
whatever is there. The profiles of `auto` go to WORK/profiles/SET/SPEAKER.profile.
"""

import argparse
import json
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support.table import Table
from voxfit import Options, Profile, Recognizer
from voxfit.adaptation.adapt import Recording, adapt
from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.methods.stacks import Fitter, candidates
from voxfit.adaptation.recordings import gather
from voxfit.corpus.reader import Utterance, read_corpus
from voxfit.evaluation import count_errors

COMPARED = ("fmllr", "mrl-fst", "mllr", "mrl-mst", "mcelr-gpd", "mcelr-quickprop", "map", "auto")
SPHINXTRAIN = {"MLLR": 41.1, "MAP": 39.8}  # word error rates on the whole of read-test
WHOLE = 300  # seconds of read-adapt for each speaker

Results = dict[str, dict[str, Any]]
"""By speaker: the `errors` and `words` of each test utterance, and what adapting cost and said."""


class Benchmark:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments, self.recognizer = arguments, Recognizer()

    def auto(self) -> None:
        """What a user gets: screening, the held-back test, then a fit on everything."""
        for name, speaker, taught, tests in self._speakers(self.arguments.sets):
            options, path = self._options(name), self._profile_path(name, speaker)
            if not (kept := self._path(name, "auto", WHOLE, speaker)).exists():
                began = time.process_time()
                profile, report = adapt(self.recognizer.model, _recordings(taught), "auto", options)
                notes = {"cpu": time.process_time() - began, "report": report.model_dump()}
                if profile:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    profile.save(path)
                self._test(kept, tests, options, profile, notes)
            self._test(self._path(name, "none", 0, speaker), tests, options, None)

    def methods(self) -> None:
        """Each method as it is, with no held-back test to fall back on."""
        model, options = self.recognizer.model, self._options("read")
        context = AdaptationContext.of(model, options)
        for seconds in self.arguments.seconds:
            for name, speaker, taught, tests in self._speakers(["read"]):
                self._test(self._path(name, "none", 0, speaker), tests, options, None)
                paths = {m: self._path(name, m, seconds, speaker) for m in self.arguments.methods}
                if not (paths := {m: path for m, path in paths.items() if not path.exists()}):
                    continue
                prepared = gather(context, _recordings(taught, seconds))
                fitter = Fitter(context, context.data(prepared.utterances))
                for method, path in paths.items():
                    transforms = fitter.fit(candidates(method, seconds)[0])
                    profile = Profile(
                        model.name, model.fingerprint, method, prepared.mean, transforms
                    )
                    self._test(path, tests, options, profile)

    def profiles(self) -> None:
        """The profiles of `auto` in other use: with the default scorer, and what loading costs."""
        table = Table({"speaker": 8, "bytes": 8, "load, ms": 8})
        self.recognizer.warm_up()
        for name, speaker, _, tests in self._speakers(["read"]):
            data, costs = self._profile_path(name, speaker).read_bytes(), []
            for _ in range(9):
                began = time.process_time()
                self.recognizer.session(profile=(profile := Profile.from_bytes(data)))
                costs.append(time.process_time() - began)
            table.add([speaker, str(len(data)), f"{1000 * np.median(costs):.1f}"])
            for method, seconds, used in ("none", 0, None), ("auto", WHOLE, profile):
                path = self._path("read, default scorer", method, seconds, speaker)
                self._test(path, tests, Options(), used)

    def report(self) -> None:
        for folder in sorted((self.arguments.work / "results").iterdir()):
            results = _load(folder)
            if any(each["words"] for each in results["none", 0].values()):
                _speaker_table(folder.name, results["none", 0], results["auto", WHOLE])
        read = _load(self.arguments.work / "results" / "read")
        _method_tables(read)
        if self.arguments.plot:
            _plot(read, self.arguments.plot)

    def _speakers(self, sets: list[str]) -> Iterator[tuple[str, str, list, list]]:
        for name in sets:
            taught = read_corpus(self.arguments.corpora / f"{name}-adapt")
            # The learners' word errors say little: benchmarks.verification judges their profiles.
            tests = (
                [] if name == "learners" else read_corpus(self.arguments.corpora / f"{name}-test")
            )
            for speaker in self.arguments.speakers or dict.fromkeys(u.speaker for u in taught):
                own = [[u for u in corpus if u.speaker == speaker] for corpus in (taught, tests)]
                yield name, speaker, own[0], own[1]

    def _options(self, name: str) -> Options:
        listed = self.arguments.corpora / f"{name}-test" / "phrases.txt"
        phrases = listed.read_text("utf-8").splitlines() if listed.exists() else None
        return Options(scorer="raw", phrases=phrases, reject=False)

    def _path(self, name: str, method: str, seconds: int, speaker: str) -> Path:
        return self.arguments.work / "results" / name / f"{method}_{seconds}_{speaker}.json"

    def _profile_path(self, name: str, speaker: str) -> Path:
        return self.arguments.work / "profiles" / name / f"{speaker}.profile"

    def _test(
        self,
        path: Path,
        tests: list[Utterance],
        options: Options,
        profile: Profile | None,
        notes: dict[str, Any] | None = None,
    ) -> None:
        if path.exists():
            return
        heard = (self.recognizer.recognize(u.read(), options, profile=profile).text for u in tests)
        errors = [count_errors(u.text, text) for u, text in zip(tests, heard, strict=True)]
        words = [len(u.text.split()) for u in tests]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"errors": errors, "words": words} | (notes or {})))
        print(f"{path.parent.name} {path.stem}: {sum(errors)} / {sum(words)}", flush=True)


def _recordings(utterances: list[Utterance], seconds: int = WHOLE) -> list[Recording]:
    """The first utterances, as near as can be to so many seconds."""
    if seconds < WHOLE:
        ends = np.cumsum([utterance.read().duration for utterance in utterances])
        utterances = utterances[: 1 + np.abs(ends - seconds).argmin()]
    return [Recording(utterance.id, utterance.read, utterance.text) for utterance in utterances]


def _load(folder: Path) -> dict[tuple[str, int], Results]:
    results: dict[tuple[str, int], Results] = defaultdict(dict)
    for path in sorted(folder.iterdir()):
        method, seconds, speaker = path.stem.split("_", 2)
        results[method, int(seconds)][speaker] = json.loads(path.read_text())
    return results


def _column(results: Results, speakers: list[str], name: str = "errors") -> np.ndarray:
    return np.concatenate([results[speaker][name] for speaker in speakers])


def _rate(results: Results, speakers: list[str]) -> float:
    return 100 * _column(results, speakers).sum() / _column(results, speakers, "words").sum()


def _saving(before: Results, after: Results, speakers: list[str]) -> str:
    """The share of errors saved, and its 95% interval from resampling the paired utterances."""
    old, new = _column(before, speakers), _column(after, speakers)
    draws = np.random.default_rng(0).integers(len(old), size=(2000, len(old)))
    savings = 100 - 100 * new[draws].sum(axis=1) / np.maximum(old[draws].sum(axis=1), 1)
    low, high = np.percentile(savings, [2.5, 97.5])
    return f"{100 - 100 * new.sum() / max(old.sum(), 1):.1f} ({low:.1f} to {high:.1f})"


def _speaker_table(name: str, before: Results, after: Results) -> None:
    print(f"\n{name}")
    table = Table({"speaker": 9, "before": 6, "after": 5, "fewer errors, %": 21, "CPU s": 5})
    speakers = sorted(before.keys() & after.keys())
    for label, some in (*((speaker, [speaker]) for speaker in speakers), ("all", speakers)):
        rates = (f"{_rate(results, some):.1f}" for results in (before, after))
        cpu = np.mean([after[speaker].get("cpu", 0) for speaker in some])
        table.add([label, *rates, _saving(before, after, some), f"{cpu:.0f}" if cpu else ""])


def _amounts(results: dict[tuple[str, int], Results]) -> dict[int, list[str]]:
    """For each amount of speech, the speakers on whom every method was tried."""
    tried = {
        seconds: sorted(set.intersection(*(set(results[method, seconds]) for method in COMPARED)))
        for seconds in sorted({seconds for method, seconds in results if method == "mllr"})
    }
    return {seconds: speakers for seconds, speakers in tried.items() if speakers}


def _baseline(method: str) -> str | None:
    """What a variant varies, or what a discriminative method starts from."""
    if "+" in method:
        return method.rpartition("+")[0]
    stack = candidates(method, WHOLE)[0]
    return stack[0] if len(stack) == 2 else None


def _method_tables(results: dict[tuple[str, int], Results]) -> None:
    """Each amount for all who had it, and for those who had every amount."""
    none, amounts = results["none", 0], _amounts(results)
    for seconds, everyone in amounts.items():
        variants = sorted(method for method, at in results if at == seconds and "+" in method)
        for speakers in map(list, dict.fromkeys([tuple(_common(amounts)), tuple(everyone)])):
            words = _column(none, speakers, "words").sum()
            print(f"\n{seconds} s; {', '.join(speakers)}; {words} words", end="; ")
            print(f"unadapted {_rate(none, speakers):.1f}")
            table = Table({"method": 25, "WER": 4, "than unadapted, %": 21, "than baseline, %": 24})
            for method in (*COMPARED, *variants):
                if (own := results[method, seconds]).keys() >= set(speakers):
                    row = [method, f"{_rate(own, speakers):.1f}", _saving(none, own, speakers)]
                    baseline = _baseline(method)
                    row.append(
                        _saving(results[baseline, seconds], own, speakers) if baseline else ""
                    )
                    table.add(row)


def _common(amounts: dict[int, list[str]]) -> list[str]:
    return sorted(set.intersection(*map(set, amounts.values())))


def _plot(results: dict[tuple[str, int], Results], path: Path) -> None:
    from matplotlib.figure import Figure

    amounts, none = _amounts(results), results["none", 0]
    few, everyone = _common(amounts), amounts[WHOLE]
    figure = Figure((10, 4.4), layout="constrained")
    curves, bars = figure.subplots(1, 2)
    for index, method in enumerate(COMPARED):
        rates = [_rate(results[method, seconds], few) for seconds in amounts]
        style, colour = "s--" if _baseline(method) else "o-", f"C{index}"
        curves.plot(list(amounts), rates, style, color=colour, lw=3 if method == "auto" else 1.3)
        bars.barh(method, _rate(results[method, WHOLE], everyone), color=colour)
    for name, rate in SPHINXTRAIN.items():
        bars.barh(f"SphinxTrain {name}", rate, color="silver")
    bars.barh("unadapted", _rate(none, everyone), color="black")
    for bar in bars.containers:
        bars.bar_label(bar, fmt="%.1f", padding=-28, color="white")
    bars.invert_yaxis()
    bars.set(xlabel="Word error rate, %", title=f"All {len(everyone)} speakers, 5 minutes")

    curves.axhline(_rate(none, few), color="black", ls=":")
    curves.set(xscale="log", xlabel="Adaptation audio, seconds", ylabel="Word error rate, %")
    curves.set_xticks(list(amounts), [str(seconds) for seconds in amounts])
    curves.minorticks_off()
    curves.set_title(f"read-test, speakers {', '.join(few)}")
    curves.grid(alpha=0.3)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpora", type=Path, help="the folder that holds the sets")
    parser.add_argument("work", type=Path, help="where to keep results and profiles")
    parser.add_argument("measures", nargs="+", choices=("auto", "methods", "profiles", "report"))
    parser.add_argument("--sets", nargs="+", default=["read", "digits", "learners"])
    parser.add_argument("--speakers", nargs="+", help="by default all")
    parser.add_argument("--seconds", nargs="+", type=int, default=[WHOLE, 120, 30])
    parser.add_argument("--methods", nargs="+", default=COMPARED, help="variants too")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    benchmark = Benchmark(arguments)
    with threadpool_limits(1):
        for measure in arguments.measures:
            getattr(benchmark, measure)()


if __name__ == "__main__":
    main()
