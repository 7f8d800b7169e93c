"""Markov and Nakamura: phone recognition, and phone and word verification, with monophones.

No corpus here has phone labels or isolated words. So the model's own alignment of the transcripts
gives the phones, and the words are cut out of it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from benchmarks.papers.models import Laboratory, utterances_of
from benchmarks.support.detection import equal_error_rate
from benchmarks.support.paired import interval, rate, saving
from benchmarks.support.speakers import decoding_errors
from benchmarks.support.table import Table
from voxfit.acoustic.model import AcousticModel
from voxfit.corpus.check import Speller
from voxfit.corpus.reader import Utterance
from voxfit.hmm.forced_alignment import COST_UNIT, Graph, Trellis, chain_graph, moves_of
from voxfit.hmm.forward_backward import align
from voxfit.hmm.transcript_graph import PAUSE, phone_graph
from voxfit.language.ngram.kneser_ney import estimate
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats
from voxfit.scoring.scorer import Scorer
from voxfit.search.network import build_network
from voxfit.training.scorers.aligned_speech import Aligned
from voxfit.training.scorers.tuning import tune

_FALSE_WORDS = 3  # claimed of each spoken one

Trials = list[tuple[np.ndarray, np.ndarray]]
"""For each utterance, the scores of its true claims and of its false ones."""


class Segment(NamedTuple):
    phones: tuple[int, ...]
    frames: slice


class Labelled(NamedTuple):
    speech: Aligned  # whose words are phones
    phones: list[Segment]
    words: list[Segment]


def run(laboratory: Laboratory) -> None:
    model, names = laboratory.monophones, ["all-others", "cohort", "wmr"]
    published = laboratory.scorers(model, names, published=True)
    scorers = {name: published.get(name) for name in ("raw", *names)}
    scorers["large cohort"] = laboratory.scorers(model, ["cohort"], published=False).get("cohort")
    acoustic, (taught, held) = model.acoustic, laboratory.division
    said = [[p for word in item.words for p in model.lexicon[word][0]] for item in taught]
    name_of = {phone.lower(): [[phone]] for phone in acoustic.phones}
    bigram = estimate([[phone.lower() for phone in each] for each in said], 2).to_graph()
    network = build_network(bigram, name_of.__getitem__, acoustic)
    tuning = [each.speech for each in labelled(model, utterances_of(held))]
    tests = list(labelled(model, laboratory.tests))
    speech = [(each.speech.features, " ".join(each.speech.words)) for each in tests]
    counts = [len(each.phones) for each in tests]
    print(f"{sum(counts)} phones, {sum(len(each.words) for each in tests)} words\n")

    measures = "Phone errors", "Phone EER", "Word EER"
    table = Table({"Scores": 12} | {f"{measure}, %; fewer, %": 30 for measure in measures})
    results = []
    for name, scorer in scorers.items():
        start = replace(scorer, tuning=replace(scorer.tuning, word_penalty=0.0))
        tuned = replace(scorer, tuning=tune(network, acoustic, start, tuning).tuning)
        errors = decoding_errors(network, acoustic, tuned, speech)
        results.append((errors, *verification_trials(acoustic, scorer, tests)))
        (old_errors, *old), (_, *new) = results[0], results[-1]
        table.add(
            [name, f"{rate(errors, counts)}; {saving(old_errors, errors)}", *map(_eer, old, new)]
        )


def labelled(model: Model, utterances: Sequence[Utterance]) -> Iterator[Labelled]:
    acoustic, speller = model.acoustic, Speller(model.lexicon, model.language, model.g2p)
    for utterance in utterances:
        graph = phone_graph(acoustic, list(map(speller.pronounce, speller.words(utterance.text))))
        features = model.front_end.features(utterance.read())
        if (found := align(acoustic, features, graph, viterbi=True)) is None:
            continue
        nodes = found.places // acoustic.hmm_states.shape[1]
        visited, starts, lengths = np.unique(nodes, return_index=True, return_counts=True)
        steps = [
            (graph.words[node], Segment((int(graph.contexts[node, 1]),), slice(at, at + length)))
            for node, at, length in zip(visited, starts, lengths, strict=True)
            if graph.words[node] != PAUSE
        ]
        words = [_joined([s for _, s in run]) for _, run in groupby(steps, lambda step: step[0])]
        names = tuple(acoustic.phones[segment.phones[0]].lower() for _, segment in steps)
        speech = Aligned(names, features, found.occupancy.states)
        yield Labelled(speech, [segment for _, segment in steps], words)


def _joined(parts: Sequence[Segment]) -> Segment:
    phones = tuple(phone for part in parts for phone in part.phones)
    return Segment(phones, slice(parts[0].frames.start, parts[-1].frames.stop))


def verification_trials(
    acoustic: AcousticModel, scorer: Scorer, tests: Sequence[Labelled]
) -> tuple[Trials, Trials]:
    """A phone is judged by its score, and a word by its lead over a free loop of phones."""
    random, loop = np.random.default_rng(0), _phone_loop(acoustic)
    size, spoken = acoustic.hmm_states.shape[1], np.flatnonzero(~acoustic.is_filler)
    vocabulary = sorted({word.phones for each in tests for word in each.words})
    phone_trials, word_trials = [], []
    for each in tests:
        scores = scorer.score(each.speech.features) * np.float32(scorer.tuning.score_scale)
        by_phone = np.array(
            [_phone_scores(scores[s.frames][:, acoustic.hmm_states[spoken]]) for s in each.phones]
        )
        is_true = spoken == np.array([segment.phones for segment in each.phones])
        phone_trials.append((by_phone[is_true], by_phone[~is_true]))
        leads = []
        for phones, frames in each.words:
            own = scores[frames]
            others = [
                word for word in vocabulary if word != phones and size * len(word) <= len(own)
            ]
            claims = [phones, *(others[i] for i in random.integers(len(others), size=_FALSE_WORDS))]
            free = Trellis(loop, own / -COST_UNIT).scores[-1, 0]
            leads.append(
                [(_word_score(acoustic, claim, own) - free) / len(own) for claim in claims]
            )
        word_trials.append((np.array(leads)[:, 0], np.array(leads)[:, 1:].ravel()))
    return phone_trials, word_trials


def _phone_scores(scores: Floats) -> Floats:
    """(phones,) the mean along each one's best path through `scores` (T, phones, states)."""
    best = np.full(scores.shape[1:], -np.inf)
    best[:, 0] = scores[0, :, 0]
    for frame in scores[1:]:
        best[:, 1:] = np.maximum(best[:, 1:], best[:, :-1])
        best += frame
    return best[:, -1] / len(scores)


def _word_score(acoustic: AcousticModel, phones: Sequence[int], scores: Floats) -> float:
    graph = chain_graph(acoustic.transitions[acoustic.hmm_transition[list(phones)]])
    costs = scores.take(acoustic.hmm_states[list(phones)].ravel(), axis=1) / -COST_UNIT
    return float(Trellis(graph, costs).scores[-1, -1])


def _phone_loop(acoustic: AcousticModel) -> Graph:
    count = len(acoustic.phones)
    hub, free = np.zeros(count, np.int32), np.zeros(count, np.float32)
    hmms = (
        np.array(acoustic.hmm_states[:count]),
        moves_of(acoustic)[acoustic.hmm_transition[:count]],
    )
    return Graph(1, hub, hub, free, *hmms, hub[:0], hub[:0], free[:0])


def _eer(before: Trials, after: Trials) -> str:
    def of(trials: Trials, chosen: Sequence[int] | np.ndarray) -> float:
        return equal_error_rate(
            *(np.concatenate([trials[i][side] for i in chosen]) for side in (0, 1))
        )

    fewer = interval(lambda at: 100 - 100 * of(after, at) / of(before, at), len(after), draws=100)
    return f"{100 * of(after, range(len(after))):.1f}; {fewer}"
