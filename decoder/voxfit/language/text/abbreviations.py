"""How English symbols and abbreviations are said, likeliest first."""

import unicodedata

from voxfit.language.text.numbers import MONTHS

_CURRENCY_NAMES = {"$": "dollars", "€": "euros", "£": "pounds"}

SYMBOLS = {
    "&": ["and"],
    "%": ["percent", "per cent"],
    "+": ["plus"],
    "=": ["equals", "is", "is equal to"],
    "@": ["at"],
    "°": ["degrees", "degree"],
    "\u00d7": ["times", "by", "multiplied by"],
    "÷": ["divided by", "over"],
    "±": ["plus or minus"],
    "≠": ["is not equal to", "does not equal"],
    "≈": ["is approximately", "approximately", "about"],
    "≤": ["is less than or equal to", "less than or equal to"],
    "≥": ["is greater than or equal to", "greater than or equal to"],
    "√": ["the square root of", "square root of", "root"],
    "∞": ["infinity"],
    "¢": ["cents", "cent"],
    "§": ["section"],
} | {sign: [name, name[:-1]] for sign, name in _CURRENCY_NAMES.items()}
# Between two numbers. An empty reading is silence, as in the score "5 - 2".
OPERATORS = {
    "-": ["", "minus", "to", "take away"],
    "/": ["", "over", "divided by", "slash"],
    "x": ["times", "by", "multiplied by", "x"],
    "X": ["times", "by", "multiplied by", "x"],
    "*": ["times", "multiplied by", "star"],
    "·": ["times", "point"],
    "^": ["to the power of", "to the"],
    "<": ["is less than", "less than"],
    ">": ["is greater than", "greater than"],
}
POWERS = {"²": ["squared", "two"], "³": ["cubed", "three"]}
GREEK_LETTERS = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in map(chr, range(0x3B1, 0x3CA))
}
# Marks that are sometimes said when they stand inside a token.
JOINERS = {".": ["", "dot"], "/": ["", "slash"]}
ABBREVIATIONS = {
    "dr": ["doctor", "drive"],
    "mr": ["mister"],
    "mrs": ["missus"],
    "st": ["saint", "street"],
    "jr": ["junior"],
    "sr": ["senior"],
    "mt": ["mount"],
    "rd": ["road"],
    "ave": ["avenue"],
    "blvd": ["boulevard"],
    "prof": ["professor"],
    "capt": ["captain"],
    "lt": ["lieutenant"],
    "sgt": ["sergeant"],
    "dept": ["department"],
    "approx": ["approximately"],
    "vs": ["versus"],
    "etc": ["et cetera"],
    "e.g": ["for example", "e g"],
    "i.e": ["that is", "i e"],
    "kg": ["kilograms", "kilogram"],
    "km": ["kilometers", "kilometer"],
    "cm": ["centimeters", "centimeter"],
    "lb": ["pounds", "pound"],
    "lbs": ["pounds"],
    "oz": ["ounces", "ounce"],
    "ft": ["feet", "foot", "fort"],
    "mph": ["miles per hour", "m p h"],
}
# These are words too, so they count as abbreviations only with a full stop.
SHORT_MONTHS = {
    name[:length] + ".": [name]
    for name in MONTHS
    for length in ((3, 4) if name == "september" else (3,))
    if len(name) > 4
}
