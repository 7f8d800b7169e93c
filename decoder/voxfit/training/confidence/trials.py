"""False claims made from true transcripts, to calibrate verification on."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import extract

from voxfit.language.lexicon.dictionary import Lexicon, Pronunciation

Words = tuple[str, ...]

_SHORTEST_CHANGED_WORD = 3  # letters; whether "a" was said, even transcribers often cannot tell
_SIMILAR_LENGTH = 0.15
_PREFIX_PHONES = 2, 3
_FUNCTION_WORDS = 6  # the commonest, such as "a" and "of", which are often hardly said


class Trial(NamedTuple):
    """`kind` is true, other, swapped, near, unsaid, extra or part.

    `position` is the fault's, or -1. For a part, it is where that begins in the transcript.
    """

    kind: str
    position: int
    claim: Words


class TrialMaker:
    def __init__(self, transcripts: Sequence[Words], lexicon: Lexicon, seed: int = 0) -> None:
        self._lexicon, self._random = lexicon, random.Random(seed)
        self._transcripts = list(transcripts)
        counts = Counter(word for words in transcripts for word in words if word in lexicon)
        self._vocabulary = sorted(counts)
        self._weights = [counts[word] ** 0.5 for word in self._vocabulary]
        self._alike: dict[Pronunciation, list[str]] = defaultdict(list)
        for word in self._vocabulary:
            for pattern in _patterns(lexicon[word][0]):
                self._alike[pattern].append(word)
        self._sounds = {word: lexicon[word][0] for word in self._vocabulary}
        in_sentences = Counter(word for words in transcripts if len(words) > 1 for word in words)
        self.function_words = {word for word, _ in in_sentences.most_common(_FUNCTION_WORDS)}

    def others(self, words: Words, count: int) -> list[Words]:
        """Up to `count` different transcripts of about the same length."""
        slack = _SIMILAR_LENGTH * len(words)
        pool = [t for t in self._transcripts if abs(len(t) - len(words)) <= slack and t != words]
        drawn = dict.fromkeys(self._random.sample(pool, min(len(pool), 4 * count)))
        return list(drawn)[:count]

    def trials(self, words: Words) -> Iterator[Trial]:
        yield Trial("true", -1, words)
        for other in self.others(words, 1 if len(words) > 1 else 3):
            yield Trial("other", -1, other)
        places = [at for at, word in enumerate(words) if len(word) >= _SHORTEST_CHANGED_WORD]
        if len(words) == 1 or not places or not self._vocabulary:
            return
        at = self._random.choice(places)
        yield Trial("extra", at, words[:at] + words[at + 1 :])
        at = self._random.choice(places)
        yield Trial("unsaid", at, (*words[:at], self._any_word(), *words[at:]))
        at, word = self._random.choice(places), self._any_word()
        if self._differ(word, words[at]):
            yield Trial("swapped", at, (*words[:at], word, *words[at + 1 :]))
        for at in self._random.sample(places, len(places)):
            if near := self._near(words[at]):
                yield Trial("near", at, (*words[:at], self._random.choice(near), *words[at + 1 :]))
                break
        yield self.part(words)

    def part(self, words: Words) -> Trial:
        """Mostly a lone word, as a phrase list would pick out of a sentence."""
        length = self._random.choice((1, 1, self._random.randrange(1, len(words))))
        at = self._random.randrange(len(words) - length + 1)
        return Trial("part", at, words[at : at + length])

    def near_misses(self, words: Words) -> list[Words]:
        """Up to three sentences with one word, however short, changed, added or left out."""
        draw = self._random
        places = [at for at, word in enumerate(words) if word not in self.function_words]
        if not places or not self._vocabulary:
            return []
        at = draw.choice(places)
        misses = [(*words[:at], word, *words[at + 1 :]) for word in self.similar(words[at], 1)]
        at, word = draw.choice(places), self._any_word()
        if len(words) > 1 and draw.random() < 0.4:
            misses.append(words[:at] + words[at + 1 :])
        elif len(words) > 1 and draw.random() < 0.5 and self._differ(word, words[at]):
            misses.append((*words[:at], word, *words[at + 1 :]))
        else:
            misses += [(*words[:at], w, *words[at + 1 :]) for w in self.similar(words[at], 1)]
        if affixed := [(at, w) for at in places for w in self._affixed.get(words[at], ())[:3]]:
            at, word = draw.choice(affixed)
            misses.append((*words[:at], word, *words[at + 1 :]))
        return list(dict.fromkeys(misses))

    @cached_property
    def _affixed(self) -> dict[str, list[str]]:
        """For each word, those with a syllable more or less in front: "unlock" for "lock"."""
        named = {self._lexicon[word][0]: word for word in self._lexicon}
        own, found = {sounds: word for word, sounds in self._sounds.items()}, defaultdict(list)
        for sounds, word in named.items():
            for stem in (sounds[size:] for size in _PREFIX_PHONES if len(sounds) - size >= 2):
                if stem in own:
                    found[own[stem]].append(word)
                if sounds in own and stem in named:
                    found[own[sounds]].append(named[stem])
        for word, others in found.items():
            others[:] = [other for other in others if self._differ(word, other)]
            self._random.shuffle(others)
        return found

    def echoes(self, words: Words) -> list[str]:
        """Short words that could hide in the edge of one of these, as "oh" does after "zero"."""
        sounds = [self._sounds[word] for word in words if word in self._sounds]
        edges = {edge for own in sounds for n in (1, 2) for edge in (own[:n], own[-n:])}
        return [word for word, own in self._sounds.items() if own in edges]

    def similar(self, word: str, count: int) -> list[str]:
        """Up to `count` words that are one phone away, or as often two."""
        if word not in self._sounds:
            return []
        sounds, distance = self._sounds, Levenshtein.distance
        found = extract(sounds[word], sounds, scorer=distance, limit=None, score_cutoff=2)
        rings = [[w for _, d, w in found if d == n and self._differ(word, w)] for n in (1, 2)]
        rings = [ring for ring in rings if ring]
        drawn = (self._random.choice(self._random.choice(rings)) for _ in range(count) if rings)
        return list(dict.fromkeys(drawn))

    def _any_word(self) -> str:
        return self._random.choices(self._vocabulary, self._weights)[0]

    def _near(self, word: str) -> list[str]:
        ways = self._lexicon.get(word, ())[:1]
        alike = {w for way in ways for key in _patterns(way) for w in self._alike.get(key, ())}
        return sorted(other for other in alike if self._differ(word, other))

    def _differ(self, one: str, other: str) -> bool:
        return set(self._lexicon.get(one, ())).isdisjoint(self._lexicon.get(other, ()))


def _patterns(phones: Pronunciation) -> Iterator[Pronunciation]:
    """Pronunciations share one of these if they differ by one phone, changed or added."""
    for at in range(len(phones) + 1):
        yield (*phones[:at], "", *phones[at:])
        if at < len(phones):
            yield (*phones[:at], "", *phones[at + 1 :])
