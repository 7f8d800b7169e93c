"""The slow work of a first start, done in a process of its own.

Converting the model and compiling the kernels leave over 150 MB behind that is never given back.
A mark in the cache says that it has been done. If the mark is wrong, only time or memory is lost.
"""

import atexit
import logging
import os
import subprocess
import sys
import zlib
from contextlib import suppress
from pathlib import Path

import numba

import voxfit
from voxfit.models.cache import cache_dir

log = logging.getLogger("voxfit_server.preparing")  # as released


def _mark() -> Path:
    package = Path(voxfit.__file__)
    installation = package, package.stat().st_mtime, numba.__version__, os.getenv("NUMBA_CACHE_DIR")
    return cache_dir() / "prepared" / f"{zlib.crc32(repr(installation).encode()):08x}"


def mark_prepared() -> None:
    with suppress(OSError):
        _mark().parent.mkdir(parents=True, exist_ok=True)
        _mark().touch()


def prepare_apart(folder: Path | None) -> None:
    """Run `voxfit model prepare` once. A fault in it recurs, with its cause, on loading."""
    if _mark().exists():
        return
    command = [sys.executable, "-P", "-m", "voxfit_server", "model", "prepare", "--no-classic"]
    command += [str(folder)] if folder else []
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, errors="replace"
    ) as child:
        atexit.register(child.terminate)
        for line in child.stderr or ():
            log.info(line.rstrip())
