"""What can be chosen about a training run, and the sizes that follow from the amount of data."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from voxfit.errors import OptionsError

_SMALL_CORPUS_SECONDS, _COPIES_OF_SMALL_CORPUS = 7200, 2


@dataclass(frozen=True)
class Settings:
    language: str = "en"
    lm_order: int = 3
    states: int | None = None  # None: from the amount of data
    gaussians: int | None = None
    copies: int | None = None  # of the corpus, each voice at another speed
    noise: float = 0.0  # the share of the copies that get noise
    telephone: float = 0.0  # and that are cut to the telephone band
    ldp: bool = False
    sat: bool = True
    mnle: bool = True
    mmi: bool = True
    mce: bool = True
    published: bool = False  # LDP, MNLE, cohorts and regressions as in their papers
    scorers: tuple[str, ...] | None = None  # to make tables for; None: all
    tuning_minutes: float = 10.0  # of held-back speech, for weights and confidences
    seed: int = 0

    def __post_init__(self) -> None:
        rules = {
            "the n-gram's order must be from 1 to 5": 1 <= self.lm_order <= 5,
            "states and gaussians must be positive": all(
                size is None or size > 0 for size in (self.states, self.gaussians)
            ),
            "tuning needs some minutes": self.tuning_minutes > 0,
            "copies must be from 0 to 20": 0 <= (self.copies or 0) <= 20,
            "noise and telephone are shares, from 0 to 1": all(
                0 <= share <= 1 for share in (self.noise, self.telephone)
            ),
            "noise and telephone apply to copies: ask for at least one": (
                self.copies != 0 or not (self.noise or self.telephone)
            ),
        }
        if broken := [rule for rule, holds in rules.items() if not holds]:
            raise OptionsError("; ".join(broken))

    def for_corpus(self, seconds: float) -> Self:
        """With the number of copies settled, if it was left open."""
        if self.copies is not None:
            return self
        if seconds < _SMALL_CORPUS_SECONDS:
            return replace(self, copies=_COPIES_OF_SMALL_CORPUS)
        return replace(self, copies=int(bool(self.noise or self.telephone)))

    @property
    def versions(self) -> int:
        """Of each recording, the original included."""
        return 1 + (self.copies or 0)

    @property
    def augmentation(self) -> tuple[object, ...]:
        """All that the features depend on."""
        return self.copies, self.noise, self.telephone, self.seed

    @property
    def acoustics(self) -> tuple[object, ...]:
        """All else that the maximum-likelihood model depends on."""
        return self.states, self.gaussians, self.ldp, self.ldp and self.published, self.sat

    def sizes(self, frames: int) -> "Sizes":
        """For a corpus of that many frames, copies included. A copy is worth half an original."""
        worth = frames * (1 + self.versions) / (2 * self.versions)
        return Sizes(
            self.states or min(4000, round(0.23 * worth**0.6)),
            self.gaussians or min(40_000, round(0.065 * worth**0.85)),
        )


class Sizes(NamedTuple):
    states: int
    gaussians: int

    def scaled(self, states: float, gaussians: float) -> "Sizes":
        return Sizes(round(self.states * states), round(self.gaussians * gaussians))
