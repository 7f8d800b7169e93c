"""Running text, cut into sentences of spoken words for an n-gram to learn from."""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field

from voxfit.errors import TextError
from voxfit.language.limits import NO_LIMITS, LanguageModelLimits
from voxfit.language.text.normalise import Token, Tokeniser, is_abbreviation
from voxfit.language.text.textfile import numbered_lines

_MOST_READINGS = 8
_SHORTEST_WRAPPED_LINE = 40
_PARAGRAPH = re.compile(r"(?:^[^\S\n]*+\S.*\n?)++", re.MULTILINE)
_STOP = r"[.!?\u2026\u3002\u0964\u061f][\"'\u2019\u201d\u00bb)\]*_]{0,3}"
_ENDS_IN_STOP = re.compile(rf"{_STOP}\Z")
_SENTENCE_END = re.compile(rf"(?<!\S)(\S*?{_STOP})\s+")
# Text prepared for other toolkits has these already.
_MARKERS = re.compile(r"</?s>|<unk>", re.IGNORECASE)


@dataclass
class Spoken:
    """Each sentence in its likeliest reading, and in `variants` the others."""

    sentences: list[list[str]] = field(default_factory=list)
    variants: list[list[str]] = field(default_factory=list)


def speak(
    text: str,
    lexicon: Container[str],
    language: str = "en",
    limits: LanguageModelLimits = NO_LIMITS,
) -> Spoken:
    """A sentence ends at its punctuation or with its line, unless that is wrapped prose."""
    limits.check("characters", len(text))
    spoken, word_count, read_count = Spoken(), 0, 0

    def on_words(count: int) -> None:
        nonlocal read_count
        read_count += count
        limits.check("words", read_count)

    tokeniser = Tokeniser(lexicon, language, on_words)
    for number, passage in _passages(text):
        for sentence in _sentences(_MARKERS.sub(" ", passage)):
            try:
                tokens = tokeniser.tokens(sentence)
            except TextError as error:
                raise TextError(f"line {number}: {error}") from None
            for rank, words in enumerate(_readings(tokens)):
                word_count += len(words)
                limits.check("words", word_count)
                (spoken.variants if rank else spoken.sentences).append(words)
    return spoken


def _passages(text: str) -> Iterator[tuple[int, str]]:
    """Each line, joined with those it was wrapped onto, and its number."""
    first_line, counted = 0, 0
    for match in _PARAGRAPH.finditer(text):
        first_line += text.count("\n", counted, match.start())
        counted, paragraph = match.start(), match[0].strip()
        is_prose = not paragraph[0].islower() and _ENDS_IN_STOP.search(paragraph[-4:])
        held: list[str] = []
        for number, line in numbered_lines(paragraph):
            line = line.strip()
            runs_on = is_prose and line[0].islower()
            if held and not (runs_on and len(held[-1]) >= _SHORTEST_WRAPPED_LINE):
                yield first_line + number - len(held), " ".join(held)
                held = []
            held.append(line)
        yield first_line + number + 1 - len(held), " ".join(held)


def _sentences(passage: str) -> Iterator[str]:
    start = 0
    for end in _SENTENCE_END.finditer(passage):
        if not is_abbreviation(end[1]):
            yield passage[start : end.end()]
            start = end.end()
    yield passage[start:]


def _readings(tokens: Sequence[Token]) -> Iterator[list[str]]:
    """The sentence with every token in its first reading, then in its second, and so on."""
    most = max((len(token.readings) for token in tokens), default=0)
    for rank in range(min(most, _MOST_READINGS)):
        yield [word for token in tokens for word in token.readings[rank % len(token.readings)]]
