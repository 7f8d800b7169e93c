"""The public face of the library."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from voxfit.adaptation.adapt import Adaptation, Recording, adapt
from voxfit.adaptation.online import OnlineAdapter
from voxfit.adaptation.profile import Profile
from voxfit.adaptation.speaker_scorers import following, scorers_for, warm_up_profiles
from voxfit.assessment.assessor import Assessor
from voxfit.assessment.session import AssessmentSession
from voxfit.audio.files import Audio, read_audio
from voxfit.errors import OptionsError, TextError
from voxfit.features.spool import spooled_features
from voxfit.language.custom import Kind, LanguageModel, compile_language_model
from voxfit.language.grammar.automaton import DEFAULT_LIMITS, GrammarLimits
from voxfit.language.limits import LanguageModelLimits
from voxfit.models.model import Model
from voxfit.models.named import open_model
from voxfit.models.predecessor import model_for, predecessor
from voxfit.options import Options
from voxfit.results import Alignment, Assessment, Segment, Transcript, Verification
from voxfit.scoring.registry import Scorers
from voxfit.search.presets import scorer_name, with_preset
from voxfit.search.speaker_scorer import SpeakerScorer
from voxfit.search.tasks import Tasks
from voxfit.search.vocabulary import Vocabulary, parse_overrides
from voxfit.session.session import Session, Setup
from voxfit.session.split_session import interleave
from voxfit.verification.recording import RecordingVerifier
from voxfit.verification.terms import terms_of_text
from voxfit.verification.verifier import verifier_of

AnyOptions = Options | Mapping[str, Any] | None
AnyAudio = Audio | bytes | Path | str | BinaryIO
AnyProfile = Profile | Callable[[], Profile | None] | None
"""A function is asked at the start of each utterance, so a stream can follow updates."""


class Recognizer:
    """A model ready for use. Constant, so any number of threads may share it.

    `model` is a model's folder, a built-in model's name, or None for US English. `progress` hears
    of slow first-time work.
    """

    def __init__(
        self,
        model: Model | Path | str | None = None,
        progress: Callable[[str], None] | None = None,
        *,
        grammar_limits: GrammarLimits = DEFAULT_LIMITS,
    ) -> None:
        self.model = model if isinstance(model, Model) else open_model(model, progress)
        self._progress = progress or (lambda _: None)
        self._grammar_limits, self._model_names = grammar_limits, {self.model.name}
        self._scorers = Scorers(self.model)
        self._tasks = Tasks(self.model, grammar_limits)
        self._verifier = verifier_of(self.model)
        self._assessor = Assessor(self.model, self._scorers)

    @property
    def scorers(self) -> list[str]:
        return self._scorers.names

    @cached_property
    def classic(self) -> "Recognizer | None":
        """For the default model, the recogniser of `en-us-classic`, opened on first use."""
        if (model := predecessor(self.model)) is None:
            return None
        classic = Recognizer(model, self._progress, grammar_limits=self._grammar_limits)
        classic._model_names |= self._model_names
        return classic

    def for_profile(self, profile: Profile | None) -> "Recognizer":
        """The recogniser that decodes with `profile`: this one, or `classic` for one of its own."""
        if profile is None or model_for(profile.model_fingerprint, self.model) is self.model:
            return self
        return self.classic or self

    def warm_up(self, *, dictation: bool = True) -> None:
        """Do now what the first session would otherwise wait for.

        Without `dictation`, its network is built if need be, but takes no memory until it is used.
        """
        self._progress("Preparing the search (slow only the first time)")
        has_dictation = self.model.part("word_graph") is not None
        if has_dictation and not dictation:
            self._tasks.prepare_dictation()
        phrases = None if has_dictation and dictation else [next(iter(self.model.lexicon))]
        rate = self.model.front_end.sample_rate
        bursts = np.random.default_rng(0).normal(0, 0.1, (8, rate // 4)).astype(np.float32)
        bursts[::2] *= 0.01
        options = Options(phrases=phrases, alternatives=1)
        self.recognize(Audio(bursts.ravel(), rate), options)
        self.session(options, rate).accept(bursts.ravel())
        self.session({"keywords": [next(iter(self.model.lexicon))]}, rate).accept(bursts.ravel())
        self.verify(
            Audio(bursts.ravel(), rate), options={"phrases": [next(iter(self.model.lexicon))]}
        )
        self._assessor.warm_up()
        warm_up_profiles(self.model, self._scorers)
        self._progress("Preparing to guess pronunciations")
        self.model.g2p.guess(next(iter(self.model.lexicon)))

    def language_model(
        self,
        source: bytes | Path | str,
        kind: Kind | None = None,
        *,
        mix: float = 0.0,
        order: int = 3,
        limits: LanguageModelLimits | None = None,
    ) -> LanguageModel:
        """Compile a file of phrases, JSGF, ARPA or text. `mix` is the general model's share."""
        model = self.model
        compiled = compile_language_model(
            source if isinstance(source, bytes) else Path(source),
            kind,
            model.lexicon,
            model.ngram if mix else None,
            model.language,
            mix=mix,
            order=order,
            limits=limits,
        )
        self._tasks.get(Options(), compiled)
        return compiled

    def session(
        self,
        options: AnyOptions = None,
        sample_rate: float = 16000,
        *,
        profile: AnyProfile = None,
        language_model: LanguageModel | None = None,
    ) -> Session:
        """Start recognising a live stream."""
        return self._open(Options.parse(options), sample_rate, profile, language_model)

    def recognize(
        self,
        audio: AnyAudio,
        options: AnyOptions = None,
        *,
        profile: AnyProfile = None,
        language_model: LanguageModel | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Transcript:
        """Recognise a whole recording: a session that starts from the recording's own mean.

        `progress` hears how many seconds are done.
        """
        options = Options.parse(options)
        if not isinstance(audio, Audio):
            audio = read_audio(audio, split_channels=options.split_channels)
        channels, stride = (
            audio.split() if options.split_channels else [audio],
            10 * audio.sample_rate,
        )
        heard: list[list[Segment]] = []
        for channel in channels:
            session = self._open(options, audio.sample_rate, profile, language_model, channel)
            segments = []
            for start in range(0, len(audio.samples), stride):
                segments += session.accept(channel.samples[start : start + stride])
                if progress:
                    progress((len(heard) * audio.duration + session.duration) / len(channels))
            heard.append(segments + session.finish())
        segments = interleave(heard) if options.split_channels else heard[0]
        return Transcript(
            text=" ".join(segment.text for segment in segments if segment.text),
            duration=audio.duration,
            segments=segments,
            warnings=[*audio.warnings, *session.warnings],
        )

    def verify(
        self,
        audio: AnyAudio,
        text: str | None = None,
        options: AnyOptions = None,
        *,
        profile: AnyProfile = None,
        language_model: LanguageModel | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Verification:
        """Does the recording say `text`, or else a sentence of the phrases or the grammar?"""
        options = Options.parse(options)
        if (other := self.for_profile(_current(profile))) is not self:
            return other.verify(
                audio,
                text,
                options,
                profile=profile,
                language_model=language_model,
                progress=progress,
            )
        tasks = (
            options.phrases,
            options.grammar,
            options.sentences,
            options.keywords,
            options.language_model,
            language_model,
        )
        has_task = any(task is not None for task in tasks)
        if options.split_channels:
            raise OptionsError("split_channels is for recognition: give the channel that says it")
        if text is not None and has_task:
            raise OptionsError("the claim is a text, or phrases or a grammar: give only one")
        if not has_task and not (text and text.strip()):
            raise TextError("the claim is empty: give a text, or phrases or a grammar")
        overrides = parse_overrides(options.pronunciations, self.model.acoustic.phones)
        vocabulary = Vocabulary(self.model, overrides)
        terms = terms_of_text(self.model, text, vocabulary) if text else []
        task = self._tasks.get(options, language_model) if has_task else None
        speaker = self._speaker_scorers(options, "verification", profile)()
        audio = audio if isinstance(audio, Audio) else read_audio(audio)
        with spooled_features(self.model.front_end, audio, speaker.mean, progress) as features:
            recording = RecordingVerifier(self._verifier, speaker, features)
            findings = recording.check_grammar(task, vocabulary) if task else recording.check(terms)
        return recording.conclude(findings, audio, options.threshold)

    def align(
        self, audio: AnyAudio, text: str, options: AnyOptions = None, *, profile: AnyProfile = None
    ) -> Alignment:
        """The times of the words and phones of `text`, in a recording of any length."""
        found = self.verify(audio, text, options, profile=profile)
        doubted = sum(word.status != "ok" for word in found.words)
        faults = (
            [f"the text does not fit: {found.reason}"]
            if 2 * doubted > len(found.words) and found.reason not in (None, *found.warnings)
            else []
        )
        return Alignment(
            words=found.words,
            duration=found.duration,
            profile=found.profile,
            warnings=found.warnings + faults,
            left_out=found.left_out,
        )

    def assess(
        self,
        audio: AnyAudio,
        text: str,
        options: AnyOptions = None,
        *,
        profile: AnyProfile = None,
        progress: Callable[[float], None] | None = None,
    ) -> Assessment:
        """Grade a reading of `text`. No profile changes a grade: all are held to one standard."""
        passage = self._assessor.passage(text, self._checked(Options.parse(options), profile))
        audio = audio if isinstance(audio, Audio) else read_audio(audio)
        return self._assessor.assess(passage, audio, progress)

    def assessment(
        self,
        text: str,
        options: AnyOptions = None,
        sample_rate: float = 16000,
        *,
        profile: AnyProfile = None,
    ) -> AssessmentSession:
        """Start following a live reading of `text`."""
        passage = self._assessor.passage(text, self._checked(Options.parse(options), profile))
        return self._assessor.session(passage, sample_rate)

    def adapt(
        self,
        recordings: Sequence[Recording],
        method: str = "auto",
        options: AnyOptions = None,
        *,
        current: Profile | None = None,
        language_model: LanguageModel | None = None,
        progress: Callable[[float, str], None] | None = None,
    ) -> Adaptation:
        """Learn a profile from one speaker's recordings. It is None unless it beats `current`."""
        return adapt(
            self.model,
            recordings,
            method,
            Options.parse(options),
            current=current,
            language_model=language_model,
            progress=progress,
        )

    def _open(
        self,
        options: Options,
        sample_rate: float,
        profile: AnyProfile,
        language_model: LanguageModel | None,
        recording: Audio | None = None,
    ) -> Session:
        other = self.for_profile(first := _current(profile))
        if callable(profile):
            profile = following(profile, first, self.model)
        if other is not self:
            return other._open(options, sample_rate, profile, language_model, recording)

        adapter = OnlineAdapter(self.model, self._scorers.tables, lambda: _current(profile))

        def prepare(options: Options, language_model: LanguageModel | None) -> Setup:
            task = self._tasks.get(options, language_model)
            purpose = "grammar" if task.grammar else "dictation"
            speakers = self._speaker_scorers(options, purpose, profile)
            if not options.online_adaptation:
                return Setup(task, speakers)
            return Setup(task, self._speaker_scorers(options, purpose, adapter.profile), adapter)

        return Session(self.model, prepare, options, language_model, sample_rate, recording)

    def _checked(self, options: Options, profile: AnyProfile) -> Options:
        if options.model is not None and options.model not in self._model_names:
            raise OptionsError(
                f"model names one of a server's: here, open {options.model!r} by its folder"
            )
        if options.speaker is not None and profile is None:
            raise OptionsError(
                "speaker names a profile that a server stores: without a server, give the Profile "
                "itself, or --profile FILE"
            )
        return options

    def _speaker_scorers(
        self, options: Options, purpose: str, profile: AnyProfile
    ) -> Callable[[], SpeakerScorer]:
        self._checked(options, profile)

        @lru_cache(1)
        def speaker_of(current: Profile | None) -> SpeakerScorer:
            scorers = scorers_for(current, self.model, self._scorers) if current else self._scorers
            name = scorer_name(options, scorers, purpose)
            scorer = with_preset(scorers.get(name), options.preset)
            if current is None:
                return SpeakerScorer(scorer)
            return SpeakerScorer(
                scorer, current.version, current.mean and current.mean.carried_over()
            )

        return lambda: speaker_of(_current(profile))


def _current(profile: AnyProfile) -> Profile | None:
    return profile() if callable(profile) else profile
