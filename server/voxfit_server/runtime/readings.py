"""A live assessment, from bytes to marks."""

from typing import Any

from voxfit import Assessment, Options, Recognizer, WordMark
from voxfit.numeric.arrays import Floats
from voxfit_server.runtime.streams import AudioFormat, BasePipeline, BaseStream


class ReadingPipeline(BasePipeline[WordMark]):
    def __init__(
        self, recognizer: Recognizer, text: str, options: Options, audio: AudioFormat, **stored: Any
    ) -> None:
        self._open = lambda rate: recognizer.assessment(text, options, rate, **stored)
        super().__init__(audio)

    @property
    def duration(self) -> float:
        return self.session.duration

    def bytes_wanted(self, *, sparing: bool) -> int:
        return int(self.session.seconds_wanted * (self._decoder.bytes_per_second or 0))

    def _open_session(self) -> None:
        self.session = self._open(self._sample_rate)

    def _hear(self, samples: Floats) -> list[WordMark]:
        return self.session.accept(samples)

    def _finish_session(self) -> list[WordMark]:
        return self.session.finish()


class Reading(BaseStream[ReadingPipeline, WordMark]):
    @property
    def words(self) -> list[str]:
        return self._pipeline.session.words

    @property
    def result(self) -> Assessment:
        """Only after `finish`, which has computed it."""
        return self._pipeline.session.result()

    async def feed(self, data: bytes) -> list[WordMark]:
        """Follow more audio, cut anywhere."""
        return await self._feed(data)
