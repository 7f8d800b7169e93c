"""PocketSphinx with its own model and default settings: the baseline in every benchmark."""

from collections.abc import Sequence

from pocketsphinx import Decoder

from benchmarks.support.speech import in_chunks


class Baseline:
    """Dictation with the three default passes, or a phrase list as a JSGF grammar."""

    def __init__(self, phrases: Sequence[str] | None = None, **beams: float) -> None:
        if phrases is None:
            self._decoder = Decoder(loglevel="FATAL", **beams)
            return
        # The lattice pass can take minutes on a grammar.
        self._decoder = Decoder(lm=None, bestpath=False, loglevel="FATAL")
        choices = " | ".join(phrase.lower() for phrase in phrases)
        self._decoder.add_jsgf_string("list", f"#JSGF V1.0; grammar list; public <a> = {choices};")
        self._decoder.activate_search("list")

    def hear_file(self, pcm: bytes) -> str:
        """Decode a whole utterance, normalised by its own cepstral mean."""
        return self._hear([pcm], whole=True)

    def hear_stream(self, pcm: bytes) -> str:
        """Decode an utterance chunk by chunk, as the first of a new session."""
        self._decoder.reinit_feat()  # Forgets the cepstral mean and the noise estimate.
        return self._hear(in_chunks(pcm), whole=False)

    def _hear(self, chunks: list[bytes], whole: bool) -> str:
        self._decoder.start_utt()
        for chunk in chunks:
            self._decoder.process_raw(chunk, full_utt=whole)
        self._decoder.end_utt()
        best = self._decoder.hyp()
        return best.hypstr if best else ""
