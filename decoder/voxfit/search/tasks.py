"""From options to what the search should listen for."""

import math
import zlib
from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from voxfit.errors import OptionsError
from voxfit.language.custom import LanguageModel
from voxfit.language.grammar.automaton import DEFAULT_LIMITS, GrammarLimits
from voxfit.language.grammar.compiled import Grammar, Spelled
from voxfit.language.grammar.formats import compile_grammar
from voxfit.language.grammar.meaning import Meaning
from voxfit.language.grammar.phrases import compile_phrases
from voxfit.language.grammar.templates.compiler import Sentences, compile_sentences
from voxfit.language.graph import WordGraph
from voxfit.language.keywords import check_keywords
from voxfit.language.text.numerals import check_numerals, write_numerals
from voxfit.language.text.obscenities import OBSCENE, is_obscene
from voxfit.models.cache import cached
from voxfit.models.model import Model
from voxfit.options import Options
from voxfit.search import network
from voxfit.search.keywords.network import KeywordNetwork, build_keyword_network
from voxfit.search.network import Network, build_network
from voxfit.search.vocabulary import Overrides, Vocabulary, parse_overrides
from voxfit.search.wildcards import common_words, with_word_loops

T = TypeVar("T")

_REMEMBERED_GRAMMARS = 64
_REMEMBERED_DICTATIONS = 2  # each is as large as the language model
_SAYING_NOTHING_LOGP = -4.0
_NEW_WORD_LOGP = math.log(1e-4)


class Keyed(NamedTuple):
    """What some key presses say."""

    text: str
    intent: str | None
    slots: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Task:
    network: Network
    grammar: Grammar | None = None  # None in dictation
    guessed: frozenset[str] = frozenset()
    numerals: str | None = None  # the language in which to write numbers in digits, if any
    keywords: KeywordNetwork | None = None  # to spot; `grammar` then has them as phrases
    original: "Task | None" = None  # the same without numerals, held so that it stays shared
    dictation: Network | None = None  # that fills the grammar's wildcards, if it has any

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.grammar.warnings if self.grammar else ()

    @property
    def takes_keys(self) -> bool:
        """Whether a telephone's keys can say what speech can."""
        return bool(self.grammar and self.grammar.keys)

    def spell(self, spoken: Sequence[str]) -> list[Spelled]:
        if self.grammar is not None:
            return self.grammar.spell(spoken, self.numerals)
        words = [Spelled(word, index, index + 1) for index, word in enumerate(spoken)]
        return write_numerals(words, self.numerals) if self.numerals else words

    def text(self, spoken: Sequence[str]) -> str:
        return " ".join(token.text for token in self.spell(spoken))

    def meaning(self, spoken: Sequence[str]) -> Meaning:
        return self.grammar.meaning(spoken, self.numerals) if self.grammar else Meaning(None, {})

    def wildcards(self, spoken: Sequence[str]) -> list[tuple[int, int]]:
        """The ranges [first, last) of a grammar's sentence that are dictation."""
        return self.grammar.wildcards(spoken) if self.grammar and self.dictation else []

    def words_of_keys(self, keys: str) -> list[str] | None:
        """One spoken word for each key, or None if a key has no word."""
        known = self.grammar.keys if self.grammar else {}
        return [known[key] for key in keys] if known.keys() >= set(keys) else None

    def read_keys(self, keys: str) -> Keyed | None:
        """None unless the keys, without any that only ends the entry, are a whole sentence."""
        spoken = self.words_of_keys(keys)
        if not spoken or (meaning := self.meaning(spoken)).intent is None:
            return None
        return Keyed(self.text(spoken), *meaning)

    def takes_more_keys(self, keys: str) -> bool:
        """Whether some longer string of keys that begins with these is a sentence."""
        grammar, spoken = self.grammar, self.words_of_keys(keys)
        if grammar is None or spoken is None:
            return False
        return any(grammar.begins([*spoken, word]) for word in grammar.keys.values())

    def insisting(self) -> Network:
        """A grammar's network without the choice of saying nothing."""
        successors = self.network.successors
        if self.grammar is None:
            return self.network
        final_logp = successors.final_logp.copy()
        final_logp[self.network.start] = -np.inf
        return replace(self.network, successors=successors._replace(final_logp=final_logp))


class Tasks:
    """Compiles the tasks of one model, and remembers the recent ones."""

    def __init__(self, model: Model, limits: GrammarLimits = DEFAULT_LIMITS) -> None:
        self._model = model
        self._limits = limits
        self._grammar = lru_cache(_REMEMBERED_GRAMMARS)(self._compile_grammar)
        self._keywords = lru_cache(_REMEMBERED_GRAMMARS)(self._compile_keywords)
        self._custom_dictation = lru_cache(_REMEMBERED_DICTATIONS)(self._compile_dictation)
        self._dictation = cache(self._load_dictation)
        self._stored: WeakKeyDictionary[LanguageModel, dict[Hashable, Task]] = WeakKeyDictionary()
        # So that a large network is not built again while some session still holds it.
        self._in_use: WeakValueDictionary[Hashable, Task] = WeakValueDictionary()

    def get(self, options: Options, language_model: LanguageModel | None = None) -> Task:
        task = self._choose(options, language_model)
        if task.grammar and task.grammar.has_wildcards:
            task = replace(task, dictation=self._dictation(options.obscenities).network)
        if not options.numerals:
            return task
        check_numerals(self._model.language)
        return replace(task, numerals=self._model.language, original=task)

    def _choose(self, options: Options, language_model: LanguageModel | None) -> Task:
        overrides = parse_overrides(options.pronunciations, self._model.acoustic.phones)
        if language_model is not None:
            if (options.phrases, options.grammar, options.sentences) != (None, None, None):
                raise OptionsError("give a language model, or phrases or a grammar, not both")
            if options.keywords is not None:
                raise OptionsError("give a language model or keywords, not both")
            if language_model.keywords:
                return self._keywords(language_model.keywords, overrides)
            return self._of_language_model(language_model, overrides, options.obscenities)
        if options.language_model is not None:
            raise OptionsError(
                "language_model names one that a server stores: without a server, give the "
                "LanguageModel itself, or --lm FILE"
            )
        if options.keywords is not None:
            return self._keywords(check_keywords(options.keywords), overrides)
        if options.phrases is not None:
            return self._grammar(tuple(options.phrases), overrides)
        if options.grammar is not None:
            return self._grammar(options.grammar, overrides)
        if options.sentences is not None:
            return self._grammar(Sentences.of(options.sentences), overrides)
        if overrides:
            return self._custom_dictation(overrides, options.obscenities)
        return self._dictation(options.obscenities)

    def _of_language_model(
        self, source: LanguageModel, overrides: Overrides, obscenities: bool
    ) -> Task:
        recent = self._stored.get(source, {})
        task = recent.get((overrides, obscenities))
        if task is None:
            if source.grammar is None:
                task = self._ngram_task(source.graph, overrides, obscenities)
            else:
                task = self._grammar_task(source.grammar, overrides)
            kept = [*recent.items(), ((overrides, obscenities), task)][-_REMEMBERED_DICTATIONS:]
            self._stored[source] = dict(kept)
        return task

    def _compile_grammar(
        self, source: str | Sentences | tuple[str, ...], overrides: Overrides
    ) -> Task:
        vocabulary, language = Vocabulary(self._model, overrides), self._model.language
        if isinstance(source, Sentences):
            grammar = compile_sentences(source, vocabulary, language=language, limits=self._limits)
        elif isinstance(source, str):
            grammar = compile_grammar(source, vocabulary, language=language, limits=self._limits)
        else:
            grammar = compile_phrases(source, vocabulary, language=language, limits=self._limits)
        return self._grammar_task(grammar, overrides)

    def _compile_keywords(self, texts: tuple[str, ...], overrides: Overrides) -> Task:
        model, phrases = self._model, self._compile_grammar(texts, overrides)
        vocabulary = Vocabulary(model, overrides)
        keywords = build_keyword_network(texts, vocabulary, model.acoustic, model.language)
        return replace(phrases, keywords=keywords)

    def prepare_dictation(self) -> None:
        """Build its network into the cache, without loading it."""
        self._cached_dictation(False, lambda _: None)

    def _load_dictation(self, obscenities: bool) -> Task:
        return Task(self._cached_dictation(obscenities, Network.load))

    def _cached_dictation(self, obscenities: bool, load: Callable[[Path], T]) -> T:
        left_out = "" if obscenities else f"-{zlib.crc32(OBSCENE.pattern.encode()):08x}"
        return cached(
            f"networks/{self._model.fingerprint}-{network.FORMAT}{left_out}",
            lambda folder: self._compile_dictation((), obscenities).network.save(folder),
            load,
        )

    def _compile_dictation(self, overrides: Overrides, obscenities: bool) -> Task:
        graph = self._model.word_graph
        if graph is None:
            raise OptionsError(
                f"the model {self._model.name!r} has no language model: give phrases or a grammar"
            )
        return self._ngram_task(graph, overrides, obscenities)

    def _grammar_task(self, grammar: Grammar, overrides: Overrides) -> Task:
        graph, model = grammar.graph, self._model
        if grammar.has_wildcards:
            if model.word_graph is None:
                raise OptionsError(
                    f"a wildcard needs dictation, and the model {model.name!r} has no language "
                    "model: list the values instead"
                )
            loop = common_words(model.word_graph, lambda w: not is_obscene(w, model.language))
            graph = with_word_loops(graph, loop, self._limits.arcs)
        return self._task(or_nothing(graph, _SAYING_NOTHING_LOGP), overrides, grammar)

    def _ngram_task(self, graph: WordGraph, overrides: Overrides, obscenities: bool) -> Task:
        key = graph, overrides, obscenities
        if (task := self._in_use.get(key)) is not None:
            return task
        asked_for = {word for word, _ in overrides}
        words = () if obscenities else graph.words
        banned = {word for word in words if is_obscene(word, self._model.language)} - asked_for
        task = self._task(_with_words(graph, asked_for), overrides, None, banned)
        return self._in_use.setdefault(key, task)

    def _task(
        self,
        graph: WordGraph,
        overrides: Overrides,
        grammar: Grammar | None,
        banned: Container[str] = (),
    ) -> Task:
        vocabulary = Vocabulary(self._model, overrides)
        built = build_network(
            graph,
            lambda word: () if word in banned else vocabulary.pronounce(word),
            self._model.acoustic,
        )
        return Task(built, grammar, frozenset(w for w in graph.words if w not in vocabulary))


def or_nothing(graph: WordGraph, logp: float) -> WordGraph:
    """Also accept the empty sentence, from a copy of the start state that no arc leads back to."""
    start = graph.start
    copied = slice(*graph.first_arc[start : start + 2])
    grown: dict[str, Any] = {
        name: np.append(getattr(graph, name), getattr(graph, name)[where])
        for names, where in (
            (("arc_word", "arc_target", "arc_logp"), copied),
            (("backoff_state", "backoff_logp", "final_logp"), start),
        )
        for name in names
    }
    grown["final_logp"][-1] = max(logp, graph.final_logp[start])
    first_arc = np.append(graph.first_arc, np.int32(len(grown["arc_word"])))
    return replace(graph, start=len(graph.final_logp), first_arc=first_arc, **grown)


def _with_words(graph: WordGraph, words: Iterable[str]) -> WordGraph:
    """Add to an n-gram's graph those of `words` that it lacks, as fairly common unigrams."""
    new = sorted(set(words).difference(graph.words))
    if not new:
        return graph
    unigrams = int(np.argmin(graph.backoff_state))
    at = graph.first_arc[unigrams + 1]
    first_arc = graph.first_arc.copy()
    first_arc[unigrams + 1 :] += len(new)
    return replace(
        graph,
        words=(*graph.words, *new),
        first_arc=first_arc,
        arc_word=np.insert(graph.arc_word, at, len(graph.words) + np.arange(len(new))),
        arc_target=np.insert(graph.arc_target, at, [unigrams] * len(new)),
        arc_logp=np.insert(graph.arc_logp, at, [_NEW_WORD_LOGP] * len(new)),
    )
