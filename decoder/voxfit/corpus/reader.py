"""Transcribed corpora, in whichever layout they come."""

from pathlib import Path

from voxfit.corpus.layouts.kaldi import read_kaldi
from voxfit.corpus.layouts.manifest import MANIFEST_SUFFIXES, read_manifest
from voxfit.corpus.layouts.tree import read_tree
from voxfit.corpus.utterance import Listing, Utterance
from voxfit.errors import CorpusError

__all__ = ["Listing", "Utterance", "list_corpus", "read_corpus"]


def read_corpus(path: Path | str) -> list[Utterance]:
    """The utterances of a Kaldi data directory, a manifest, or a tree of audio and text files.

    An utterance whose speaker is not given is its own speaker. The error lists every problem.
    """
    listing = list_corpus(path)
    listing.require_sound()
    return listing.utterances


def list_corpus(path: Path | str) -> Listing:
    """Like `read_corpus`, but raises only if nothing can be made of the corpus."""
    path = Path(path)
    listing = _read_layout(path)
    if not listing.utterances and not listing.problems:
        raise CorpusError(
            f"{path} holds no corpus: give a folder with wav.scp and text, a LibriSpeech tree, "
            "a CSV or TSV manifest, or a folder of audio files beside .txt files"
        )
    return listing


def _read_layout(path: Path) -> Listing:
    if not path.exists():
        raise CorpusError(f"there is no corpus at {path}: check the path")
    if not path.is_dir():
        return read_manifest(path)
    if (path / "wav.scp").exists() or (path / "text").is_file():
        return read_kaldi(path)
    manifests = sorted(p for p in path.iterdir() if p.suffix.lower() in MANIFEST_SUFFIXES)
    tree = read_tree(path)
    if tree.utterances or not manifests:
        return tree
    if len(manifests) > 1:
        names = ", ".join(manifest.name for manifest in manifests)
        raise CorpusError(f"{path} holds several manifests ({names}): give one of them")
    return read_manifest(manifests[0])
