"""Flags that several commands share."""

import inspect
import json
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from voxfit_cli.inputs import read_text
from voxfit_cli.output import note

if TYPE_CHECKING:
    from voxfit import Profile, Recognizer

Command = Callable[..., None]

ModelFolder = Annotated[
    Path | None,
    typer.Option(
        "--model", metavar="DIR", envvar="VOXFIT_MODEL", help="A model; US English if not given."
    ),
]
ProfileFile = Annotated[
    Path | None,
    typer.Option("--profile", metavar="FILE", help="A speaker profile, adapted or exported."),
]
LanguageModelFile = Annotated[
    Path | None, typer.Option("--lm", metavar="FILE", help="An ARPA n-gram, or text to learn one.")
]
LanguageModelMix = Annotated[
    float, typer.Option("--lm-mix", metavar="SHARE", help="The general n-gram's share in --lm.")
]


def load_recognizer(folder: Path | None) -> "Recognizer":
    from voxfit import Recognizer
    from voxfit_cli.compiling import announce_compiling

    announce_compiling()
    return Recognizer(folder, progress=note)


def load_profile(path: Path | None) -> "Profile | None":
    from voxfit import Profile

    return Profile.load(path) if path else None


def load_stored(
    recognizer: "Recognizer", profile: Path | None, lm: Path | None = None, lm_mix: float = 0.0
) -> dict[str, Any]:
    """The files that stand in for what a server stores, as a recogniser's keyword arguments."""
    if lm_mix and not lm:
        raise typer.BadParameter("it needs --lm", param_hint="--lm-mix")
    return {
        "profile": load_profile(profile),
        "language_model": recognizer.language_model(lm, mix=lm_mix) if lm else None,
    }


def with_options(command: Command) -> Command:
    """Replace a command's `options` parameter by the flags of `_options`, which then fill it."""
    shared = inspect.signature(_options).parameters

    @wraps(command)
    def with_flags(**given: Any) -> None:
        flags = {name: given.pop(name) for name in shared}
        command(options=_options(**flags), **given)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    return declare(with_flags, [*own, *shared.values()])


def declare(command: Command, parameters: list[inspect.Parameter]) -> Command:
    """Have Typer see these parameters on a function that takes them as keywords."""
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    command.__dict__["__signature__"] = inspect.Signature(keywords)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return command


def _options(
    phrases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What may be said: lines, or a JSON list.")
    ] = None,
    phrase: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="One such phrase. May be repeated.")
    ] = None,
    grammar: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="JSGF or SRGS, or such as builtin:digits?length=8."),
    ] = None,
    sentences: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Home Assistant's sentence templates.")
    ] = None,
    keyword: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="To spot in running speech. May be repeated."),
    ] = None,
    keywords: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Such keywords: lines, or a JSON list.")
    ] = None,
    language_model: Annotated[
        str | None, typer.Option(metavar="NAME", help="A language model stored on the server.")
    ] = None,
    speaker: Annotated[
        str | None, typer.Option(metavar="ID", help="A speaker stored on the server.")
    ] = None,
    reject: Annotated[
        bool | None,
        typer.Option(
            "--reject/--no-reject", help="Turn away speech outside the phrases; the default."
        ),
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(metavar="P", help="Least confidence to accept, from 0 to 1.")
    ] = None,
    obscenities: Annotated[
        bool, typer.Option("--obscenities", help="Let dictation write obscene words.")
    ] = False,
    numerals: Annotated[bool, typer.Option("--numerals", help="Write numbers in digits.")] = False,
    split_channels: Annotated[
        bool, typer.Option("--split-channels", help="Recognise each channel on its own.")
    ] = False,
    online_adaptation: Annotated[
        bool, typer.Option("--online-adaptation", help="Learn the voice while it speaks.")
    ] = False,
    preset: Annotated[
        Literal["fast", "balanced", "accurate"] | None,
        typer.Option(help="Trades CPU time for errors."),
    ] = None,
    scorer: Annotated[
        str | None, typer.Option(metavar="NAME", help="Frame scorer; by default the task's best.")
    ] = None,
    pronounce: Annotated[
        list[str] | None,
        typer.Option(metavar="WORD=PHONES", help='As in "gif=JH IH F". May be repeated.'),
    ] = None,
    dictionary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Pronunciations, as a CMU-style dictionary.")
    ] = None,
    alternatives: Annotated[
        int | None, typer.Option(metavar="N", help="How many runners-up to list.")
    ] = None,
    options_json: Annotated[
        str | None,
        typer.Option("--options", metavar="JSON", help="Any options. Flags take precedence."),
    ] = None,
) -> dict[str, Any]:
    """The options as JSON values. Whoever recognises, here or on a server, validates them."""
    flags = {
        "phrases": [*_phrases(phrases), *(phrase or [])] if phrases or phrase else None,
        "grammar": _grammar(grammar) if grammar else None,
        "sentences": read_text(sentences) if sentences else None,
        "keywords": [*_phrases(keywords), *(keyword or [])] if keywords or keyword else None,
        "scorer": scorer,
        "language_model": language_model,
        "speaker": speaker,
        "reject": reject,
        "threshold": threshold,
        "obscenities": obscenities or None,
        "numerals": numerals or None,
        "split_channels": split_channels or None,
        "online_adaptation": online_adaptation or None,
        "preset": preset,
        "pronunciations": (_dictionary(dictionary) | _pronunciations(pronounce or [])) or None,
        "alternatives": alternatives,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    return json_object(options_json or "{}", "--options") | given


def _phrases(path: Path | None) -> list[str]:
    if path is None:
        return []
    from voxfit.language.grammar.phrases import read_phrases

    return read_phrases(read_text(path))


def _grammar(path: Path) -> str:
    return path.as_posix() if str(path).startswith("builtin:") else read_text(path)


def _dictionary(path: Path | None) -> dict[str, list[str]]:
    if path is None:
        return {}
    from voxfit.language.lexicon.dictionary import read_lexicon

    return {word: list(map(" ".join, ways)) for word, ways in read_lexicon(path).items()}


def _pronunciations(entries: list[str]) -> dict[str, list[str]]:
    pronunciations: dict[str, list[str]] = {}
    for entry in entries:
        word, equals, phones = entry.partition("=")
        if not equals:
            raise typer.BadParameter(
                f'{entry!r} is not like "gif=JH IH F"', param_hint="--pronounce"
            )
        pronunciations.setdefault(word.strip(), []).append(phones.strip())
    return pronunciations


def json_object(text: str, flag: str) -> dict[str, Any]:
    try:
        value = json.loads(text)
    except ValueError as error:
        raise typer.BadParameter(f"not JSON: {error}", param_hint=flag) from None
    if not isinstance(value, dict):
        raise typer.BadParameter("expected a JSON object", param_hint=flag)
    return value
