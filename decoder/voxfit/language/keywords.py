"""A list of words and phrases to spot in running speech."""

from collections.abc import Iterable

from voxfit.errors import GrammarError, LimitError

# Every keyword is sought in every frame, so the cost grows with the list.
_LONGEST_KEYWORD, _LONGEST_LIST = 100, 10_000  # characters


def check_keywords(texts: Iterable[str]) -> tuple[str, ...]:
    """The list without its blank and repeated entries, if it is within the limits."""
    keywords = tuple(dict.fromkeys(text for text in texts if text.strip()))
    if not keywords:
        raise GrammarError("the keyword list is empty: give at least one word or phrase")
    if len(longest := max(keywords, key=len)) > _LONGEST_KEYWORD:
        raise LimitError(
            f"the keyword {longest[:40]!r}... has over {_LONGEST_KEYWORD} characters: shorten it"
        )
    if sum(map(len, keywords)) > _LONGEST_LIST:
        raise LimitError(f"the keywords have over {_LONGEST_LIST:,} characters in all: give fewer")
    return keywords
