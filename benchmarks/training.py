"""What each training method is worth, and how trained models compare with the imported one.

python -m benchmarks.training methods CORPORA/an4-train CORPORA/an4-test --out FOLDER
python -m benchmarks.training adaptation CORPORA/an4-test FOLDER/ml FOLDER/default
python -m benchmarks.training refine CORPORA/read-train --every 10 --out FOLDER
python -m benchmarks.training front-ends CORPORA/persian-train CORPORA/persian-test --out FOLDER
python -m benchmarks.training models CORPORA en-us-classic en-us-read MODEL...
"""

import argparse
import csv
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rapidfuzz.distance import Levenshtein

from benchmarks.support.paired import rate, saving
from benchmarks.support.speech import Corpus
from benchmarks.support.table import Table
from voxfit import Options, Profile, Recognizer, Recording
from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.methods.stacks import Fitter
from voxfit.adaptation.recordings import gather
from voxfit.corpus.check import Speller
from voxfit.evaluation import Report, count_errors, evaluate
from voxfit.language.lexicon.dictionary import read_lexicon
from voxfit.language.ngram.kneser_ney import estimate
from voxfit.models.classic import classic_model
from voxfit.models.default import default_model
from voxfit.training.letters import letter_lexicon
from voxfit.training.pretrained import EncoderSettings
from voxfit.training.refine import refine
from voxfit.training.settings import Settings
from voxfit.training.train import train
from voxfit.training.workers import Workers

PLAIN = {"scorer": "raw", "reject": False}

_ML = Settings(lm_order=1, mnle=False, mmi=False, mce=False, scorers=("raw",))
METHODS = {
    "default": Settings(lm_order=1),
    "ml": _ML,
    "mnle": replace(_ML, mnle=True),
    "mmi": replace(_ML, mmi=True),
    "mce": replace(_ML, mce=True),
    "no-copies": replace(_ML, copies=0),
    "no-sat": replace(_ML, sat=False),
    "ldp": replace(_ML, ldp=True),
}
FRONT_ENDS = "cepstra", "frozen-encoder", "encoder"
STACKS = {"none": (), "MLLR": ("mllr",), "MCELR": ("mllr", "mcelr-quickprop"), "fMLLR": ("fmllr",)}


def shown(report: Report) -> str:
    return f"{report.error_rate:.2%} ({report.errors}/{report.words})"


def compare_methods(
    corpus: Path, test: Path, out: Path, only: Sequence[str], jobs: int | None
) -> None:
    """Runs share their finished stages, so only the first one's time is that of a whole run."""
    lexicon, utterances = read_lexicon(corpus / "lexicon.dict"), Corpus.read(test).utterances
    table = Table({"Method": 8, "Word errors": 16, "CPU s": 6, "Notes": 40})
    for name in only:
        notes: list[str] = []
        started, workers = time.process_time(), Workers(jobs, notes.append)
        train(corpus, lexicon, out / "model", METHODS[name], keep_work=True, workers=workers)
        spent, folder = time.process_time() - started, (out / "model").rename(out / name)
        report = evaluate(Recognizer(folder), utterances, PLAIN)
        ranks = "".join(note.strip() for note in notes if "mean rank" in note)
        table.add([name, shown(report), f"{spent:.0f}", ranks])


def compare_adaptation(test: Path, models: Sequence[Path]) -> None:
    """Each half of a speaker's utterances is decoded after adapting to the other half.

    The last column adapts to all of them, without their transcripts.
    """
    by_speaker = defaultdict(list)
    for each in Corpus.read(test).utterances:
        by_speaker[each.speaker].append(Recording(each.id, each.read(), each.text))
    words = sum(len((r.text or "").split()) for some in by_speaker.values() for r in some)
    table = Table({"Model": 8} | dict.fromkeys([*STACKS, "unsupervised fMLLR"], 12))
    for folder in models:
        recognizer, errors = Recognizer(folder), [0] * (len(STACKS) + 1)
        context = AdaptationContext.of(recognizer.model, Options.parse(PLAIN))
        for recordings in by_speaker.values():
            for half in 0, 1:
                taught, tested = recordings[half::2], recordings[1 - half :: 2]
                for column, profile in enumerate(_profiles(context, taught, [*STACKS.values()])):
                    errors[column] += _errors(recognizer, tested, profile)
            heard = [
                replace(r, text=recognizer.recognize(r.read(), PLAIN).text) for r in recordings
            ]
            errors[-1] += _errors(recognizer, recordings, *_profiles(context, heard, [("fmllr",)]))
        table.add([folder.name, *(f"{count / words:.2%} ({count})" for count in errors)])


def _profiles(
    context: AdaptationContext, recordings: list[Recording], stacks: list[tuple[str, ...]]
) -> list[Profile]:
    model, prepared = context.model, gather(context, recordings)
    fitter = Fitter(context, context.data(prepared.utterances))
    return [
        Profile(model.name, model.fingerprint, "auto", prepared.mean, fitter.fit(stack))
        for stack in stacks
    ]


def _errors(recognizer: Recognizer, recordings: list[Recording], profile: Profile) -> int:
    return sum(
        count_errors(r.text or "", recognizer.recognize(r.read(), PLAIN, profile=profile).text)
        for r in recordings
    )


def compare_front_ends(
    corpus: Path,
    test: Path,
    out: Path,
    only: Sequence[str],
    every: int,
    language: str,
    lm_order: int,
    quick: bool,
) -> None:
    """All have the same lexicon and n-gram, which come from the whole of `corpus`."""
    texts, own = [each.text for each in Corpus.read(corpus).utterances], corpus / "lexicon.dict"
    lexicon = read_lexicon(own) if own.exists() else letter_lexicon(texts, language)
    ngram = estimate([list(Speller(lexicon, language).words(text)) for text in texts], lm_order)
    settings, manifest = Settings(language, scorers=("raw",)), _sample(corpus, every, out)
    if quick:
        settings = replace(settings, copies=0, sat=False, mnle=False, mce=False)
    table = Table(
        {"Front end": 14, "Word errors, %": 14, "Characters, %": 13, "Fewer, %": 22, "CPU min": 7}
    )
    errors = []
    for name in only:
        started = time.process_time()
        model = train(
            manifest,
            lexicon,
            out / name,
            settings,
            ngram=ngram,
            front_end=default_model().front_end if name == "frozen-encoder" else None,
            encoder=EncoderSettings() if name == "encoder" else None,
        )
        spent = f"{(time.process_time() - started) / 60:.1f}"
        report = evaluate(Recognizer(model), Corpus.read(test).utterances, PLAIN)
        pairs = [(each.reference.lower(), each.hypothesis) for each in report.utterances]
        errors.append([Levenshtein.distance(*pair) for pair in pairs])
        characters = rate(errors[-1], [len(reference) for reference, _ in pairs])
        table.add(
            [
                name,
                f"{100 * report.error_rate:.1f}",
                characters,
                saving(errors[0], errors[-1]),
                spent,
            ]
        )


def _sample(corpus: Path, every: int, out: Path) -> Path:
    """A manifest of every Nth utterance."""
    out.mkdir(parents=True, exist_ok=True)
    with (manifest := out / "sample.csv").open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["id", "audio", "speaker", "text"])
        for each in Corpus.read(corpus, every).utterances:
            rows.writerow([each.id, each.audio.resolve(), each.speaker, each.text])
    return manifest


def refine_imported(corpus: Path, every: int, out: Path, only: Sequence[str]) -> None:
    """Write models for `compare_models`. `ml` is MAP alone, from which the others start."""
    manifest = _sample(corpus, every, out)
    for name in only:
        settings = replace(METHODS[name], copies=0)
        refine(classic_model(), manifest, out / "model", settings, name=name, keep_work=True)
        (out / "model").rename(out / name)


def compare_models(corpora: Path, models: Sequence[str], sets: Sequence[str], every: int) -> None:
    table = Table({"Model": 12, "Set": 14, "Word errors": 20, "CPU s per s": 11})
    for model in models:
        recognizer = Recognizer(model)
        for name in sets:
            corpus = Corpus.read(corpora / name, every)
            task = {"phrases": corpus.phrases} if (corpus.folder / "phrases.txt").exists() else {}
            report = evaluate(recognizer, corpus.utterances, PLAIN | task)
            table.add([recognizer.model.name, name, shown(report), f"{report.cpu_per_second:.3f}"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    names = "methods", "adaptation", "refine", "front-ends", "models"
    methods, adaptation, refining, front_ends, models = map(commands.add_parser, names)
    methods.add_argument("corpus", type=Path, help="has lexicon.dict")
    methods.add_argument("test", type=Path)
    methods.add_argument("--out", type=Path, required=True)
    methods.add_argument("--only", nargs="+", choices=METHODS, default=list(METHODS))
    methods.add_argument("--jobs", type=int)
    methods.set_defaults(run=compare_methods)
    adaptation.add_argument("test", type=Path)
    adaptation.add_argument("models", type=Path, nargs="+")
    adaptation.set_defaults(run=compare_adaptation)
    refining.add_argument("corpus", type=Path)
    refining.add_argument("--every", type=int, default=1)
    refining.add_argument("--out", type=Path, required=True)
    refining.add_argument(
        "--only", nargs="+", choices=METHODS, default=["ml", "mnle", "mmi", "mce"]
    )
    refining.set_defaults(run=refine_imported)
    front_ends.add_argument("corpus", type=Path, help="without lexicon.dict, words are spelt")
    front_ends.add_argument("test", type=Path)
    front_ends.add_argument("--out", type=Path, required=True)
    front_ends.add_argument("--only", nargs="+", choices=FRONT_ENDS, default=list(FRONT_ENDS))
    front_ends.add_argument("--every", type=int, default=1, help="train on every Nth utterance")
    front_ends.add_argument("--language", default="en")
    front_ends.add_argument("--lm-order", type=int, default=3)
    front_ends.add_argument("--quick", action="store_true", help="no copies, SAT, MNLE or MCE")
    front_ends.set_defaults(run=compare_front_ends)
    models.add_argument("corpora", type=Path)
    models.add_argument("models", nargs="+")
    models.add_argument("--sets", nargs="+", default=["read-test", "commands-test", "digits-test"])
    models.add_argument("--every", type=int, default=1)
    models.set_defaults(run=compare_models)
    arguments = vars(parser.parse_args())
    arguments.pop("run")(**arguments)


if __name__ == "__main__":
    main()
