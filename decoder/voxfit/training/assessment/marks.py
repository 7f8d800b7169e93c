"""Experts' marks of a corpus, from its `scores.jsonl`, on the scale of speechocean762."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field, ValidationError

from voxfit.errors import CorpusError
from voxfit.language.text.textfile import read_text

PhoneMark = Annotated[float, Field(ge=0, le=2)]
Mark = Annotated[float, Field(ge=0, le=10)]


class WordMarks(BaseModel):
    word: str
    phones: list[tuple[str, PhoneMark]] = Field(min_length=1)
    accuracy: Mark


class Marks(BaseModel):
    """Of one utterance."""

    id: str
    words: list[WordMarks] = Field(min_length=1)
    accuracy: Mark
    fluency: Mark
    prosody: Mark
    total: Mark


def read_marks(corpus: Path) -> dict[str, Marks]:
    """By the utterance's id."""
    path, marks = corpus / "scores.jsonl", {}
    for number, line in enumerate(read_text(path, CorpusError).splitlines(), 1):
        if line.strip():
            try:
                entry = Marks.model_validate_json(line)
            except ValidationError as error:
                fault = error.errors()[0]
                where = ".".join(map(str, fault["loc"])) or "the line"
                raise CorpusError(f"{path}, line {number}: {where}: {fault['msg']}") from None
            marks[entry.id] = entry
    return marks
