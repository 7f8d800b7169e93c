"""Things that are slow to make and can always be made again, kept between runs."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

import platformdirs
from filelock import FileLock, Timeout

from voxfit import storage
from voxfit.errors import ModelError

Progress = Callable[[str], None]
T = TypeVar("T")

_SIZES = "sizes.json"


def cache_dir() -> Path:
    """`VOXFIT_CACHE_DIR`, or else the user's cache folder. It may not exist yet."""
    chosen = os.environ.get("VOXFIT_CACHE_DIR")
    return (
        Path(chosen).expanduser().absolute() if chosen else platformdirs.user_cache_path("voxfit")
    )


def cached(
    name: str,
    build: Callable[[Path], object],
    load: Callable[[Path], T],
    progress: Progress | None = None,
) -> T:
    """Load the cache's folder `name`, which `build` first fills if it is missing or damaged.

    Of processes that ask at once, one builds and the others wait. A build that is interrupted
    leaves nothing that could be loaded. A filled cache may be read-only.
    """
    folder = cache_dir() / name
    with suppress(ModelError):
        return _load_whole(folder, load)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with _lock(folder, progress):
            with suppress(ModelError):
                return _load_whole(folder, load)
            _build(folder, build)
    except OSError as error:
        raise ModelError(
            f"cannot write to the cache in {cache_dir()} ({error.strerror}): "
            "set VOXFIT_CACHE_DIR to a writable folder with free space"
        ) from error
    return load(folder)


def digest_files(paths: Iterable[Path], *facts: object) -> str:
    """A short key that changes with the files' names or content, or with any of the facts."""
    digest = hashlib.sha256(repr(facts).encode())
    for path in paths:
        with path.open("rb") as file:
            digest.update(path.name.encode() + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:16]


def files_in(folder: Path) -> list[Path]:
    """All files below a folder, in an order that is the same on every system."""
    return sorted((path for path in folder.rglob("*") if path.is_file()), key=Path.as_posix)


def _lock(folder: Path, progress: Progress | None) -> ExitStack:
    """Take the folder's lock, which the system releases if this process dies."""
    lock, held = FileLock(folder.with_name(f"{folder.name}.lock")), ExitStack()
    try:
        held.enter_context(lock.acquire(blocking=False))
    except Timeout:
        if progress:
            progress(f"Waiting for another process to prepare {folder.name}")
        held.enter_context(lock.acquire())
    return held


def _build(folder: Path, build: Callable[[Path], object]) -> None:
    for abandoned in folder.parent.glob(f".*{folder.name}.*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    with storage.staged(folder) as staging:
        build(staging)
        sizes = {p.relative_to(staging).as_posix(): p.stat().st_size for p in files_in(staging)}
        (staging / _SIZES).write_text(json.dumps(sizes), "utf-8")


def _load_whole(folder: Path, load: Callable[[Path], T]) -> T:
    """Cache cleaners and power cuts leave partial folders, which a lazy `load` would not see."""
    try:
        sizes = dict(json.loads((folder / _SIZES).read_bytes()))
        whole = all((folder / name).stat().st_size == size for name, size in sizes.items())
    except (OSError, ValueError, TypeError):
        whole = False
    if not whole:
        raise ModelError(f"{folder} is incomplete")
    return load(folder)
