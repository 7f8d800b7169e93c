"""The models that a server offers, by name."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

from voxfit import Recognizer
from voxfit.errors import ModelError, OptionsError
from voxfit.language.grammar.automaton import GrammarLimits
from voxfit_server.resources.preparing import prepare_apart

log = logging.getLogger("voxfit_server.catalogue")  # as released


class ModelRegistry:
    """The first recogniser is the default."""

    def __init__(self, recognizers: Sequence[Recognizer]) -> None:
        self.default = recognizers[0]
        self._by_name: dict[str, Recognizer] = {}
        for recognizer in recognizers:
            name = recognizer.model.name
            if name in self._by_name:
                raise ModelError(f"two models are named {name!r}; give each a name of its own")
            self._by_name[name] = recognizer

    @classmethod
    def load(cls, folders: Sequence[Path | None], limits: GrammarLimits) -> Self:
        """Open and warm up each model. None stands for US English."""
        prepare_apart(folders[0])
        registry = cls([Recognizer(folder, log.info, grammar_limits=limits) for folder in folders])
        for recognizer in registry:
            recognizer.warm_up()
        return registry

    def __iter__(self) -> Iterator[Recognizer]:
        return iter(self._by_name.values())

    def choose(self, name: str | None) -> Recognizer:
        if name is None:
            return self.default
        if name not in self._by_name:
            raise OptionsError(
                f"there is no model {name!r}; choose from {', '.join(self._by_name)}"
            )
        return self._by_name[name]
