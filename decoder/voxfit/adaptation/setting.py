"""The model and the task that one adaptation works with."""

from dataclasses import dataclass
from functools import cached_property

from voxfit.adaptation.changes import Changes
from voxfit.language.custom import LanguageModel
from voxfit.language.graph import WordGraph
from voxfit.models.model import Model
from voxfit.options import Options
from voxfit.scoring.registry import Scorers
from voxfit.scoring.scorer import Scorer
from voxfit.search.presets import with_preset
from voxfit.search.tasks import Task, Tasks
from voxfit.search.vocabulary import Vocabulary, parse_overrides


@dataclass(frozen=True, eq=False)
class Setting:
    model: Model
    options: Options
    task: Task
    graph: WordGraph  # the task's
    vocabulary: Vocabulary
    scorers: Scorers

    @classmethod
    def of(
        cls, model: Model, options: Options, language_model: LanguageModel | None = None
    ) -> "Setting":
        task = Tasks(model).get(options, language_model)
        source = task.grammar or language_model
        graph = source.graph if source else model.word_graph
        assert graph is not None  # or there would be no task
        overrides = parse_overrides(options.pronunciations, model.acoustic.phones)
        setting = cls(model, options, task, graph, Vocabulary(model, overrides), Scorers(model))
        setting.scorer(Changes())  # a wrong name fails now, not after minutes of work
        return setting

    @cached_property
    def task_words(self) -> frozenset[str]:
        return frozenset(self.graph.words)

    def scorer(self, changes: Changes, name: str | None = None) -> Scorer:
        """The scorer called `name`, or else the one that a session would use, after `changes`."""
        acoustic = changes.apply(self.model.acoustic)
        scorers = self.scorers.adapted(acoustic, changes.feature_transform)
        purpose = "grammar" if self.task.grammar else "dictation"
        return with_preset(scorers.get(name or self.options.scorer, purpose), self.options.preset)
