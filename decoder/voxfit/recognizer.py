"""The public face of the library."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from voxfit.audio.files import Audio, read_audio
from voxfit.features.mean import CepstralMean
from voxfit.models.default import default_model
from voxfit.models.model import Model
from voxfit.options import Options
from voxfit.results import Transcript
from voxfit.scoring.registry import Scorers
from voxfit.search.tasks import Tasks
from voxfit.session import Session

AnyOptions = Options | Mapping[str, Any] | None
AnyAudio = Audio | bytes | Path | str | BinaryIO


class Recognizer:
    """A model ready for use. Constant, so any number of threads may share it.

    `model` is a model's folder, or None for US English. `progress` hears of slow first-time work.
    """

    def __init__(
        self,
        model: Model | Path | str | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        if model is None:
            model = default_model(progress)
        self.model = model if isinstance(model, Model) else Model.load(model)
        self._progress = progress or (lambda _: None)
        self._scorers = Scorers(self.model)
        self._tasks = Tasks(self.model)

    @property
    def scorers(self) -> list[str]:
        return self._scorers.names

    def warm_up(self) -> None:
        """Do now what the first session would otherwise wait for."""
        self._progress("Preparing the search (slow only the first time)")
        has_dictation = self.model.part("word_graph") is not None
        phrases = None if has_dictation else [next(iter(self.model.lexicon))]
        rate = self.model.front_end.config.sample_rate
        bursts = np.random.default_rng(0).normal(0, 0.1, (8, rate // 4)).astype(np.float32)
        bursts[::2] *= 0.01
        options = Options(phrases=phrases, alternatives=1)
        self.recognize(Audio(bursts.ravel(), rate), options)
        self.session(options, rate).accept(bursts.ravel())
        self._progress("Preparing to guess pronunciations")
        self.model.guesser.guess(next(iter(self.model.lexicon)))

    def session(self, options: AnyOptions = None, sample_rate: float = 16000) -> Session:
        """Start recognising a live stream."""
        return self._open(Options.parse(options), sample_rate, None)

    def recognize(
        self,
        audio: AnyAudio,
        options: AnyOptions = None,
        *,
        progress: Callable[[float], None] | None = None,
    ) -> Transcript:
        """Recognise a whole recording: a session that starts from the recording's own mean.

        `progress` hears how many seconds are done.
        """
        options = Options.parse(options)
        audio = audio if isinstance(audio, Audio) else read_audio(audio)
        session = self._open(options, audio.sample_rate, self.model.front_end.measure_mean([audio]))
        segments, stride = [], 10 * audio.sample_rate
        for start in range(0, len(audio.samples), stride):
            segments += session.accept(audio.samples[start : start + stride])
            if progress:
                progress(session.duration)
        segments += session.finish()
        return Transcript(
            text=" ".join(segment.text for segment in segments if segment.text),
            duration=audio.duration,
            segments=segments,
            warnings=list(audio.warnings),
        )

    def _open(self, options: Options, sample_rate: float, mean: CepstralMean | None) -> Session:
        task = self._tasks.get(options)
        scorer = self._scorers.get(options.scorer, "grammar" if task.grammar else "dictation")
        return Session(self.model, task, scorer, options, sample_rate, mean)
