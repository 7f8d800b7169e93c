"""Speech drawn from a small random model, for methods whose right answer is then known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from tests.support.toy import random_acoustic
from voxfit.adaptation.data import AdaptationData, AdaptationUtterance
from voxfit.hmm.transcript_graph import phone_graph
from voxfit.language.graph import WordGraph
from voxfit.scoring.raw import GaussianSource
from voxfit.scoring.scorer import Scorer, Tuning
from voxfit.search.alignment import hmms_of
from voxfit.search.lattice.lattice import WordSpan
from voxfit.search.network import build_network

LEXICON = {"ab": ["AB"], "ba": ["BA"], "cab": ["CAB", "CB"], "c": ["C"], "ac": ["AC"]}
SHAPES = {
    "continuous": {"streams": (4,)},
    "tied": {"streams": (2, 3), "codebooks": 6, "gaussians": 8},
    "semi-continuous": {"streams": (3, 2), "codebooks": 1, "gaussians": 24},
    "one variance": {"streams": (4,), "gaussians": 1},
}


def toy_model(shape):
    acoustic = random_acoustic(np.random.default_rng(1), skips=False, **SHAPES[shape])
    if shape != "one variance":
        return acoustic
    own = np.arange(len(acoustic.means), dtype=np.int32)
    return replace(acoustic, codebook_of=own, variances=np.ones_like(acoustic.variances))


def toy_data(acoustic, count, *, speaker=None, distort=lambda frames: frames, seed=0):
    """Sentences of three words, drawn from `speaker`, a model that may differ from `acoustic`."""
    rng, utterances = np.random.default_rng(seed), []
    for _ in range(count):
        words = tuple(rng.choice(list(LEXICON), 3).tolist())
        states = np.repeat(states_of(acoustic, words), 3)
        frames = distort(draw(speaker or acoustic, states, rng)).astype(np.float32)
        utterances.append(
            AdaptationUtterance(frames, words, phone_graph(acoustic, [LEXICON[w] for w in words]))
        )
    return AdaptationData(acoustic, utterances)


def states_of(acoustic, words):
    spelled = [(0,), *(tuple(map(acoustic.phones.index, LEXICON[w][0])) for w in words), (0,)]
    hmms = [[0]]
    for word, left, own, right in zip(words, spelled, spelled[1:], spelled[2:], strict=False):
        hmms.append(hmms_of(acoustic, WordSpan(word, 0, 0, own, left[-1], right[0])))
    return acoustic.hmm_states[np.concatenate([*hmms, [0]])].ravel()


def draw(acoustic, states, rng):
    passed = acoustic.weights[states].cumsum(axis=2)[..., :-1] < rng.random(
        (len(states), acoustic.weights.shape[1], 1)
    )
    gaussians = np.repeat(passed.sum(axis=2), np.diff(acoustic.stream_bounds), axis=1)
    where = acoustic.codebook_of[states][:, None], gaussians, np.arange(gaussians.shape[1])
    return rng.normal(acoustic.means[where], np.sqrt(acoustic.variances[where]))


def toy_context(acoustic, beam=14.0, scale=1.0):
    """What MCELR needs of a setting, for a loop over the words."""
    graph = WordGraph.from_arcs([(0, word, 0, -1.6) for word in LEXICON], {0: 0.0})
    tuning = Tuning(0.3 * scale, 0.3, beam=2 * beam, word_beam=beam, lattice_beam=beam)

    def scorer(transforms, _name=None):
        source = GaussianSource(transforms.apply(acoustic))
        heard = SimpleNamespace(context=0, score=lambda x: source.score(transforms.frames(x)))
        return Scorer("raw", heard, None, tuning)

    task = SimpleNamespace(network=build_network(graph, LEXICON.get, acoustic), grammar=None)
    context = SimpleNamespace(task=task, graph=graph, task_words=set(LEXICON), scorer=scorer)
    context.with_word_loop = lambda _: context
    return context
