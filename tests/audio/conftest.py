import subprocess

import pytest

from tests.support import needs
from tests.support.samples import SAMPLES


@pytest.fixture
def encode(tmp_path):
    """`encode("x.mp3", "-ar 44100")` is the weather sample as FFmpeg or SoX writes it."""

    def encode(name, flags="", piped=False):
        source, target = SAMPLES["weather"].path, tmp_path / name
        if name.endswith(".sph"):
            command = [needs.program("sox"), source, *flags.split(), target]
        else:
            command = [needs.program("ffmpeg"), "-v", "error", "-y", "-i", source, *flags.split()]
            command += ["-f", target.suffix[1:], "-"] if piped else [target]
        output = subprocess.run(command, check=True, capture_output=True).stdout
        return output if piped else target.read_bytes()

    return encode
