"""Wording that messages share."""


def counted(number: int, noun: str) -> str:
    """Such as "1 recording" and "1,200 recordings"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
