"""Errors caused by what a caller supplied. Each message names the cause and the remedy."""


class VoxfitError(Exception):
    """Base of all voxfit errors. `code` is stable, for programs to act on."""

    code = "error"


class AudioError(VoxfitError):
    code = "bad_audio"


class OptionsError(VoxfitError):
    code = "bad_options"


class TextError(VoxfitError):
    code = "bad_text"


class GrammarError(VoxfitError):
    code = "bad_grammar"


class ModelError(VoxfitError):
    code = "bad_model"


class CorpusError(VoxfitError):
    code = "bad_corpus"


class LimitError(VoxfitError):
    """The input is well formed, but larger than a limit allows."""

    code = "too_large"
