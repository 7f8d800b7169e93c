"""The models that a server offers, by name."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

from voxfit import Recognizer
from voxfit.errors import ModelError, OptionsError
from voxfit.language.grammar.automaton import GrammarLimits
from voxfit.models import classic
from voxfit.models.predecessor import has_predecessor
from voxfit_server.resources.preparing import prepare_apart

log = logging.getLogger("voxfit_server.catalogue")  # as released


class ModelRegistry:
    """The first recogniser is the default. Iterating gives those that were loaded at the start.

    With `en-us` comes `en-us-classic`, which is opened only once somebody needs it.
    """

    def __init__(self, recognizers: Sequence[Recognizer]) -> None:
        self.default = recognizers[0]
        self._by_name: dict[str, Recognizer] = {}
        for recognizer in recognizers:
            name = recognizer.model.name
            if name in self._by_name:
                raise ModelError(f"two models are named {name!r}; give each a name of its own")
            self._by_name[name] = recognizer
        self.names = list(self._by_name)
        self._successor = next((each for each in self if has_predecessor(each.model)), None)
        if self._successor and classic.NAME not in self.names:
            self.names.append(classic.NAME)
        self._warm = set(recognizers)

    @classmethod
    def load(cls, folders: Sequence[Path | None], limits: GrammarLimits) -> Self:
        """Open and warm up each model. None stands for US English."""
        prepare_apart(folders[0])
        registry = cls([Recognizer(folder, log.info, grammar_limits=limits) for folder in folders])
        for recognizer in registry:
            recognizer.warm_up(dictation=False)
        return registry

    def __iter__(self) -> Iterator[Recognizer]:
        return iter(self._by_name.values())

    def opens_on_demand(self, name: str | None) -> bool:
        """If so, `choose` may compute, and is not for the event loop."""
        return name in self.names and name not in self._by_name

    def choose(self, name: str | None) -> Recognizer:
        if name is None:
            return self.default
        if self.opens_on_demand(name) and self._successor and self._successor.classic:
            return self._successor.classic
        if name not in self._by_name:
            raise OptionsError(f"there is no model {name!r}; choose from {', '.join(self.names)}")
        return self._by_name[name]

    def is_warm(self, recognizer: Recognizer) -> bool:
        return recognizer in self._warm

    def warm_up(self, recognizer: Recognizer) -> None:
        if not self.is_warm(recognizer):
            recognizer.warm_up(dictation=False)
            self._warm.add(recognizer)
