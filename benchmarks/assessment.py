"""How well readings are graded and followed.

    python -m benchmarks.assessment experts CORPORA/learners-test CORPORA/learners-adapt
    python -m benchmarks.assessment natives CORPORA/read-test [--every 2]
    python -m benchmarks.assessment miscues CORPORA/read-test [--every 2]
    python -m benchmarks.assessment live CORPORA/read-test [--every 4]
    python -m benchmarks.assessment cost CORPORA/read-test [--every 10]

To develop, use `learners-train --held-back 0.25` and `read-train --held-back 0.08`.
"""

import argparse
import csv
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks.support.miscues import MISCUES, splice
from benchmarks.support.speech import SAMPLE_RATE, Corpus, with_progress
from benchmarks.support.table import Table
from voxfit import AssessedWord, Assessment, Recognizer
from voxfit.assessment.miscues import PASS_MARK
from voxfit.corpus.reader import Utterance
from voxfit.evaluation import CHUNK_SECONDS
from voxfit.training.assessment.marks import Marks, read_marks
from voxfit.training.encoder.held_back import held_back_speakers

SENTENCE_SCORES = "total", "accuracy", "fluency", "prosody"
_PASSAGE_WORDS, _LIVE_SECONDS = 1500, 60


def of_text(result: Assessment) -> list[AssessedWord]:
    return [word for word in result.words if word.index is not None]


def pronunciations(marks: Marks) -> dict[str, list[str]]:
    ways = defaultdict(dict)
    for word in marks.words:
        ways[word.word][" ".join(phone for phone, _ in word.phones)] = None
    return {word: list(phones) for word, phones in ways.items()}


def pairs(result: Assessment, marks: Marks) -> Iterator[tuple[str, float, float]]:
    """Each level's name, our grade and the experts'. What we call omitted counts, as zero."""
    for ours, theirs in zip(of_text(result), marks.words, strict=True):
        yield "word accuracy", ours.accuracy, 10 * theirs.accuracy
        grades = [phone.accuracy for phone in ours.phones]
        if len(grades) != len(theirs.phones):  # the sentence has the word in two pronunciations
            grades = [np.mean(grades)] * len(theirs.phones)
        for grade, (_, mark) in zip(grades, theirs.phones, strict=True):
            yield "phone accuracy", grade, 50 * mark
    for name in SENTENCE_SCORES:
        yield f"sentence {name}", getattr(result.scores, name), 10 * getattr(marks, name)


def experts(recognizer: Recognizer, corpora: Sequence[Corpus]) -> None:
    """The interval is of 95%, from resampling the speakers."""
    levels = defaultdict(lambda: defaultdict(list))
    for corpus in corpora:
        marks = read_marks(corpus.folder)
        for each in with_progress(corpus.name, corpus.utterances):
            own = marks[each.id]
            text = " ".join(word.word for word in own.words)
            result = recognizer.assess(each.read(), text, {"pronunciations": pronunciations(own)})
            for level, ours, theirs in pairs(result, own):
                levels[level][each.speaker].append((ours, theirs))
    headings = "count", "Pearson", "interval   ", "our mean", "theirs", "precision", "recall"
    table = Table({"level": 17} | {heading: len(heading) for heading in headings})
    for level, by_speaker in sorted(levels.items()):
        groups = [np.array(each) for each in by_speaker.values()]
        draws = np.random.default_rng(0).integers(len(groups), size=(300, len(groups)))
        drawn = [np.corrcoef(np.concatenate([groups[n] for n in draw]).T)[0, 1] for draw in draws]
        both = np.concatenate(groups)
        fails = both < PASS_MARK
        cells = [str(len(both)), f"{np.corrcoef(both.T)[0, 1]:.3f}"]
        cells += ["{:.2f} to {:.2f}".format(*np.quantile(drawn, (0.025, 0.975)))]
        cells += [f"{mean:.1f}" for mean in both.mean(axis=0)]
        table.add([level, *cells, *(f"{x:.2f}" for x in fails.all(axis=1).sum() / fails.sum(0))])


def natives(recognizer: Recognizer, corpus: Corpus) -> None:
    """The scores of true readings, and whether a word of the text that was not said fails."""
    figures, trials = defaultdict(list), defaultdict(list)
    if (path := corpus.folder / "trials.tsv").exists():
        with path.open() as file:
            for trial in csv.DictReader(file, delimiter="\t"):
                trials[trial["utterance"]] += [trial] * (trial["kind"] in ("swapped", "near"))
    for each in with_progress(corpus.name, corpus.utterances):
        audio = each.read()
        result = recognizer.assess(audio, each.text)
        for name, score in result.scores:
            figures[name].append(score)
        figures["words ok, %"] += [100 * (word.status == "ok") for word in of_text(result)]
        for trial in trials[each.id]:
            word = of_text(recognizer.assess(audio, trial["claim"]))[int(trial["position"])]
            figures[f"{trial['kind']} words failed, %"].append(100 * (word.status != "ok"))
    table = Table({"figure": 23, "count": 5, "mean": 5})
    for name, values in figures.items():
        table.add([name, str(len(values)), f"{np.mean(values):.1f}"])


def miscues(recognizer: Recognizer, corpus: Corpus, kinds: Sequence[str]) -> None:
    """Readers make slips of their own, so a label elsewhere in the sentence may be true."""
    rng, outcomes = np.random.default_rng(0), defaultdict(list)
    for each in with_progress(corpus.name, corpus.utterances):
        audio = each.read()
        words = [w for w in recognizer.align(audio, each.text).words if w.status != "inserted"]
        for kind in kinds:
            if trial := splice(audio, words, kind, rng):
                result = recognizer.assess(trial.audio, each.text)
                found = [word for word in result.words if word.status == MISCUES[kind].status]
                outcomes[kind].append(trial.judge(found, MISCUES[kind].label))
    headings = "trials", "at the right word, %", "with its miscue, %", "and nowhere else, %"
    table = Table({"spliced": 12} | {heading: len(heading) for heading in headings})
    for kind, found in outcomes.items():
        table.add([kind, str(len(found)), *(f"{100 * x:.1f}" for x in np.mean(found, axis=0))])


def live(recognizer: Recognizer, corpus: Corpus, every: int) -> None:
    """Delays are in audio, from a word's end to its mark. The text runs far past the reading."""
    chapters = [list(c) for _, c in groupby(corpus.utterances, lambda u: u.id.rpartition("-")[0])]
    delays, agreed, seconds, cpu = [], [], 0.0, 0.0
    for chapter in with_progress(corpus.name, chapters[::every]):
        read, samples = _first_seconds(chapter)
        unread = " ".join(u.text for u in corpus.utterances if u not in chapter).split()
        started, size = time.process_time(), round(CHUNK_SECONDS * SAMPLE_RATE)
        session, first = recognizer.assessment(" ".join((read + unread)[:_PASSAGE_WORDS])), {}
        for start in range(0, len(samples), size):
            for mark in session.accept(samples[start : start + size]):
                first.setdefault(mark.index, (session.duration, mark.status))
        words = of_text(session.result())[: len(read)]
        seconds, cpu = seconds + session.duration, cpu + time.process_time() - started
        for word in (word for word in words if word.status != "omitted"):
            when, status = first.get(word.index, (np.inf, None))
            delays.append(when - word.end)
            agreed.append(status == word.status)
    figures = {
        "words": str(len(delays)),
        "median delay, s": f"{np.median(delays):.2f}",
        "within 1 s, %": f"{100 * np.mean(np.abs(delays) <= 1):.1f}",
        "first status stands, %": f"{100 * np.mean(agreed):.1f}",
        "CPU a second": f"{cpu / seconds:.3f}",
    }
    Table({name: len(name) for name in figures}).add(list(figures.values()))


def _first_seconds(chapter: Sequence[Utterance]) -> tuple[list[str], np.ndarray]:
    words, parts = [], []
    for each in chapter:
        if sum(map(len, parts)) < _LIVE_SECONDS * SAMPLE_RATE:
            words += each.text.split()
            parts.append(each.read().samples)
    return words, np.concatenate([*parts, np.zeros(SAMPLE_RATE, np.float32)])


def cost(recognizer: Recognizer, corpus: Corpus) -> None:
    """The two take turns, so that a busy machine slows both alike."""
    recognizer.warm_up()
    spent = np.zeros(2)
    for each in with_progress(corpus.name, corpus.utterances):
        audio, began = each.read(), time.process_time()
        recognizer.recognize(audio)
        between = time.process_time()
        recognizer.assess(audio, each.text)
        spent += between - began, time.process_time() - between
    print(f"An assessment takes {spent[1] / spent[0]:.2f} of a recognition's CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=["experts", "natives", "miscues", "live", "cost"])
    parser.add_argument("corpora", type=Path, nargs="+")
    parser.add_argument("--model")
    parser.add_argument("--every", type=int, default=1, help="take every n-th utterance or chapter")
    parser.add_argument("--held-back", type=float, default=1.0, help="that share of the speakers")
    parser.add_argument("--kinds", nargs="+", choices=list(MISCUES), default=list(MISCUES))
    arguments = parser.parse_args()
    recognizer, corpora = Recognizer(arguments.model), []
    for corpus in map(Corpus.read, arguments.corpora):
        speakers = held_back_speakers((u.speaker for u in corpus.utterances), arguments.held_back)
        chosen = [each for each in corpus.utterances if each.speaker in speakers]
        step = 1 if arguments.measure == "live" else arguments.every
        corpora.append(Corpus(corpus.name, chosen[::step], corpus.folder))
    if arguments.measure == "experts":
        return experts(recognizer, corpora)
    for corpus in corpora:
        if arguments.measure == "live":
            live(recognizer, corpus, arguments.every)
        elif arguments.measure == "miscues":
            miscues(recognizer, corpus, arguments.kinds)
        else:
            (natives if arguments.measure == "natives" else cost)(recognizer, corpus)


if __name__ == "__main__":
    main()
