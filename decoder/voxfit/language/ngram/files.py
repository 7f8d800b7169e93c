"""Reading an n-gram file whose format is told by its content."""

from pathlib import Path

from voxfit.errors import ModelError
from voxfit.language.ngram import sphinx_trie
from voxfit.language.ngram.arpa import parse_arpa
from voxfit.language.ngram.model import NGram
from voxfit.language.text.textfile import decode_text, read_bytes

_DMP_MAGIC = b"Darpa Trigram LM"


def read_ngram(path: Path) -> NGram:
    """Read an ARPA file or a Sphinx trie, plain or gzip, whatever its name."""
    data = read_bytes(path, ModelError)
    if data.startswith(sphinx_trie.MAGIC):
        return sphinx_trie.parse_sphinx_trie(data, str(path))
    if data.startswith(_DMP_MAGIC, 4):
        raise ModelError(
            f"{path} is in the old Sphinx DMP format: convert it with "
            f"`sphinx_lm_convert -i {path} -o model.arpa -ofmt arpa`"
        )
    text = decode_text(data, str(path), ModelError)
    del data
    return parse_arpa(text, str(path))
