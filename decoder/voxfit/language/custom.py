"""A user's own language model: a phrase list, a grammar, an n-gram, or text to learn one from."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from voxfit.errors import OptionsError, TextError
from voxfit.language.grammar.builtin.grammars import compile_builtin
from voxfit.language.grammar.compiled import Grammar
from voxfit.language.grammar.expansions import WILDCARD
from voxfit.language.grammar.formats import BUILTIN, SENTENCES, SRGS
from voxfit.language.grammar.jsgf import compile_jsgf
from voxfit.language.grammar.phrases import JSON_LIST, compile_phrases, read_phrases
from voxfit.language.grammar.srgs.compiler import compile_srgs
from voxfit.language.grammar.templates.compiler import compile_sentences
from voxfit.language.graph import WordGraph
from voxfit.language.keywords import check_keywords
from voxfit.language.limits import NO_LIMITS, UPLOAD_LIMITS, LanguageModelLimits
from voxfit.language.ngram.arpa import parse_arpa
from voxfit.language.ngram.interpolation import check_mix, interpolate
from voxfit.language.ngram.kneser_ney import estimate
from voxfit.language.ngram.levels import BEGIN, END, UNKNOWN
from voxfit.language.ngram.model import NGram
from voxfit.language.ngram.sentences import speak
from voxfit.language.text.textfile import decode_text, decompress, read_bytes

Kind = Literal["phrases", "jsgf", "srgs", "builtin", "sentences", "arpa", "text", "keywords"]

_SIGNS: dict[Kind, re.Pattern[str]] = {
    "arpa": re.compile(r"^[ \t]*+\\data\\[ \t]*$", re.MULTILINE | re.IGNORECASE),
    "srgs": SRGS,
    "builtin": BUILTIN,
    "sentences": SENTENCES,
    "jsgf": re.compile(r"\A\s*+#JSGF|(?:^|;)[ \t]*+(?:public\s*+)?<[^<>\s]++>\s*+=", re.MULTILINE),
    "phrases": JSON_LIST,
}
_COMPILERS = {
    "jsgf": compile_jsgf,
    "srgs": compile_srgs,
    "builtin": compile_builtin,
    "sentences": compile_sentences,
}


@dataclass(frozen=True, eq=False)
class LanguageModel:
    """What may be said. Immutable, and equal only to itself, so it can key a weak cache."""

    kind: Kind
    graph: WordGraph
    grammar: Grammar | None = None
    """Gives results the user's spelling. None for an n-gram."""
    guessed: tuple[str, ...] = ()
    """The user's words that the dictionary lacks."""
    keywords: tuple[str, ...] = ()
    """To spot in running speech. `grammar` then has them as phrases."""

    @property
    def words(self) -> Sequence[str]:
        return self.graph.words


def compile_language_model(
    content: bytes | Path,
    kind: Kind | None,
    lexicon: Container[str],
    general: NGram | None = None,
    language: str = "en",
    *,
    mix: float = 0.0,
    order: int = 3,
    limits: LanguageModelLimits | None = None,
) -> LanguageModel:
    """Compile a file or its content, plain or gzip. Without `kind`, the content tells.

    `order` is that of the n-gram learnt from text, and `mix` the share of `general` in an n-gram.
    By default, bytes are held to `UPLOAD_LIMITS` and a file is trusted.
    """
    if kind not in (None, *get_args(Kind)):
        raise OptionsError(f"there is no kind {kind!r}: choose from {', '.join(get_args(Kind))}")
    check_mix(mix)
    if isinstance(content, bytes):
        name, limits = "the language model", limits or UPLOAD_LIMITS
        data = decompress(content, name, TextError, limits.bytes)
    else:
        name, limits, data = str(content), limits or NO_LIMITS, read_bytes(content)
    limits.check("bytes", len(data))
    text = decode_text(data, name, TextError)
    del data
    kind = kind or detect_kind(text)

    if kind in ("phrases", "keywords") or kind in _COMPILERS:
        if mix:
            raise OptionsError(f"only text and ARPA can be mixed, and this is {kind}: drop mix")
        keywords = check_keywords(read_phrases(text)) if kind == "keywords" else ()
        grammar = _compile_grammar(text, kind, lexicon, language, limits)
        guessed = new_words(grammar.graph.words, lexicon, limits)
        return LanguageModel(kind, grammar.graph, grammar, guessed, keywords)
    if kind == "arpa":
        ngram = parse_arpa(text, name, limits)
    else:
        spoken = speak(text, lexicon, language, limits)
        ngram = estimate(spoken.sentences, order, variants=spoken.variants, limits=limits)
        del spoken
    guessed = new_words(ngram.words, lexicon, limits)
    graph = with_general(ngram, general, mix).to_graph()
    if not graph.words:
        raise TextError(f"{name} has no words: give at least one")
    return LanguageModel(kind, graph, None, guessed)


def detect_kind(text: str) -> Kind:
    """Phrases are told from text only as a JSON list: lines could be either."""
    return next((kind for kind, sign in _SIGNS.items() if sign.search(text)), "text")


def with_general(own: NGram, general: NGram | None, mix: float) -> NGram:
    if not mix:
        return own
    if general is None:
        raise OptionsError("the acoustic model has no general n-gram to mix with: drop mix")
    return interpolate(own, general, mix)


def new_words(
    words: Sequence[str], lexicon: Container[str], limits: LanguageModelLimits = NO_LIMITS
) -> tuple[str, ...]:
    new = tuple(w for w in words if w not in lexicon and w not in (BEGIN, END, UNKNOWN, WILDCARD))
    limits.check("new_words", len(new))
    limits.check("word_length", max(map(len, new), default=0))
    return new


def _compile_grammar(
    text: str, kind: Kind, lexicon: Container[str], language: str, limits: LanguageModelLimits
) -> Grammar:
    limits.grammar.check_length(len(text))
    if kind in _COMPILERS:
        return _COMPILERS[kind](text, lexicon, language=language, limits=limits.grammar)
    return compile_phrases(read_phrases(text), lexicon, language=language, limits=limits.grammar)
