"""Word error rates and processor time over a transcribed corpus."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from rapidfuzz.distance import Levenshtein

from voxfit.audio.files import Audio
from voxfit.corpus.reader import Utterance
from voxfit.errors import TextError
from voxfit.language.custom import LanguageModel
from voxfit.language.text.noises import without_noises
from voxfit.language.text.normalise import Tokeniser
from voxfit.options import Options

if TYPE_CHECKING:
    from voxfit.adaptation.profile import Profile
    from voxfit.recognizer import Recognizer

CHUNK_SECONDS = 0.1


@dataclass(frozen=True)
class Outcome:
    """What was heard in one utterance. Times are in seconds."""

    id: str
    speaker: str
    reference: str
    hypothesis: str
    duration: float
    cpu_seconds: float

    @property
    def errors(self) -> int:
        return count_errors(self.reference, self.hypothesis)

    @property
    def words(self) -> int:
        return len(self.reference.split())


@dataclass(frozen=True)
class Report:
    """Totals over some utterances."""

    utterances: tuple[Outcome, ...]

    @property
    def errors(self) -> int:
        return sum(outcome.errors for outcome in self.utterances)

    @property
    def words(self) -> int:
        return sum(outcome.words for outcome in self.utterances)

    @property
    def error_rate(self) -> float:
        """Errors for each reference word: a fraction, which insertions can take above 1."""
        return self.errors / max(self.words, 1)

    @property
    def duration(self) -> float:
        return sum(outcome.duration for outcome in self.utterances)

    @property
    def cpu_per_second(self) -> float:
        """Seconds of processor time for each second of audio."""
        spent = sum(outcome.cpu_seconds for outcome in self.utterances)
        return spent / self.duration if self.duration else 0.0

    @property
    def speakers(self) -> dict[str, "Report"]:
        """A report for each speaker, in order of first appearance."""
        groups: dict[str, list[Outcome]] = {}
        for outcome in self.utterances:
            groups.setdefault(outcome.speaker, []).append(outcome)
        return {speaker: Report(tuple(outcomes)) for speaker, outcomes in groups.items()}


def count_errors(reference: str, hypothesis: str) -> int:
    """The fewest word substitutions, insertions and deletions between two texts, ignoring case."""
    return Levenshtein.distance(reference.casefold().split(), hypothesis.casefold().split())


def evaluate(
    recognizer: "Recognizer",
    utterances: Iterable[Utterance],
    options: Options | Mapping[str, Any] | None = None,
    *,
    streamed: bool = False,
    profile: "Profile | None" = None,
    language_model: LanguageModel | None = None,
    progress: Callable[[Outcome], None] | None = None,
) -> Report:
    """Recognise each utterance in a session of its own, as a file or in 100 ms chunks.

    `progress` gets each outcome as it comes. Processor time is the whole process's while it
    recognises; reading the audio, compiling kernels and preparing the task are left out.
    """
    options = Options.parse(options)
    hear = partial(
        _hear_stream if streamed else _hear_file, profile=profile, language_model=language_model
    )
    tokeniser = Tokeniser(recognizer.model.lexicon, recognizer.model.language)
    keeps_spelling = (
        options.phrases
        or options.grammar
        or options.sentences
        or options.numerals
        or (language_model and language_model.grammar)
    )
    outcomes: list[Outcome] = []
    for utterance in utterances:
        audio = utterance.read()
        if not outcomes:
            first_second = audio.samples[: audio.sample_rate]
            hear(recognizer, Audio(first_second, audio.sample_rate, audio.warnings), options)
        started = time.process_time()
        text = hear(recognizer, audio, options)
        spent = time.process_time() - started
        if keeps_spelling:
            text = as_spoken(text, utterance.text, tokeniser)
        text = without_noises(text)
        reference = as_spoken(without_noises(utterance.text), text, tokeniser)
        outcomes.append(
            Outcome(utterance.id, utterance.speaker, reference, text, audio.duration, spent)
        )
        if progress:
            progress(outcomes[-1])
    return Report(tuple(outcomes))


def as_spoken(text: str, other: str, tokeniser: Tokeniser) -> str:
    """`text` without punctuation or digits. Of several readings, the one in `other` is taken."""
    try:
        tokens = tokeniser.tokens(text)
    except TextError:
        return text
    words, heard = [], f" {other.lower()} "
    for written, readings in tokens:
        ways = [written] if written.replace("'", "").isalpha() else list(map(" ".join, readings))
        words.append(max((way for way in ways if f" {way} " in heard), key=len, default=ways[0]))
    return " ".join(words)


def _hear_file(recognizer: "Recognizer", audio: Audio, options: Options, **given: Any) -> str:
    return recognizer.recognize(audio, options, **given).text


def _hear_stream(recognizer: "Recognizer", audio: Audio, options: Options, **given: Any) -> str:
    session = recognizer.session(options, sample_rate=audio.sample_rate, **given)
    size = round(CHUNK_SECONDS * audio.sample_rate)
    segments = []
    for start in range(0, len(audio.samples), size):
        segments += session.accept(audio.samples[start : start + size])
    segments += session.finish()
    return " ".join(segment.text for segment in segments if segment.text)
