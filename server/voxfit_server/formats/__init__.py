"""Results in the file formats of other programs."""

from voxfit.results import Segment, Transcript


def spoken(transcript: Transcript) -> list[Segment]:
    """The segments that have words to show. These formats cannot tell of a rejection."""
    return [segment for segment in transcript.segments if segment.accepted and segment.words]
