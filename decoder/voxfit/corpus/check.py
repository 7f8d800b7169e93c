"""Finds everything that is wrong with a corpus before any time is spent on it."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import soundfile

from voxfit.audio.files import read_audio
from voxfit.corpus.reader import Listing, Utterance
from voxfit.errors import AudioError, TextError, VoxfitError
from voxfit.language.lexicon.dictionary import Lexicon, Pronunciation
from voxfit.language.lexicon.g2p import G2P
from voxfit.language.text.noises import without_noises
from voxfit.language.text.normalise import Tokeniser
from voxfit.language.text.textfile import word_key
from voxfit.wording import counted

_MOST_EXAMPLES = 8


class Item(NamedTuple):
    """An utterance that passed the check."""

    utterance: Utterance
    words: tuple[str, ...]
    seconds: float
    sample_rate: int


class Speller:
    """Reads transcripts as words of a lexicon, and guesses at those that it lacks."""

    def __init__(self, lexicon: Lexicon, language: str, g2p: G2P | None = None) -> None:
        self.lexicon = lexicon
        self.pronounce = cache(self._pronounce)
        self._tokeniser, self._given = Tokeniser(lexicon, language), g2p

    @cached_property
    def g2p(self) -> G2P:
        return self._given or G2P.train(self.lexicon)

    def words(self, text: str) -> tuple[str, ...]:
        written = tuple(map(word_key, text.split()))
        if all(word in self.lexicon for word in written):  # even such as "[noise]"
            return written
        if not without_noises(text):
            return ()
        return tuple(word for token in self._tokeniser.tokens(text) for word in token.readings[0])

    def said(self, items: Iterable[Item]) -> list[tuple[str, Pronunciation]]:
        """The entries, known or guessed, for the words of `items`."""
        words = sorted({word for item in items for word in item.words})
        return [(word, way) for word in words for way in self.pronounce(word)]

    def usable_lexicon(self, items: Iterable[Item], phones: set[str]) -> Lexicon:
        """The lexicon with the guesses for `items`, less what needs other phones."""
        known = [(word, way) for word, ways in self.lexicon.items() for way in ways]
        return Lexicon.from_entries(e for e in known + self.said(items) if phones.issuperset(e[1]))

    def _pronounce(self, word: str) -> tuple[Pronunciation, ...]:
        return self.lexicon.get(word) or tuple(self.g2p.guess(word))


@dataclass
class Findings(Listing):
    """`problems` each cost an utterance. `notes` are worth knowing, and stop nothing."""

    items: list[Item] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def check_corpus(
    listing: Listing, speller: Speller, phones: Collection[str] | None = None
) -> Findings:
    """`phones` are those of the model to refine. A new model takes the lexicon's."""
    findings, probe = Findings(listing.utterances, list(listing.problems)), cache(_probe)
    wordless = []
    for utterance in listing.utterances:
        if utterance.text and not (without_noises(utterance.text) or speller.words(utterance.text)):
            wordless.append(utterance.id)
            continue
        faults = []
        try:
            seconds, rate, channels = probe(utterance.audio)
            utterance.check_channel(channels)
            utterance.check_within(seconds)
        except VoxfitError as error:
            faults.append(error)
        try:
            words = _spell(utterance.text, speller, phones)
        except TextError as error:
            faults.append(error)
        findings.problems += [f"{utterance.id}: {fault}" for fault in faults]
        if not faults:
            length = min(seconds, utterance.end or seconds) - utterance.start
            findings.items.append(Item(utterance, words, length, rate))

    if wordless:
        findings.notes.append(
            f"left out {counted(len(wordless), 'utterance')} of noises alone: {some_of(wordless)}"
        )
    counts = Counter(word for item in findings.items for word in item.words)
    if guessed := [word for word, _ in counts.most_common() if word not in speller.lexicon]:
        findings.notes.append(
            f"pronunciations are guessed for {counted(len(guessed), 'word')} not in the lexicon: "
            + some_of(guessed)
        )
    if phones is None and findings.items:
        findings.notes += _unheard_phones(speller, spoken_phones(findings.items, speller))
    return findings


def spoken_phones(items: Iterable[Item], speller: Speller) -> set[str]:
    return {phone for _, way in speller.said(items) for phone in way}


def some_of(names: list[str]) -> str:
    return ", ".join(names[:_MOST_EXAMPLES]) + (", ..." if len(names) > _MOST_EXAMPLES else "")


def _probe(path: Path) -> tuple[float, int, int]:
    """The duration, sample rate and channels, from the header alone where the format allows."""
    try:
        header = soundfile.info(path)
        if 0 < header.frames < 1 << 40:
            return header.duration, header.samplerate, header.channels
    except (soundfile.SoundFileError, OSError, TypeError):
        pass
    audio = read_audio(path, split_channels=True)
    if not len(audio.samples):
        raise AudioError(f"{path} holds no samples: record it again, or remove it")
    return audio.duration, audio.sample_rate, len(audio.split())


def _spell(text: str, speller: Speller, phones: Collection[str] | None) -> tuple[str, ...]:
    if not (words := speller.words(text)):
        raise TextError("the text is empty: write what is said, or remove the utterance")
    for word in words:
        spoken = {phone for way in speller.pronounce(word) for phone in way}
        if phones is not None and (unknown := spoken.difference(phones)):
            raise TextError(
                f"{word!r} has the unknown phones {' '.join(sorted(unknown))}: use the model's"
            )
    return words


def _unheard_phones(speller: Speller, heard: set[str]) -> list[str]:
    users: dict[str, list[str]] = {p: [] for p in speller.lexicon.phones if p not in heard}
    for word, ways in speller.lexicon.items() if users else ():
        for phone in users.keys() & {phone for way in ways for phone in way}:
            users[phone].append(word)
    return [
        f"the phone {phone} is unknown, as no transcript has it; pronunciations with it are left "
        f"out: {some_of(words)}"
        for phone, words in users.items()
    ]
