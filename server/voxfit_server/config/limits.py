"""How much a caller may ask of a server. Every limit is one of its settings."""

import re
from itertools import islice
from typing import TYPE_CHECKING

from pydantic import Field
from pydantic_settings import BaseSettings

from voxfit.errors import LimitError
from voxfit.language.grammar.automaton import DEFAULT_LIMITS, GrammarLimits
from voxfit.language.limits import UPLOAD_LIMITS, LanguageModelLimits

if TYPE_CHECKING:
    from voxfit import Options

MIB = 2**20

_FIELD = re.compile(r'"\s*:')
_FIXED_FIELDS = 100  # Room for all that are not the words of `pronunciations`.


def flag(setting: str) -> str:
    return f"--{setting.replace('_', '-')}"


class Limits(BaseSettings):
    max_upload_bytes: int = Field(
        256 * MIB, ge=1024, description="Largest request body, and largest unpacked archive."
    )
    max_options_bytes: int = Field(
        4 * MIB, ge=1024, description="Largest options, JSON body or text message."
    )
    max_frame_bytes: int = Field(16 * MIB, ge=1024, description="Largest WebSocket message.")
    max_audio_seconds: float = Field(7200, gt=0, description="Longest recording in a request.")
    max_audio_samples: int = Field(
        7200 * 48000, ge=1, description="Most samples a channel in a recording, at its own rate."
    )
    max_utterance_seconds: float = Field(1800, gt=0, description="Longest recording to store.")
    max_speaker_seconds: float = Field(36_000, gt=0, description="Most audio kept for a speaker.")
    max_speakers: int = Field(100_000, ge=1, description="Most speakers kept for a tenant.")
    max_language_models: int = Field(
        10_000, ge=1, description="Most language models kept for a tenant."
    )
    max_archive_entries: int = Field(20_000, ge=1, description="Most entries in an archive.")
    max_text_characters: int = Field(
        200_000, ge=1, le=500_000, description="Longest claim, or text of a stored recording."
    )
    max_phrases: int = Field(50_000, ge=1, description="Most entries in the `phrases` option.")
    max_pronunciations: int = Field(20_000, ge=0, description="Most pronunciations in options.")
    max_pronunciation_characters: int = Field(
        200, ge=1, description="Longest phone string, or word, in `pronunciations`."
    )
    max_alternatives: int = Field(100, ge=0, le=100, description="Most runners-up to ask for.")
    max_grammar_characters: int = Field(
        DEFAULT_LIMITS.characters, ge=1, description="Longest grammar or phrase list."
    )
    max_grammar_nesting: int = Field(
        DEFAULT_LIMITS.nesting,
        ge=1,
        le=DEFAULT_LIMITS.nesting,  # The parser recurses.
        description="Deepest nesting of a grammar's brackets.",
    )
    max_grammar_arcs: int = Field(
        DEFAULT_LIMITS.arcs, ge=1, description="Most arcs that a grammar may expand to."
    )
    max_lm_bytes: int = Field(
        UPLOAD_LIMITS.bytes, ge=1, description="Largest language model, once gzip is undone."
    )
    max_lm_characters: int = Field(
        UPLOAD_LIMITS.characters, ge=1, description="Longest text to learn an n-gram from."
    )
    max_lm_words: int = Field(
        UPLOAD_LIMITS.words, ge=1, description="Most spoken words in such a text."
    )
    max_lm_ngrams: int = Field(
        UPLOAD_LIMITS.ngrams, ge=1, description="Most n-grams in a language model."
    )
    max_lm_order: int = Field(
        UPLOAD_LIMITS.order, ge=1, le=UPLOAD_LIMITS.order, description="Highest n-gram order."
    )
    max_lm_new_words: int = Field(
        UPLOAD_LIMITS.new_words, ge=0, description="Most words outside the dictionary in one."
    )
    max_lm_word_length: int = Field(
        UPLOAD_LIMITS.word_length, ge=1, description="Longest of those words."
    )
    max_sessions: int = Field(
        200, ge=1, description="Open streams and file requests; more are refused."
    )
    max_load: float = Field(
        0.8, gt=0, description="Share of the threads that open streams may be expected to use."
    )
    max_lag: float = Field(
        0.25, gt=0, description="Seconds that live audio may wait before new work is refused."
    )
    max_custom_dictations: int = Field(
        4, ge=0, description="Different sets of `pronunciations` in use for dictation at once."
    )
    max_waiting_sockets: int = Field(
        400, ge=1, description="WebSockets, or Wyoming clients, beyond the most sessions."
    )
    max_pending_bytes: int = Field(
        1024 * MIB, ge=1024, description="Size of all the request bodies held at once."
    )
    max_queued_jobs: int = Field(1000, ge=1, description="Most queued jobs for a tenant.")
    idle_timeout: float = Field(
        60, gt=0, description="Seconds for which a client may send, or read, nothing."
    )

    @property
    def most_sockets(self) -> int:
        return self.max_sessions + self.max_waiting_sockets

    @property
    def max_field_bytes(self) -> int:
        """Room in a form's field for the largest options, or the longest text in any encoding."""
        return max(self.max_options_bytes, 4 * self.max_text_characters + 4)

    @property
    def grammar_limits(self) -> GrammarLimits:
        return GrammarLimits(
            self.max_grammar_characters, self.max_grammar_nesting, self.max_grammar_arcs
        )

    @property
    def language_model_limits(self) -> LanguageModelLimits:
        return LanguageModelLimits(
            bytes=self.max_lm_bytes,
            characters=self.max_lm_characters,
            words=self.max_lm_words,
            ngrams=self.max_lm_ngrams,
            order=self.max_lm_order,
            new_words=self.max_lm_new_words,
            word_length=self.max_lm_word_length,
            grammar=self.grammar_limits,
        )

    def check(self, setting: str, amount: float, what: str, remedy: str = "send less") -> None:
        """Refuse an amount of `what` that is over the limit of that name."""
        if amount > (limit := getattr(self, setting)):
            raise LimitError(
                f"more than {limit:,.12g} {what}: {remedy}, or raise the server's {flag(setting)}"
            )

    def check_text(self, text: str | None) -> None:
        self.check("max_text_characters", len(text or ""), "characters of text", "give it in parts")

    def check_json(self, text: str) -> None:
        """Count the fields without parsing them, which for a great many holds up every stream."""
        most = self.max_pronunciations + _FIXED_FIELDS
        if next(islice(_FIELD.finditer(text), most, None), None):
            raise LimitError(
                f"more than {most:,} fields of JSON: give fewer, or raise the server's "
                + flag("max_pronunciations")
            )

    def check_options(self, options: "Options") -> None:
        self.check("max_phrases", len(options.phrases or ()), "phrases", "give fewer")
        self.check("max_alternatives", options.alternatives, "alternatives", "ask for fewer")
        spellings = [each for ways in options.pronunciations.values() for each in ways]
        self.check("max_pronunciations", len(spellings), "pronunciations", "give fewer")
        self.check(
            "max_pronunciation_characters",
            max(map(len, [*spellings, *options.pronunciations]), default=0),
            "characters in a pronunciation or its word",
            "split the word",
        )
