"""Phrase lists and grammars made from transcripts, and what the search makes of them."""

import random
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from voxfit.language.text.normalise import Token
from voxfit.numeric.arrays import Flags
from voxfit.options import Options
from voxfit.scoring.scorer import Tuning
from voxfit.search.competition import competition, differing_places
from voxfit.search.decode import search_blocks
from voxfit.search.phone_maxima import Scored
from voxfit.search.tasks import Tasks
from voxfit.search.vocabulary import Vocabulary
from voxfit.training.confidence.trials import TrialMaker, Words
from voxfit.verification.evidence.columns import Evidence
from voxfit.verification.evidence.phrase import phrase_evidence
from voxfit.verification.score_cache import ScoreViews
from voxfit.verification.terms import term_of
from voxfit.verification.verifier import Verifier

LONGEST_PHRASE = 14  # words

# These set the prior: most of what is said to a grammar is in it. Near misses weigh more than they
# occur, since accepting one does the most harm.
WEIGHTS = {"listed": 1.0, "string": 1.0, "unlisted": 0.3, "near": 0.5, "padded": 0.75}
_STRING_WORDS = 8


class Chosen(NamedTuple):
    """The sentence that the search chose, from a task that may not hold what was said."""

    kind: str
    evidence: Evidence
    posterior: float
    is_wrong: Flags  # (places,)


class PhraseTrials:
    def __init__(self, verifier: Verifier, maker: TrialMaker) -> None:
        self._verifier, self._model, self._maker = verifier, verifier.model, maker
        self._tasks, self._vocabulary = Tasks(self._model), Vocabulary(self._model)
        self._random = random.Random(0)

    def choose(
        self, truth: Words, tuning: Tuning, blocks: Sequence[Scored], views: ScoreViews
    ) -> Iterator[Chosen]:
        for kind, options in self._tasks_for(truth):
            task = self._tasks.get(Options(**options))
            lattice = search_blocks(task.network, self._model.acoustic, tuning, blocks)
            said = [span.word for span in map(lattice.span, lattice.best_path()[0]) if span.word]
            if not (task.grammar and lattice.complete and said):
                continue
            terms = [term_of(self._model, Token(w, ((w,),)), self._vocabulary) for w in said]
            window = self._verifier.evaluate(terms, views)
            posterior, doubts = competition(lattice, task.grammar, said)
            evidence = phrase_evidence(window, said, doubts)
            is_wrong = differing_places(self._sounds(said), self._sounds(truth))
            yield Chosen(kind, evidence, posterior, is_wrong)

    def _sounds(self, words: Sequence[str]) -> list[object]:
        return [self._vocabulary.pronounce(word)[0] for word in words]

    def _tasks_for(self, truth: Words) -> Iterator[tuple[str, dict[str, Any]]]:
        maker, draw = self._maker, self._random
        others, near = maker.others(truth, draw.randint(2, 6)), maker.near_misses(truth)
        yield "listed", _phrases([truth, *others, *near[: draw.randrange(2)]])
        if others:
            yield "unlisted", _phrases(others)
        for miss in near:
            yield "near", _phrases([miss])
        if len(truth) <= _STRING_WORDS:
            # Like digits or letters: any word anywhere. A word too many goes where it hurts least.
            words = list(dict.fromkeys([*truth, *maker.similar(draw.choice(truth), 2)]))
            yield "string", _string(words, len(truth))
            for added in words, maker.echoes(truth):
                if audible := [word for word in added if word not in maker.function_words]:
                    yield "padded", _padded(truth, audible)


def _phrases(sentences: Sequence[Words]) -> dict[str, Any]:
    return {"phrases": [" ".join(words) for words in sentences]}


def _string(words: Sequence[str], length: int) -> dict[str, Any]:
    choices = " | ".join(f'"{word}"' for word in words)
    return {"grammar": f"public <string> = {'<word> ' * length}; <word> = {choices};"}


def _padded(truth: Words, words: Sequence[str]) -> dict[str, Any]:
    return _phrases([(*truth[:at], w, *truth[at:]) for at in range(len(truth) + 1) for w in words])
