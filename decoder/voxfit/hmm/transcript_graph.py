"""A transcript as a graph of HMM states: every pronunciation, with optional silences between."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel, Position
from voxfit.errors import TextError
from voxfit.numeric.arrays import Doubles, Ints

Ways = Sequence[Sequence[str]]
"""The pronunciations of one word."""

PAUSE = -1
"""In place of a word's index."""

_START = -1


class PhoneGraph(NamedTuple):
    """Phones in context. Arcs lead to later nodes only. It fits any model with the same phones."""

    contexts: Ints  # (nodes, 4): position, phone, left and right, as `hmm_of` takes them
    words: Ints  # (nodes,): the index of the word, or PAUSE
    sources: Ints  # (arcs,): -1 is the start
    targets: Ints  # (arcs,): the number of nodes is the end
    probabilities: Doubles  # (arcs,)


class StateGraph(NamedTuple):
    """Place `node * n + i` is state i of that node's HMM. One more place is the end."""

    states: Ints  # (places,): tied states
    initial: Doubles  # (places,)
    first_arc: Ints  # (places + 1,)
    targets: Ints  # (arcs,)
    probabilities: Doubles  # (arcs,)
    transitions: Ints  # (arcs,): indices into the model's flattened `transitions`


def phone_graph(acoustic: AcousticModel, words: Sequence[Ways], pause: float = 0.3) -> PhoneGraph:
    """`pause` is the probability of a silence before, between and after the words."""
    spelled = _phone_indices(acoustic, words)
    silence = acoustic.silence
    nodes: list[tuple[int, int, int, int, int]] = []
    arcs: list[tuple[int, int, float]] = []

    def add(word: int, context: tuple[int, int, int, int], sources: list[int], p: float) -> int:
        arcs.extend([(source, len(nodes), p) for source in sources])
        nodes.append((*context, word))
        return len(nodes) - 1

    def entries(ends: dict[tuple[int, int], list[int]]) -> list[tuple[int, int, list[int], float]]:
        """The ways on from a word's ends, directly or through a pause: left, right, nodes, p."""
        before = [node for (_, right), some in ends.items() if right == PAUSE for node in some]
        gap = add(PAUSE, (Position.SINGLE, silence, silence, silence), before, pause)
        direct = [(left, right, some, 1 - pause) for (left, right), some in ends.items()]
        return [*direct, (silence, PAUSE, [gap], 1.0)]

    # The last nodes of the latest word, by its last phone and by the phone that they expect next.
    ends = {(silence, PAUSE): [_START]}
    ends |= {(silence, way[0]): [_START] for way in (spelled[0] if spelled else ())}
    for index, ways in enumerate(spelled):
        *direct, after_pause = entries(ends)
        following = spelled[index + 1] if index + 1 < len(spelled) else ()
        rights = [PAUSE, *dict.fromkeys(way[0] for way in following)]
        ends = {}
        for way in ways:
            heads = [entry for entry in direct if entry[1] == way[0]] + [after_pause]
            leads = [(left, sources, p / len(ways)) for left, _, sources, p in heads]
            for at, phone in enumerate(way[:-1]):
                place = Position.INTERNAL if at else Position.BEGIN
                made = [add(index, (place, phone, a, way[at + 1]), s, p) for a, s, p in leads]
                leads = [(phone, made, 1.0)]
            place = Position.END if len(way) > 1 else Position.SINGLE
            for right in rights:
                heard = silence if right == PAUSE else right
                made = [add(index, (place, way[-1], a, heard), s, p) for a, s, p in leads]
                ends.setdefault((way[-1], right), []).extend(made)
    for _, _, sources, p in entries(ends):
        arcs += [(source, len(nodes), p) for source in sources if source != _START]
    table, links = np.array(nodes, np.int32), np.array(arcs)
    origins, targets = links.T[:2].astype(np.int32)
    return PhoneGraph(table[:, :4], table[:, 4], origins, targets, links[:, 2])


def state_graph(acoustic: AcousticModel, graph: PhoneGraph) -> StateGraph:
    hmms = acoustic.hmm_of[tuple(graph.contexts.T)]
    size = acoustic.hmm_states.shape[1]
    matrices = acoustic.hmm_transition[hmms]
    moves = np.exp(acoustic.transitions.astype(np.float64))[matrices]
    opening = graph.sources == _START
    initial = np.zeros(len(hmms) * size)
    initial[graph.targets[opening] * size] = graph.probabilities[opening]

    node, inner_from, inner_to = np.nonzero(moves[:, :, :size])
    link, outer_from = np.nonzero(moves[graph.sources, :, size] * ~opening[:, None])
    nodes = np.concatenate([node, graph.sources[link]])
    rows = np.concatenate([inner_from, outer_from])
    columns = np.concatenate([inner_to, np.full(len(link), size)])
    targets = np.concatenate([node * size + inner_to, graph.targets[link] * size])
    probabilities = moves[nodes, rows, columns]
    probabilities[len(node) :] *= graph.probabilities[link]

    sources = nodes * size + rows
    order = np.argsort(sources, kind="stable")
    return StateGraph(
        states=acoustic.hmm_states[hmms].ravel(),
        initial=initial,
        first_arc=np.searchsorted(sources[order], np.arange(len(initial) + 1)).astype(np.int32),
        targets=targets[order].astype(np.int32),
        probabilities=probabilities[order],
        transitions=((matrices[nodes] * size + rows) * (size + 1) + columns)[order].astype(
            np.int32
        ),
    )


def _phone_indices(acoustic: AcousticModel, words: Sequence[Ways]) -> list[list[list[int]]]:
    if not all(ways and all(ways) for ways in words):
        raise TextError("a word has no pronunciation: give it at least one phone")
    index = {phone: at for at, phone in enumerate(acoustic.phones)}
    try:
        return [[[index[phone] for phone in way] for way in ways] for ways in words]
    except KeyError as error:
        raise TextError(f"{error} is not a phone of this model: correct the lexicon") from None
