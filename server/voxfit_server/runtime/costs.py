"""What a live stream costs, in CPU seconds for a second of audio, on this machine."""

import time
from importlib.resources import files
from typing import Any, Literal, NamedTuple

from cachetools import LRUCache

from voxfit import LanguageModel, Options, Recognizer, read_audio

QUICK_MEMORY_SECONDS, SLOW_MEMORY_SECONDS = 60, 3000  # of audio
REMEMBERED_TASKS = 4096
# The trial is samples/weather.wav and a pause. Real dictation keeps more hypotheses alive.
_DICTATION_MARGIN = 1.5
_TRIAL_CHUNK_SECONDS = 0.1


class Kind(NamedTuple):
    """Streams of one kind cost about the same."""

    model: str
    activity: Literal["dictation", "grammar", "keywords", "reading"]
    scorer: str | None = None
    preset: str = "balanced"
    split_channels: bool = False


class Workload(NamedTuple):
    kind: Kind
    task: int = 0
    """A hash of the options, which is equal for streams that listen for the same things."""


def workload_of(model: str, options: Options, language_model: LanguageModel | None) -> Workload:
    kind = Kind(model, "dictation", options.scorer, options.preset, options.split_channels)
    if language_model.keywords if language_model else options.keywords is not None:
        kind = kind._replace(activity="keywords")
    elif language_model.grammar if language_model else options.tasks:
        kind = kind._replace(activity="grammar")
    return Workload(kind, hash((options.model_dump_json(exclude={"speaker"}), language_model)))


def try_out(recognizer: Recognizer, kind: Kind, language_model: LanguageModel | None) -> float:
    """The cost of a short stream of that kind. This computes, and also loads what it needs."""
    audio = read_audio((files(__package__) / "trial.opus").read_bytes())
    word, size = (
        next(iter(recognizer.model.lexicon)),
        round(_TRIAL_CHUNK_SECONDS * audio.sample_rate),
    )
    task = {"grammar": {"phrases": [word]}, "keywords": {"keywords": [word]}}.get(kind.activity, {})
    options: dict[str, Any] = {"scorer": kind.scorer, "preset": kind.preset, **task}
    is_dictation = kind.activity == "dictation"

    def cpu_seconds() -> float:
        session = (
            recognizer.assessment(word, None, audio.sample_rate)
            if kind.activity == "reading"
            else recognizer.session(
                options, audio.sample_rate, language_model=language_model if is_dictation else None
            )
        )
        began = time.thread_time()
        for start in range(0, len(audio.samples), size):
            session.accept(audio.samples[start : start + size])
        return time.thread_time() - began

    cost = min(cpu_seconds(), cpu_seconds()) / audio.duration  # The first may load kernels.
    return cost * (_DICTATION_MARGIN if is_dictation else 1) * (2 if kind.split_channels else 1)


class _Means(NamedTuple):
    """Two running means, of which the higher counts. So a cost rises at once and falls slowly.

    A burst of streams is cheap for its first seconds, while they have said little.
    """

    quick: float
    slow: float

    def after(self, audio: float, cpu: float) -> "_Means":
        return _Means(
            self.quick + (cpu - self.quick * audio) / (QUICK_MEMORY_SECONDS + audio),
            self.slow + (cpu - self.slow * audio) / (SLOW_MEMORY_SECONDS + audio),
        )


class Costs:
    """A kind starts from its trial, and a task from its kind. Then each follows its own streams."""

    def __init__(self) -> None:
        self._kinds: dict[Kind, _Means] = {}
        self._tasks: LRUCache[Workload, _Means] = LRUCache(REMEMBERED_TASKS)

    def knows(self, kind: Kind) -> bool:
        return kind in self._kinds

    def start_from(self, kind: Kind, cost: float) -> None:
        self._kinds.setdefault(kind, _Means(cost, cost))

    def of(self, workload: Workload) -> float:
        return max(self._means(workload))

    def learn(self, workload: Workload, audio: float, cpu: float) -> None:
        self._tasks[workload] = self._means(workload).after(audio, cpu)
        self._kinds[workload.kind] = self._kinds[workload.kind].after(audio, cpu)

    def _means(self, workload: Workload) -> _Means:
        return self._tasks.get(workload) or self._kinds[workload.kind]
