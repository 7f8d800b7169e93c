import codecs
import gzip

import pytest

from voxfit.errors import CorpusError, TextError
from voxfit.language.text.textfile import numbered_lines, read_text

TEXT = "café au lait\nthé\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32")),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode() + b"\x1a",
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("é", "e\u0301").encode(),
    ],
)
def test_every_way_of_saving_reads_the_same(data, tmp_path):
    (tmp_path / "packed").write_bytes(gzip.compress(data))
    assert read_text(data) == read_text(tmp_path / "packed") == TEXT


def test_a_guessed_code_page_is_announced(caplog):
    read_text(TEXT.encode("cp1252"))
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize("data", [gzip.compress(b"yes", mtime=0), b"RIFF\0\0\0\0WAVE", b"\x81\x8d"])
def test_binary_content_is_refused(data):
    with pytest.raises(TextError, match="UTF-8"):
        read_text(data)


@pytest.mark.parametrize("data", [TEXT.encode() + b"\xe9", "yes\nno\nлюдьми".encode("cp1251")])
def test_other_code_pages_and_stray_bytes_are_not_guessed_at(data):
    with pytest.raises(TextError, match=r"line 3: .*UTF-8"):
        read_text(data)


def test_unreadable_files_raise_the_callers_error(tmp_path):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(TEXT.encode())[:-9])
    with pytest.raises(CorpusError, match="damaged gzip"):
        read_text(tmp_path / "cut.gz", CorpusError)
    with pytest.raises(CorpusError, match="check the path"):
        read_text(tmp_path / "absent", CorpusError)


def test_lines_keep_their_numbers_across_blocks():
    lines = ["x" * (number % 500) for number in range(10_000)]
    assert list(numbered_lines("\n".join(lines))) == list(enumerate(lines, 1))
