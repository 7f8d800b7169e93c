"""The marks that transcribers put where there is no word: `<UNK>`, `[NOISE]`, `++BREATH++`."""

import re

# By name, because "press <Enter>" and "[please]" are read aloud.
_NAMES = (
    "unk|unknown|oov|unintelligible|inaudible|spn|nsn|sil|silence|/?s|"
    "(?:(?:spoken|vocali[sz]ed|background)[-_])?noise|laugh(?:s|ter)?|cough|breath|(?:lip)?smack|"
    "music|applause"
)
_NOISE = re.compile(rf"(?:(?:[<\[{{]|\+\+)(?:{_NAMES})(?:[>\]}}]|\+\+)|!sil)[.,]?", re.IGNORECASE)


def is_noise(written: str) -> bool:
    return _NOISE.fullmatch(written) is not None


def without_noises(text: str) -> str:
    return " ".join(word for word in text.split() if not is_noise(word))
