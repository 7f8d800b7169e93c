"""Folders of audio, with a `.txt` or `.lab` beside each file or LibriSpeech's `.trans.txt`."""

from collections.abc import Iterator
from pathlib import Path

from voxfit.corpus.utterance import Listing, Utterance
from voxfit.errors import CorpusError
from voxfit.language.text.textfile import read_text

AUDIO_SUFFIXES = frozenset(
    {".aac", ".aif", ".aiff", ".flac", ".m4a", ".mp3", ".mp4", ".mpeg", ".mpga"}
    | {".oga", ".ogg", ".opus", ".sph", ".wav", ".webm"}
)
_TEXT_SUFFIXES = (".txt", ".lab")
_CHAPTER = ".trans.txt"


def read_tree(root: Path) -> Listing:
    """A speaker is the first part of a LibriSpeech id, or else the file's folder below `root`."""
    listing = Listing()
    files = [path for path in _walk(root, frozenset()) if not path.name.startswith(".")]
    untold = {path.with_suffix(""): path for path in files if path.suffix.lower() in AUDIO_SUFFIXES}
    for path in files:
        is_chapter = path.name.lower().endswith(_CHAPTER)
        is_beside = path.suffix.lower() in _TEXT_SUFFIXES and path.with_suffix("") in untold
        try:
            if is_chapter:
                _read_chapter(path, untold, listing)
            elif is_beside:
                audio, name = (
                    untold.pop(path.with_suffix("")),
                    path.relative_to(root).with_suffix(""),
                )
                speaker = name if path.parent == root else name.parent
                text = " ".join(read_text(path, CorpusError).split())
                listing.utterances.append(
                    Utterance(name.as_posix(), speaker.as_posix(), audio, text)
                )
        except CorpusError as error:
            listing.problems.append(str(error))
    listing.problems += [
        f"{audio} has no transcript: write its words in {audio.with_suffix('.txt').name}"
        for audio in untold.values()
    ]
    return listing


def _read_chapter(path: Path, untold: dict[Path, Path], listing: Listing) -> None:
    for name, *words in filter(None, map(str.split, read_text(path, CorpusError).splitlines())):
        if audio := untold.pop(path.parent / name, None):
            listing.utterances.append(Utterance(name, name.split("-")[0], audio, " ".join(words)))
        else:
            listing.problems.append(
                f"{path} lists {name!r} twice, or its audio is missing: add it or remove the line"
            )


def _walk(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    """Files in order. Corpora are often put together from links, so those are followed."""
    if (real := folder.resolve()) in above:
        return
    for path in sorted(folder.iterdir()):
        if not path.is_dir():
            yield path
        elif not path.name.startswith("."):
            yield from _walk(path, above | {real})
