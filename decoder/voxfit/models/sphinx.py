"""Converts a CMU Sphinx acoustic model, dictionary and language model into one `Model`."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from voxfit.acoustic.model import AcousticModel
from voxfit.acoustic.sphinx.importer import (
    read_acoustic_model,
    read_feat_params,
    read_feature_transform,
)
from voxfit.errors import ModelError, TextError
from voxfit.features.cepstral.front_end import CepstralFrontEnd
from voxfit.language.lexicon.dictionary import Lexicon, parse_pronunciation, read_lexicon
from voxfit.language.ngram.files import read_ngram
from voxfit.language.ngram.model import NGram
from voxfit.models.cache import Progress
from voxfit.models.model import Model, check_destination, write_model

log = logging.getLogger(__name__)


class Parts(NamedTuple):
    front_end: CepstralFrontEnd
    acoustic: AcousticModel
    lexicon: Lexicon
    ngram: NGram | None


def import_sphinx(
    acoustic_dir: Path | str,
    dictionary: Path | str,
    language_model: Path | str | None,
    out: Path | str,
    *,
    name: str | None = None,
    language: str = "en",
    progress: Progress | None = None,
) -> Model:
    """Write the model to `out`, whose name it takes by default, and open it.

    The language model is an ARPA or Sphinx trie file. Without one, there is no dictation.
    """
    out = Path(out).resolve()
    check_destination(out)
    ngram_path = None if language_model is None else Path(language_model)
    parts = read_parts(Path(acoustic_dir), Path(dictionary), ngram_path, progress)
    if progress:
        progress("Writing the model")
    return write_model(out, name=name or out.name, language=language, **parts._asdict())


def read_parts(
    acoustic_dir: Path, dictionary: Path, language_model: Path | None, progress: Progress | None
) -> Parts:
    report = progress or (lambda _: None)
    report("Reading the acoustic model")
    acoustic = read_acoustic_model(acoustic_dir)
    projection = read_feature_transform(acoustic_dir, acoustic.means.shape[2])
    front_end = CepstralFrontEnd.from_feat_params(read_feat_params(acoustic_dir), projection)
    report("Reading the dictionary")
    lexicon = _read_dictionary(dictionary, acoustic.phones)
    if language_model is None:
        return Parts(front_end, acoustic, lexicon, None)
    report("Reading the language model")
    return Parts(front_end, acoustic, lexicon, read_ngram(language_model))


def _read_dictionary(path: Path, phones: tuple[str, ...]) -> Lexicon:
    """Like Sphinx, leave out what the model has no phones for, unless that is most words."""
    try:
        return read_lexicon(path, phones)
    except ModelError as fault:
        written = read_lexicon(path)
        entries = []
        for word, pronunciations in written.items():
            for pronunciation in pronunciations:
                with suppress(TextError):
                    entries.append((word, parse_pronunciation(" ".join(pronunciation), phones)))
        lost = len(written) - len({word for word, _ in entries})
        if 2 * lost > len(written):
            raise
        log.warning("Left out pronunciations, and %d words with them. The first: %s", lost, fault)
        return Lexicon.from_entries(entries)
