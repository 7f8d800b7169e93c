"""Checks what is uploaded for a speaker. Everything here computes."""

import hashlib
from typing import BinaryIO

from pydantic import BaseModel

from voxfit.audio.files import read_audio
from voxfit.errors import AudioError, CorpusError, LimitError, TextError, VoxfitError
from voxfit_server.config.settings import Settings
from voxfit_server.errors import Problem, explain
from voxfit_server.runtime.archives import read_archive
from voxfit_server.store.utterances import Upload


class Skipped(BaseModel):
    file: str
    error: Problem


def read_recording(file: BinaryIO, text: str | None, settings: Settings) -> Upload:
    return _checked(file.read(), text, settings)


def read_recordings(archive: BinaryIO, settings: Settings) -> tuple[list[Upload], list[Skipped]]:
    uploads, skipped, decoded = [], [], 0.0
    for name, audio, text in read_archive(archive.read(), settings):
        try:
            uploads.append(_checked(audio, text, settings)._replace(file=name))
            decoded += uploads[-1].duration
        except VoxfitError as error:
            skipped.append(Skipped(file=name, error=explain(error).problem))
            decoded += settings.max_utterance_seconds if isinstance(error, LimitError) else 0
        settings.check("max_speaker_seconds", decoded, "seconds of audio in the archive")
    if not uploads:
        example = f" ({skipped[0].file}: {skipped[0].error.message})" if skipped else ""
        raise CorpusError(f"the archive holds no usable recording{example}")
    return uploads, skipped


def _checked(data: bytes, text: str | None, settings: Settings) -> Upload:
    text = " ".join((text or "").split())
    settings.check_text(text)
    if "\0" in text:
        raise TextError("the text holds a NUL character: send it as UTF-8")
    audio = read_audio(
        data, max_seconds=settings.max_utterance_seconds, max_samples=settings.max_audio_samples
    )
    if not len(audio.samples):
        raise AudioError("the recording has no samples: record it again")
    # Of the samples and not the file, so that new tags or a lossless conversion are no disguise.
    digest = hashlib.sha256(b"%d:" % audio.sample_rate)
    digest.update(audio.samples.data)
    return Upload(digest.hexdigest()[:32], data, audio.duration, text or None, audio.warnings)
