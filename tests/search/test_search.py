"""With pruning off, the search must equal trying every sentence, pronunciation and filler."""

import math
from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from scipy.special import softmax

from tests.support.toy import PHONES, random_acoustic
from voxfit.acoustic.model import Position
from voxfit.language.graph import WordGraph
from voxfit.language.ngram.files import read_ngram
from voxfit.scoring.scorer import Scorer, Tuning
from voxfit.search.alignment import align_words
from voxfit.search.decode import decode
from voxfit.search.network import Network, build_network

EXACT = Tuning(
    acoustic_weight=0.7,
    transition_weight=0.4,
    word_penalty=0.3,
    silence_penalty=0.6,
    noise_penalty=0.9,
    beam=1e3,
    word_beam=1e3,
    lattice_beam=1e3,
    max_active=20_000,
)
CUT_SHORT_PENALTY = 2.0
FRAMES, MOST_PHONES = 10, 5  # a phone of three states with skips lasts two frames or more
FILLERS = {0: EXACT.silence_penalty, 4: EXACT.noise_penalty}


class Given:
    """A source that is not Gaussian: the frames are the scores."""

    context = 0

    def score(self, frames):
        return frames


SCORER = Scorer("given", Given(), tuning=EXACT)


def random_lexicon(rng):
    def pronunciation():
        return tuple(rng.choice(PHONES[1:4], rng.integers(1, 4)))

    lexicon = {word: {pronunciation() for _ in range(rng.integers(1, 3))} for word in "abcd"}
    return lexicon | {"e": lexicon["a"]}


def random_trigram(rng, words, folder):
    grams = [[("<s>",), ("</s>",), *((word,) for word in words)]]
    for _ in range(2):
        longer = product((g for g in grams[-1] if g[-1] != "</s>"), [*words, "</s>"])
        grams.append([(*gram, word) for gram, word in longer if rng.random() < 0.4])
    lines = ["\\data\\", *(f"ngram {n}={len(level)}" for n, level in enumerate(grams, 1))]
    for n, level in enumerate(grams, 1):
        lines.append(f"\\{n}-grams:")
        for gram in level:
            backoff = f"{-rng.random():.3f}" if n < 3 else ""
            lines.append(f"{-1.5 * rng.random():.3f} {' '.join(gram)} {backoff}")
    (folder / "lm.arpa").write_text("\n".join([*lines, "\\end\\"]))
    return read_ngram(folder / "lm.arpa").to_graph()


def random_grammar(rng, words):
    arcs = [
        (rng.integers(3), str(rng.choice(words)), rng.integers(3), -rng.random()) for _ in range(12)
    ]
    return WordGraph.from_arcs([*arcs, (0, "a", 2, -1.0)], {2: -0.5})


def sequences(units, room):
    yield ()
    for unit in units:
        if len(unit[1]) <= room:
            yield from ((unit, *rest) for rest in sequences(units, room - len(unit[1])))


def chain_of(acoustic, sequence):
    flat = [0, *(phone for _, phones in sequence for phone in phones), 0]
    chain = []
    for word, phones in sequence:
        for index, phone in enumerate(phones):
            position = Position((index == 0) + 2 * (index == len(phones) - 1))
            left, right = flat[len(chain)], flat[len(chain) + 2]
            chain.append(phone if word is None else acoustic.hmm_of[position, phone, left, right])
    return chain


def chain_score(acoustic, chain, scores):
    """Viterbi over one dense transition matrix."""
    size = 3 * len(chain)
    moves = np.full((size, size + 1), -np.inf)
    for at, hmm in zip(range(0, size, 3), chain, strict=True):
        moves[at : at + 3, at : at + 4] = acoustic.transitions[acoustic.hmm_transition[hmm]]
    moves *= EXACT.transition_weight
    emissions = EXACT.acoustic_weight * scores[:, acoustic.hmm_states[chain].ravel()]
    best = np.where(np.arange(size) == 0, emissions[0], -np.inf)
    for row in emissions[1:]:
        best = (best[:, None] + moves[:, :-1]).max(axis=0) + row
    return max((best + moves[:, -1]).max(), best[-3:].max() - CUT_SHORT_PENALTY)


def brute_force(acoustic, lexicon, graph, scores):
    """The best score of every sentence."""
    units = [(None, (phone,)) for phone in FILLERS]
    units += [(w, tuple(map(PHONES.index, p))) for w, ways in lexicon.items() for p in ways]
    best = defaultdict(lambda: -math.inf)
    for sequence in filter(None, sequences(units, MOST_PHONES)):
        words = tuple(word for word, _ in sequence if word)
        if (language := graph.score(words)) > -math.inf:
            language -= sum(EXACT.word_penalty if w else FILLERS[p[0]] for w, p in sequence)
            total = language + chain_score(acoustic, chain_of(acoustic, sequence), scores)
            best[words] = max(best[words], total)
    return best


def problem(seed):
    rng = np.random.default_rng(seed)
    acoustic = random_acoustic(rng)
    scores = rng.normal(0, 3, (FRAMES, len(acoustic.codebook_of))).astype(np.float32)
    return rng, acoustic, random_lexicon(rng), scores


def words_on(lattice, arcs):
    return tuple(word for arc in arcs if (word := lattice.span(arc).word))


@pytest.mark.parametrize("task", ["trigram", "grammar"])
@pytest.mark.parametrize("seed", range(6))
def test_search_equals_brute_force(task, seed, tmp_path):
    rng, acoustic, lexicon, scores = problem(seed)
    words = sorted(lexicon)
    graph = (
        random_trigram(rng, words, tmp_path) if task == "trigram" else random_grammar(rng, words)
    )
    truth = brute_force(acoustic, lexicon, graph, scores)

    lattice = decode(build_network(graph, lexicon.get, acoustic), acoustic, SCORER, scores)
    arcs, score = lattice.best_path()
    assert score == pytest.approx(max(truth.values()), abs=1e-3)
    assert truth[words_on(lattice, arcs)] == pytest.approx(score, abs=1e-3)


def phone_loop(acoustic):
    """Any phones in any order, each a word of its own."""
    phones = [
        p for p, filler in zip(acoustic.phones, acoustic.is_filler, strict=True) if not filler
    ]
    logp = -math.log(len(phones))
    graph = WordGraph.from_arcs(((0, phone, 0, logp) for phone in phones), {0: 0.0})
    return build_network(graph, lambda phone: [[phone]], acoustic)


@pytest.mark.parametrize("seed", range(3))
def test_phone_loop_equals_brute_force(seed):
    _, acoustic, _, scores = problem(seed)
    lexicon = {phone: {(phone,)} for phone in PHONES[1:4]}
    graph = WordGraph.from_arcs([(0, phone, 0, -math.log(3)) for phone in lexicon], {0: 0.0})
    _, score = decode(phone_loop(acoustic), acoustic, SCORER, scores).best_path()
    best = max(brute_force(acoustic, lexicon, graph, scores).values())
    assert score == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_forced_alignment_recovers_the_states_that_made_the_scores(seed):
    rng, acoustic, _, _ = problem(seed)
    lexicon = {"a": [("A", "B"), ("C",)], "b": [("B", "C", "A")]}
    said = [(None, (0,)), ("a", (1, 2)), ("b", (2, 3, 1)), (None, (0,)), ("a", (3,))]
    chain = acoustic.hmm_states[chain_of(acoustic, said)].ravel()
    lengths = rng.integers(1, 5, len(chain))
    states = np.repeat(chain, lengths)
    scores = np.where(np.arange(len(acoustic.codebook_of)) == states[:, None], 0, -20).astype("f4")
    graph = WordGraph.from_arcs([(i, word, i + 1, 0.0) for i, word in enumerate("aba")], {3: 0.0})

    lattice = decode(build_network(graph, lexicon.get, acoustic), acoustic, SCORER, scores)
    spans = [lattice.span(arc) for arc in lattice.best_path()[0]]
    paths = list(align_words(acoustic, SCORER.tuning, spans, SCORER.score(scores)))
    assert [(span.word, span.phones) for span in spans] == said
    np.testing.assert_array_equal(np.concatenate(paths), states)


def test_a_text_too_long_for_its_audio_has_no_alignment():
    _, acoustic, _, scores = problem(0)
    graph = WordGraph.from_arcs([(i, "a", i + 1, 0.0) for i in range(9)], {9: 0.0})
    network = build_network(graph, lambda _: [("A", "B")], acoustic)
    assert not decode(network, acoustic, SCORER, scores).complete


def all_paths(lattice, node=0):
    if lattice.final[node] > -np.inf:
        yield (), lattice.final[node]
    for arc in np.flatnonzero(lattice.source == node):
        for rest, score in all_paths(lattice, lattice.target[arc]):
            yield (arc, *rest), score + lattice.acoustic[arc] + lattice.language[arc]


@pytest.mark.parametrize("seed", range(3))
def test_lattice_probabilities_equal_sums_over_its_paths(seed, tmp_path):
    rng, acoustic, lexicon, scores = problem(seed)
    graph = random_trigram(rng, sorted(lexicon), tmp_path)
    build_network(graph, lexicon.get, acoustic).save(tmp_path / "network")
    lattice = decode(Network.load(tmp_path / "network"), acoustic, SCORER, scores).pruned(6.0)

    paths = list(all_paths(lattice))
    total = np.logaddexp.reduce([score for _, score in paths])
    by_arc, by_sentence, best = np.zeros(len(lattice.leaf)), defaultdict(float), {}
    for arcs, score in sorted(paths, key=lambda path: -path[1]):
        by_arc[list(arcs)] += math.exp(score - total)
        by_sentence[words_on(lattice, arcs)] += math.exp(score - total)
        best.setdefault(words_on(lattice, arcs), score)
    np.testing.assert_allclose(lattice.posteriors(), by_arc, atol=1e-9)
    sentences = lattice.sentences(3)
    assert [best[tuple(words)] for words, _ in sentences] == pytest.approx([*best.values()][:3])
    for words, probability in sentences:
        assert probability == pytest.approx(by_sentence[tuple(words)])


@pytest.mark.parametrize("seed", range(3))
def test_the_mbr_path_has_the_least_risk_over_all_paths(seed, tmp_path):
    rng, acoustic, lexicon, scores = problem(seed)
    network = build_network(random_trigram(rng, sorted(lexicon), tmp_path), lexicon.get, acoustic)
    lattice = decode(network, acoustic, SCORER, scores).pruned(6.0)
    lengths = lattice.frame[lattice.target] - lattice.frame[lattice.source]
    paths, totals = zip(*((list(arcs), score) for arcs, score in all_paths(lattice)), strict=True)
    said = np.array([np.repeat(lattice.words[arcs], lengths[arcs]) for arcs in paths])
    shares = softmax(0.7 * np.array(totals))

    def risk(arcs):
        wrong = shares @ (said != np.repeat(lattice.words[arcs], lengths[arcs]))
        return wrong @ np.repeat(1 / (1 + 0.04 * (lengths[arcs] - 1)), lengths[arcs])

    assert risk(lattice.mbr_path()) == pytest.approx(min(map(risk, paths)), abs=1e-3)
