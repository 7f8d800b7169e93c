"""How English symbols and abbreviations are said, likeliest first."""

from voxfit.language.text.numbers import MONTHS

_CURRENCY_NAMES = {"$": "dollars", "€": "euros", "£": "pounds"}

SYMBOLS = {
    "&": ["and"],
    "%": ["percent", "per cent"],
    "+": ["plus"],
    "=": ["equals"],
    "@": ["at"],
    "°": ["degrees", "degree"],
    "\u00d7": ["times", "by"],
    "¢": ["cents", "cent"],
    "§": ["section"],
} | {sign: [name, name[:-1]] for sign, name in _CURRENCY_NAMES.items()}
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
