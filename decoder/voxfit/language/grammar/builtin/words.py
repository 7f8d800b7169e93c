"""Plain English words as parts of a grammar."""

from voxfit.language.grammar.expansions import Expansion, one_of, series
from voxfit.language.text.normalise import Token


def say(*wordings: str) -> Expansion:
    """Any of these wordings, exactly as it is spelled here."""
    return one_of(series(*(Token(w, ((w,),)) for w in each.split())) for each in wordings)
