"""The folder beside the model in which a run keeps features and finished stages."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from voxfit import storage
from voxfit.acoustic.model import AcousticModel
from voxfit.corpus.check import Item
from voxfit.errors import ModelError
from voxfit.models.cache import digest_files
from voxfit.training.gmm.stages import Trained
from voxfit.training.workers import Workers

_LOCK = "voxfit.lock"
_KIND, _VERSION = "projection", 1
_LAYOUT = 2  # of what is kept, so that a run begun by an older release starts afresh


@dataclass(frozen=True)
class Workspace:
    folder: Path
    workers: Workers

    def stage(self, title: str, key: object, run: Callable[[], Trained]) -> Trained:
        """The result of `run`, unless an earlier attempt with the same `key` left it here."""
        folder = self.folder / f"stage-{digest_files([], title, key)}"
        if folder.exists():
            self.workers.note(f"{title}: done before")
        else:
            self.workers.note(title)
            acoustic, projection = run()
            with storage.staged(folder) as staging:
                acoustic.save(staging / "acoustic")
                storage.save(staging / _KIND, _KIND, _VERSION, {}, {"matrix": projection})
        matrix = storage.load(folder / _KIND, _KIND, _VERSION).arrays["matrix"]
        return Trained(AcousticModel.load(folder / "acoustic"), matrix)


@contextmanager
def open_workspace(
    out: Path, items: Sequence[Item], key: object, workers: Workers, keep: bool = False
) -> Iterator[Workspace]:
    """It outlives a failure, and is emptied if the audio, the words or `key` have changed."""
    root = out.with_name(f"{out.name}.work")
    if root.exists() and not (root / _LOCK).exists():
        raise ModelError(f"{root} is in the way of training: move it, or choose another --out")
    root.mkdir(parents=True, exist_ok=True)
    (root / _LOCK).touch()
    lock = FileLock(root / f"{_LOCK}.held")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ModelError(
            f"another process is training {out}: wait, or choose another --out"
        ) from None
    try:
        folder = root / digest_files([], key, _LAYOUT, [_identity(item) for item in items])
        for other in root.iterdir():
            if other.is_dir() and other != folder:
                shutil.rmtree(other)
        yield Workspace(folder, workers)
    finally:
        lock.release()
    if not keep:
        shutil.rmtree(root)


def _identity(item: Item) -> tuple[object, ...]:
    utterance, status = item.utterance, item.utterance.audio.stat()
    where = utterance.audio.name, status.st_size, status.st_mtime_ns, utterance.start, utterance.end
    return utterance.id, utterance.speaker, utterance.channel, item.words, where
