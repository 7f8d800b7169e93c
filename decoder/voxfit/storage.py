"""The one way voxfit stores things: a folder of `.npy` arrays and a versioned `meta.json`."""

import json
import mmap
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np

from voxfit.errors import ModelError


class Stored(NamedTuple):
    version: int
    meta: dict[str, Any]
    arrays: dict[str, np.ndarray]


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder that replaces `folder` only once it is complete."""
    staging = folder.with_name(f".{folder.name}.{uuid.uuid4().hex}")
    replaced = staging.with_name(f"{staging.name}.old")
    staging.mkdir(parents=True)
    try:
        yield staging
        if folder.exists():
            folder.rename(replaced)
        staging.rename(folder)
        shutil.rmtree(replaced, ignore_errors=True)
    finally:
        if replaced.exists() and not folder.exists():
            replaced.rename(folder)
        shutil.rmtree(staging, ignore_errors=True)


def save(
    folder: Path, kind: str, version: int, meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    header = {"kind": kind, "version": version, "arrays": sorted(arrays), "meta": meta}
    with staged(folder) as staging:
        for name, array in arrays.items():
            np.save(staging / f"{name}.npy", np.ascontiguousarray(array), allow_pickle=False)
        (staging / "meta.json").write_text(json.dumps(header, ensure_ascii=False), "utf-8")


def load(folder: Path, kind: str, newest_version: int) -> Stored:
    """Open a stored folder with its arrays memory-mapped.

    The mapping is copy-on-write rather than read-only: Numba compiles a kernel again for each
    mix of read-only and writable arguments.
    """
    try:
        header = json.loads((folder / "meta.json").read_text("utf-8"))
        if header["kind"] != kind:
            raise ModelError(f"{folder} holds {header['kind']!r}, but {kind!r} was expected")
        if header["version"] > newest_version:
            raise ModelError(
                f"{folder} has {kind} format {header['version']}, and this voxfit reads up to "
                f"{newest_version}: upgrade voxfit"
            )
        arrays = {
            name: np.asarray(np.load(folder / f"{name}.npy", mmap_mode="c", allow_pickle=False))
            for name in header["arrays"]
        }
        return Stored(header["version"], header["meta"], arrays)
    except (OSError, ValueError, KeyError, TypeError, EOFError, SyntaxError, TokenError) as error:
        raise ModelError(
            f"cannot read the {kind} in {folder} ({error}): restore it or build it again"
        ) from error


def release(arrays: Iterable[np.ndarray]) -> None:
    """Let unchanged arrays from `load` leave memory until they are next read."""
    for array in arrays:
        mapping = getattr(array.base, "base", None)
        if isinstance(mapping, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            mapping.madvise(mmap.MADV_DONTNEED)
