"""A grammar's wildcards, filled by dictation in two passes.

The n-gram is too large to copy into each wildcard. So the grammar's search has a loop of common
words there, which finds the sentence and where its wildcards lie. Dictation then gives their words.
"""

from collections.abc import Callable, Sequence

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.language.grammar.automaton import Budget
from voxfit.language.grammar.expansions import WILDCARD
from voxfit.language.graph import WordGraph
from voxfit.numeric.arrays import Rows
from voxfit.scoring.scorer import Scorer
from voxfit.search.decode import decode
from voxfit.search.lattice.lattice import WordSpan
from voxfit.search.network import Network

_LOOP_WORDS = 500


def common_words(ngram: WordGraph, is_allowed: Callable[[str], bool] = bool) -> dict[str, float]:
    """The likeliest unigrams, with their log probabilities."""
    unigrams = int(np.argmin(ngram.backoff_state))
    arcs = slice(*ngram.first_arc[unigrams : unigrams + 2])
    words, logps = ngram.arc_word[arcs], ngram.arc_logp[arcs]
    likeliest = np.argsort(-logps, kind="stable")[:_LOOP_WORDS]
    found = {ngram.words[words[arc]]: float(logps[arc]) for arc in likeliest}
    return {word: logp for word, logp in found.items() if is_allowed(word)}


def with_word_loops(graph: WordGraph, loop: dict[str, float], most_arcs: int) -> WordGraph:
    """Replace each wildcard by one or more words of `loop`. `graph` has no back-off."""
    states = len(graph.final_logp)
    source = np.repeat(np.arange(states), np.diff(graph.first_arc))
    word, target, logp = graph.arc_word, graph.arc_target.copy(), graph.arc_logp
    wildcard = graph.words.index(WILDCARD)

    # A wildcard now leads to a copy of its target, which may also say more of the wildcard.
    copied, copy_of = np.unique(target[word == wildcard], return_inverse=True)
    target[word == wildcard] = states + copy_of
    copies, again = states + np.arange(len(copied)), np.flatnonzero(np.isin(source, copied))
    source = np.concatenate([source, states + np.searchsorted(copied, source[again]), copies])
    target = np.concatenate([target, target[again], copies])
    word = np.concatenate([word, word[again], np.full(len(copies), wildcard)])
    logp = np.concatenate([logp, logp[again], np.zeros(len(copies))])

    is_wild = word == wildcard
    Budget(most_arcs).spend(len(word) + int(is_wild.sum()) * len(loop))
    words = sorted({*graph.words, *loop} - {WILDCARD})
    ids = {each: index for index, each in enumerate(words)}
    renumbered = np.array([ids.get(each, -1) for each in graph.words])
    source, target = (
        np.append(a[~is_wild], a[is_wild].repeat(len(loop))) for a in (source, target)
    )
    word = np.append(renumbered[word[~is_wild]], np.tile([ids[w] for w in loop], is_wild.sum()))
    logp = np.append(logp[~is_wild], np.add.outer(logp[is_wild], list(loop.values())))
    order, states = np.lexsort((word, source)), states + len(copies)
    return WordGraph(
        words=tuple(words),
        start=graph.start,
        first_arc=np.searchsorted(source[order], np.arange(states + 1)).astype(np.int32),
        arc_word=word[order].astype(np.int32),
        arc_target=target[order].astype(np.int32),
        arc_logp=logp[order].astype(np.float32),
        backoff_state=np.full(states, -1, np.int32),
        backoff_logp=np.zeros(states, np.float32),
        final_logp=np.append(graph.final_logp, graph.final_logp[copied]),
    )


def fill_wildcards(
    spans: Sequence[WordSpan],
    wildcards: Sequence[tuple[int, int]],
    dictation: Network,
    acoustic: AcousticModel,
    scorer: Scorer,
    features: Rows,
) -> list[WordSpan]:
    """The whole utterance is dictated, as the words around a wildcard help the n-gram."""
    lattice = decode(dictation, acoustic, scorer, features)
    heard = [span for span in map(lattice.span, lattice.mbr_path()) if span.word]
    filled = list(spans)
    for first, last in reversed(wildcards):
        start = spans[first - 1].end if first else 0
        end = spans[last].start if last < len(spans) else len(features)
        within = [
            span._replace(start=max(span.start, start), end=min(span.end, end))
            for span in heard
            if 2 * start <= span.start + span.end < 2 * end
        ]
        filled[first:last] = within or spans[first:last]
    return filled
