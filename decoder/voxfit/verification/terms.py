"""From a text, or a sentence that the search found, to the terms of a claim."""

from collections.abc import Sequence

from voxfit.errors import LimitError, TextError
from voxfit.language.text.normalise import Token, tokenise
from voxfit.models.model import Model
from voxfit.search.tasks import Task
from voxfit.search.vocabulary import Vocabulary
from voxfit.verification.claim import Term

_LONGEST_TEXT = 500_000  # characters: some nine hours of speech
_MOST_GUESSES = 2000


def term_of(model: Model, token: Token, vocabulary: Vocabulary) -> Term:
    """Raises `TextError` if the token cannot be pronounced."""
    index = model.acoustic.phones.index
    spoken = [[vocabulary.pronounce(word) for word in reading] for reading in token.readings]
    readings = tuple(
        tuple(tuple(tuple(map(index, way)) for way in ways) for ways in words) for words in spoken
    )
    return Term(token.text, readings, any(word not in vocabulary for word in token.readings[0]))


def terms_of_text(
    model: Model, text: str, vocabulary: Vocabulary, *, strict: bool = False
) -> list[Term]:
    """A token that cannot be pronounced has no readings. It is an error if `strict`, or if all."""
    if len(text) > _LONGEST_TEXT:
        raise LimitError(f"the text has over {_LONGEST_TEXT} characters: give it in parts")
    tokens = tokenise(text, vocabulary, model.language)
    distinct = dict.fromkeys(tokens)
    unknown = {w for token in distinct for r in token.readings for w in r if w not in vocabulary}
    if len(unknown) > _MOST_GUESSES:
        raise LimitError(
            f"over {_MOST_GUESSES} of the text's words are not in the dictionary: "
            "give it in parts, or use a model of its language"
        )
    terms, faults = {}, []
    for token in distinct:
        try:
            terms[token] = term_of(model, token, vocabulary)
        except TextError as error:
            terms[token] = Term(token.text, ())
            faults.append(error)
    if faults and (strict or len(faults) == len(terms)):
        raise faults[0]
    return [terms[token] for token in tokens]


def terms_of_sentence(
    model: Model, task: Task, spoken: Sequence[str], vocabulary: Vocabulary
) -> list[Term]:
    """Words that the search found, grouped and spelled as the user wrote them."""
    return [
        term_of(model, Token(text, (tuple(spoken[first:last]),)), vocabulary)
        for text, first, last in task.spell(spoken)
    ]
