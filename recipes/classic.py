"""Packs CMU's US English model, from the `pocketsphinx` package, into the archive that we ship.

python recipes/classic.py
"""

from pathlib import Path

import pocketsphinx

from voxfit.models.classic import ARCHIVE, write_archive


def main() -> None:
    folder = Path(pocketsphinx.get_model_path("en-us"))
    write_archive(folder / "en-us", folder / "cmudict-en-us.dict", folder / "en-us.lm.bin", ARCHIVE)


if __name__ == "__main__":
    main()
