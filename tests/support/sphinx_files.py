"""Writes Sphinx model files, so that tests can cover forms that no sample model has."""

import numpy as np

MDEF = """# A comment
0.3
4 n_base
3 n_tri
21 n_state_map
11 n_tied_state
8 n_tied_ci_state
4 n_tied_tmat
A     -   - -    n/a 0  0  1 N
B     -   - -    n/a 1  2  3 N
NOISE -   - -    n/a 2  4  5 N
SIL   -   - - filler 3  6  7 N
A     B   B i    n/a 0  8  9 N
A   SIL   B b    n/a 0  8  9 N
B     A SIL e    n/a 1 10  3 N
"""
STATES, PHONES = 11, 4


def write_s3(path, sizes, values, order="<"):
    """A parameter file without a checksum."""
    integers = np.array([0x11223344, *sizes, values.size], f"{order}i4")
    floats = values.astype(f"{order}f4")
    path.write_bytes(b"s3\nversion 1.0\nendhdr\n" + integers.tobytes() + floats.tobytes())


def write_sphinx_model(folder, codebooks=STATES, widths=(39,), size=2, order="<"):
    """A small random model. Returns its arrays, with Gaussians as [codebook][stream] (K, width)."""
    rng = np.random.default_rng(0)
    folder.mkdir(exist_ok=True)
    (folder / "mdef").write_text(MDEF)
    (folder / "noisedict").write_text("<sil> SIL\n[noise] NOISE\n[um] A B\n")
    (folder / "feat.params").write_text("-feat 1s_c_d_dd\n-cmn batch\n")
    written = {}
    for name in "means", "variances":
        written[name] = [[rng.uniform(1, 2, (size, w)) for w in widths] for _ in range(codebooks)]
        flat = np.concatenate([stream.ravel() for book in written[name] for stream in book])
        write_s3(folder / name, [codebooks, len(widths), size, *widths], flat, order)
    written["mixture_weights"] = rng.uniform(1, 9, (STATES, len(widths), size))
    written["transition_matrices"] = np.tile([[3.0, 1, 0], [0, 1, 1]], (PHONES, 1, 1))
    for name in "mixture_weights", "transition_matrices":
        write_s3(folder / name, written[name].shape, written[name], order)
    return written
