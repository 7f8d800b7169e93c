import subprocess
import sys

PROGRAM = """
from voxfit.numeric.kernels import kernel

@kernel
def total(pair):
    return pair.left + pair.right

print(total(__import__("{module}").Pair(2, 3)))
"""
PAIR = "from collections import namedtuple\nPair = namedtuple('Pair', 'left right')\n"


def test_a_cache_that_names_a_moved_type_is_compiled_again(tmp_path):
    for module in ("before", "afterwards"):
        (types := tmp_path / f"{module}.py").write_text(PAIR)
        (program := tmp_path / "program.py").write_text(PROGRAM.format(module=module))
        run = subprocess.run([sys.executable, program], capture_output=True, text=True)
        assert run.stdout == "5\n", run.stderr
        types.unlink()
