"""Words that dictation must not put into anyone's mouth by mistake.

A word with a common innocent sense, such as a name, an animal or a sea wall, is not listed.
"""

import re

from voxfit.language.text.numbers import is_english

OBSCENE = re.compile(
    r".*fuck.*|(bull|horse|dip)?shit(s|'s|ty|ting|heads?|holes?|loads?)?|cunts?|twats?"
    r"|(ass|arse)holes?|dumbass|dickheads?|cocksuckers?|(son-of-a-)?bitch(es|ing|y)?|bastard'?s?"
    r"|blowjobs?|dildos?|cum|tits|puss(y|ies)|piss(ed|es|ing)?|wank(ers?|ing)?|bollocks"
    r"|slut(s|ty)?|whore(s|house)?|goddam(n|ned|mit)?"
    r"|nigg(er|a)'?s?|fag(got)?s?|kikes?|spics?|gooks?|wetbacks?|retards?"
)


def is_obscene(word: str, language: str) -> bool:
    return OBSCENE.fullmatch(word) is not None and is_english(language)
