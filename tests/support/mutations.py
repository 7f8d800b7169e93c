"""Small random injuries to valid inputs, which reach further into a parser than noise does."""

import re

import numpy as np

_NUMBERS = [0, 1, 2, 0x7F, 0xFF, 0xFFFF, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF, 0x7F800000, 0x7FC00000]
_TOKENS = [
    *b"0 1 -1 3 255 99999 2147483648 1e-300 1e38 -1e38 1e999 -1e999 nan inf 0x10 1_0 9-0/".split(),
    *b'<s> </s> <unk> \\data\\ \\end\\ \\2-grams: ngram = # ( ) (2) " ; - N SIL'.split(),
    *(b"", b"\n", b"\t", b"\0", b"\xff", b"9" * 5000),
    *(text.encode() for text in ("²", "٣", "İ", "\u2028", "\u0301", "🎤")),
]
_VALUES = [
    *(None, True, 0, 1, -1, 2**31, 10**30, 10**400, 0.5, 1e-320, 1e300, float("nan"), float("inf")),
    *("", " ", "x", "../x", "\0", "\ud800", "🎤", "9" * 300, [], [""], [0], [[]], {}, {"": []}),
]


def damage_bytes(rng, data):
    """Overwrites, cuts or repeats bytes, mostly near the start, where the headers are."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(len(data), rng.choice([48, 256, len(data)])) + 1)
        size = rng.choice([1, 2, 4])
        match rng.randrange(8):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + size]
            case 2:
                data[at:at] = data[at : at + rng.randrange(64)]
            case 3 | 4:
                data[at : at + size] = rng.randbytes(size)
            case _:
                at -= at % size
                data[at : at + size] = rng.choice(_NUMBERS).to_bytes(4, "little")[:size]
    return bytes(data)


def damage_text(rng, data):
    """Replaces fields and repeats or drops lines."""
    for _ in range(rng.randint(1, 3)):
        parts = data.splitlines(keepends=True) if rng.random() < 0.3 else re.split(rb"(\s+)", data)
        if parts:
            stock = _TOKENS if rng.random() < 0.6 else parts
            parts[rng.randrange(len(parts))] = rng.choice(stock)
        data = b"".join(parts)
    return data


def damage_json(rng, value):
    """Replaces or drops one value, at any depth."""
    if not (value and isinstance(value, dict | list)) or rng.random() < 0.1:
        return rng.choice(_VALUES)
    value = value.copy()
    key = rng.choice(list(value)) if isinstance(value, dict) else rng.randrange(len(value))
    if rng.random() < 0.15:
        del value[key]
    else:
        value[key] = damage_json(rng, value[key])
    return value


def damage_array(rng, array):
    """Changes the type, the shape or the values."""
    array = np.array(array)
    match rng.randrange(8):
        case 0:
            with np.errstate(all="ignore"):
                return array.astype(rng.choice(["i1", "i8", "f4", "f8", ">i4", "?", "U3", "c8"]))
        case 1:
            return rng.choice([array[:-1], array[:0], array[..., :-1], array[None], array.T])
        case 2:
            return array.sum() if rng.random() < 0.5 else np.concatenate([array, array])
    odd = [np.nan, np.inf, -np.inf, 1e30, -1e30, 1e-40] if array.dtype.kind == "f" else [2**31 - 1]
    if array.size:
        where = slice(None) if rng.random() < 0.2 else rng.randrange(array.size)
        with np.errstate(all="ignore"):
            array.flat[where] = np.array(rng.choice([*odd, 0, 1, -1, 3, 100])).astype(array.dtype)
    return array
