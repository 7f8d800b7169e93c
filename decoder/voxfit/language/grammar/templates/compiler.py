"""Sentence templates as a grammar."""

import json
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

from voxfit.errors import GrammarError, LimitError, OptionsError, TextError
from voxfit.language.grammar.automaton import (
    DEFAULT_LIMITS,
    Budget,
    GrammarLimits,
    collector_paused,
)
from voxfit.language.grammar.chart import ChartParser
from voxfit.language.grammar.compiled import Grammar
from voxfit.language.grammar.expansions import Text
from voxfit.language.grammar.templates.acceptor import Acceptor
from voxfit.language.grammar.templates.document import checked, read_document
from voxfit.language.grammar.templates.reader import read_templates
from voxfit.language.text.normalise import Token, Tokeniser


@dataclass(frozen=True)
class Sentences:
    """The `sentences` option, in a form that can key a cache."""

    text: str
    is_object: bool  # the text is then our JSON, whose lines would mean nothing to the user

    @classmethod
    def of(cls, given: str | Mapping[str, Any]) -> "Sentences":
        if isinstance(given, str):
            return cls(given, False)
        try:
            return cls(json.dumps(given, ensure_ascii=False, separators=(",", ":")), True)
        except (TypeError, ValueError, RecursionError) as error:
            raise OptionsError(f"sentences must hold only what JSON can: {error}") from None


@collector_paused()
def compile_sentences(
    sentences: str | Sentences,
    lexicon: Container[str],
    *,
    language: str = "en",
    limits: GrammarLimits = DEFAULT_LIMITS,
) -> Grammar:
    sentences = Sentences.of(sentences) if isinstance(sentences, str) else sentences
    text, is_object = sentences.text, sentences.is_object
    limits.check_length(len(text))
    tokeniser = Tokeniser(lexicon, language, Budget(limits.arcs).spend)

    def tokens(words: Text) -> list[Token]:
        try:
            return tokeniser.tokens(words.text)
        except TextError as error:
            raise TextError(f"line {words.line}: {error}" if words.line else error) from None

    try:
        document = checked(json.loads(text), limits) if is_object else read_document(text, limits)
        templates = read_templates(document, language, limits)
        acceptor = Acceptor(tokens, limits.arcs)
        if not acceptor.has_words(acceptor.build(templates.sentences)):
            raise GrammarError("no template has anything to say: give words, and fill the lists")
        graph = acceptor.graph(acceptor.build(templates.with_skip_words))
    except RecursionError:
        raise LimitError("a sentence is too long, or is nested too deeply: split it") from None
    parser = ChartParser(templates.with_skip_words, {}, tokeniser.tokens)
    return Grammar(graph, parser=parser, warnings=templates.warnings, has_intents=True)
