"""The model and the task that one adaptation works with."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from voxfit.adaptation.data import AdaptationData, AdaptationUtterance
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.hmm.transcript_graph import PhoneGraph, phone_graph
from voxfit.language.custom import LanguageModel
from voxfit.language.grammar.phrases import compile_phrases
from voxfit.language.graph import WordGraph
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats
from voxfit.options import Options
from voxfit.scoring.registry import Scorers
from voxfit.scoring.scorer import Scorer
from voxfit.search.decode import decode
from voxfit.search.network import Network, build_network
from voxfit.search.presets import scorer_name, with_preset
from voxfit.search.tasks import Task, Tasks
from voxfit.search.vocabulary import Vocabulary, parse_overrides


@dataclass(frozen=True, eq=False)
class AdaptationContext:
    model: Model
    options: Options
    task: Task
    graph: WordGraph  # the task's
    vocabulary: Vocabulary
    scorers: Scorers

    @classmethod
    def of(
        cls, model: Model, options: Options, language_model: LanguageModel | None = None
    ) -> "AdaptationContext":
        task = Tasks(model).get(options, language_model)
        source = task.grammar or language_model
        graph = source.graph if source else model.word_graph
        assert graph is not None  # or there would be no task
        overrides = parse_overrides(options.pronunciations, model.acoustic.phones)
        context = cls(model, options, task, graph, Vocabulary(model, overrides), Scorers(model))
        context.scorer(SpeakerTransforms())  # a wrong name fails now, not after minutes of work
        return context

    @cached_property
    def task_words(self) -> frozenset[str]:
        return frozenset(self.graph.words)

    def data(
        self, utterances: Sequence[AdaptationUtterance], pulse: Callable[[], None] = lambda: None
    ) -> AdaptationData:
        acoustic, tables = self.model.acoustic, self.scorers.tables
        return AdaptationData(acoustic, utterances, pulse, tables.score_scale, tables.ml_offsets)

    def with_word_loop(self, words: Collection[str]) -> "AdaptationContext":
        """The same, but the task is any string of `words`, which are all equally likely."""
        logp = -math.log(len(words))
        graph = WordGraph.from_arcs(((0, word, 0, logp) for word in words), {0: 0.0})
        network = build_network(graph, self.vocabulary.pronounce, self.model.acoustic)
        return replace(self, task=Task(network), graph=graph)

    def scorer(self, transforms: SpeakerTransforms, name: str | None = None) -> Scorer:
        """The scorer called `name`, or else the one a session would use, after `transforms`."""
        acoustic = transforms.apply(self.model.acoustic)
        scorers = self.scorers.adapted(acoustic, transforms.feature_transform)
        purpose = "grammar" if self.task.grammar else "dictation"
        scorer = scorers.get(name or scorer_name(self.options, scorers, purpose))
        return with_preset(scorer, self.options.preset)

    def recognise(
        self, scorer: Scorer, features: Floats, network: Network | None = None
    ) -> tuple[str, ...]:
        """The best words in `network`, or else in the task's."""
        lattice = decode(network or self.task.network, self.model.acoustic, scorer, features)
        return tuple(word for arc in lattice.best_path()[0] if (word := lattice.span(arc).word))

    def network_of(self, texts: Sequence[str]) -> Network:
        """The search space of exactly one of `texts`, read in any way."""
        graph = compile_phrases(texts, self.vocabulary, language=self.model.language).graph
        return build_network(graph, self.vocabulary.pronounce, self.model.acoustic)

    def phones_of(self, words: Sequence[str]) -> PhoneGraph:
        return phone_graph(self.model.acoustic, [self.vocabulary.pronounce(word) for word in words])
