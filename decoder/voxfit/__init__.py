"""Speech recognition that fits itself to each voice.

The names here are the library's public interface. Everything in its sub-packages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from voxfit.errors import (
    AudioError,
    CorpusError,
    GrammarError,
    LimitError,
    ModelError,
    OptionsError,
    TextError,
    VoxfitError,
)
from voxfit.options import Endpointing, Options
from voxfit.results import (
    Alignment,
    Alternative,
    AssessedPhone,
    AssessedWord,
    Assessment,
    CheckedWord,
    KeyPress,
    LeftOut,
    Phone,
    Scores,
    Segment,
    Transcript,
    Verification,
    Word,
    WordMark,
)

if TYPE_CHECKING:
    from voxfit.adaptation.adapt import Adaptation, Recording
    from voxfit.adaptation.profile import Profile
    from voxfit.assessment.session import AssessmentSession
    from voxfit.audio.files import Audio, read_audio
    from voxfit.language.custom import LanguageModel
    from voxfit.recognizer import Recognizer
    from voxfit.session.session import Session

__all__ = [
    "Adaptation",
    "Alignment",
    "Alternative",
    "AssessedPhone",
    "AssessedWord",
    "Assessment",
    "AssessmentSession",
    "Audio",
    "AudioError",
    "CheckedWord",
    "CorpusError",
    "Endpointing",
    "GrammarError",
    "KeyPress",
    "LanguageModel",
    "LeftOut",
    "LimitError",
    "ModelError",
    "Options",
    "OptionsError",
    "Phone",
    "Profile",
    "Recognizer",
    "Recording",
    "Scores",
    "Segment",
    "Session",
    "TextError",
    "Transcript",
    "Verification",
    "VoxfitError",
    "Word",
    "WordMark",
    "read_audio",
]

# These load Numba, which takes too long for a command that only prints its help.
_ON_DEMAND = {
    "Adaptation": "voxfit.adaptation.adapt",
    "Recording": "voxfit.adaptation.adapt",
    "AssessmentSession": "voxfit.assessment.session",
    "Audio": "voxfit.audio.files",
    "read_audio": "voxfit.audio.files",
    "LanguageModel": "voxfit.language.custom",
    "Profile": "voxfit.adaptation.profile",
    "Recognizer": "voxfit.recognizer",
    "Session": "voxfit.session.session",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'voxfit' has no attribute {name!r}")
    return getattr(import_module(_ON_DEMAND[name]), name)
