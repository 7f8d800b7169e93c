"""Turns a Sphinx model folder into an `AcousticModel` and the settings of its front end."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from voxfit.acoustic.model import LEAST_VARIANCE, AcousticModel, Position
from voxfit.acoustic.sphinx.cursor import Cursor, damaged
from voxfit.acoustic.sphinx.mdef import Definition, read_mdef
from voxfit.acoustic.sphinx.parameters import read_cube, read_gaussians, read_sendump
from voxfit.acoustic.triphones import UNSEEN, back_off
from voxfit.errors import ModelError
from voxfit.numeric.arrays import Flags, Floats, Ints

# Sphinx's own floors, on which its models rely.
WEIGHT_FLOOR = 1e-7
TRANSITION_FLOOR = 1e-4
# As fractions of a dimension's median variance.
COLLAPSED_VARIANCE = 1e-5
VARIANCE_FLOOR = 1e-2


def read_acoustic_model(folder: Path) -> AcousticModel:
    """Read a continuous, phonetically tied or semi-continuous model."""
    if not (folder / "mdef").is_file():
        raise ModelError(
            f"{folder} is not a Sphinx acoustic model: give the folder that holds mdef and means"
        )
    definition = read_mdef(folder / "mdef")
    silence, is_filler = _read_fillers(folder / "noisedict", definition)
    means, widths = read_gaussians(folder / "means")
    variances, variance_widths = read_gaussians(folder / "variances")
    if (variances.shape, variance_widths) != (means.shape, widths):
        raise damaged(folder / "variances", "its sizes are not those of the means")
    weights = _read_weights(folder, (definition.state_count, len(widths), means.shape[1]))
    hmms, seen = _distinct_hmms(definition)

    model = AcousticModel(
        phones=definition.phones,
        silence=silence,
        is_filler=is_filler,
        stream_bounds=np.cumsum([0, *widths], dtype=np.int32),
        means=means,
        variances=np.maximum(variances, np.float32(2 * LEAST_VARIANCE)),
        codebook_of=np.zeros(definition.state_count, np.int32),
        weights=weights,
        hmm_of=back_off(seen, is_filler, silence),
        hmm_states=hmms[:, 2:].copy(),
        hmm_phone=hmms[:, 0].copy(),
        hmm_transition=hmms[:, 1].copy(),
        transitions=_read_transitions(folder / "transition_matrices"),
    )
    try:
        model.validate()
        return _repair_variances(replace(model, codebook_of=_codebook_of(model)))
    except ModelError as error:
        raise ModelError(
            f"the files in {folder} do not fit together ({error}): take them all from one model"
        ) from error


def read_feat_params(folder: Path) -> dict[str, str]:
    """The front end's settings, named without their dash. No file means Sphinx's defaults."""
    path = folder / "feat.params"
    fields = [field for row in _read_rows(path) for field in row]
    names, values = fields[::2], fields[1::2]
    if len(names) != len(values) or not all(name.startswith("-") for name in names):
        raise damaged(path, "each line must be a -name and a value")
    return {name[1:]: value for name, value in zip(names, values, strict=True)}


def read_feature_transform(folder: Path, dimension: int) -> Floats | None:
    """The (dimension, inputs) projection that follows the deltas, if the model has one."""
    path = folder / "feature_transform"
    if not path.exists():
        return None
    rows = read_cube(path)[0]
    if len(rows) < dimension:
        raise damaged(path, f"it has {len(rows)} rows, and the Gaussians need {dimension}")
    return rows[:dimension]


def _read_rows(path: Path) -> list[list[str]]:
    """The fields of each line of an optional text file, comments left out."""
    text = Cursor(path).data.decode("utf-8-sig", "replace") if path.exists() else ""
    rows = map(str.split, text.splitlines())
    return [row for row in rows if row and not row[0].startswith(("#", ";;"))]


def _read_fillers(path: Path, definition: Definition) -> tuple[int, Flags]:
    """The silence phone, and which phones are fillers by `mdef` or by `noisedict`."""
    noises = {word: phones for word, *phones in _read_rows(path)}
    silence = (noises.get("<sil>") or ["SIL"])[0]
    if silence not in definition.phones:
        raise damaged(path.with_name("mdef"), f"it lacks the silence phone {silence}")
    # A noise spelt with several phones, as "++UM++ AH M", borrows those of speech.
    fillers = [silence, *(phones[0] for phones in noises.values() if len(phones) == 1)]
    if unknown := set(fillers) - set(definition.phones):
        raise damaged(path, f"the model has no phone {min(unknown)}")
    named = np.isin(definition.phones, fillers)
    named[definition.triphones[:, 1]] = False  # Only speech has triphones.
    named[definition.phones.index(silence)] = True
    return definition.phones.index(silence), definition.is_filler | named


def _read_weights(folder: Path, shape: tuple[int, int, int]) -> Floats:
    path = folder / "mixture_weights"  # Preferred, as it is not quantised.
    if not path.exists():
        return _normalised(read_sendump(folder / "sendump", *shape))
    counts = read_cube(path)
    if counts.shape != shape or counts.min() < 0:
        raise damaged(path, f"it must hold counts of shape {shape}")
    return _normalised(np.maximum(_normalised(counts), WEIGHT_FLOOR))


def _read_transitions(path: Path) -> Floats:
    counts = read_cube(path)
    if counts.min() < 0:
        raise damaged(path, "it holds negative counts")
    floored = np.where(counts > 0, np.maximum(_normalised(counts), TRANSITION_FLOOR), 0)
    with np.errstate(divide="ignore"):
        return np.log(_normalised(floored))


def _normalised(counts: np.ndarray) -> Floats:
    """Rows that sum to 1, except that a row of zeros stays so."""
    totals = counts.sum(axis=-1, keepdims=True, dtype=np.float64)
    return (counts / np.where(totals > 0, totals, 1)).astype(np.float32)


def _distinct_hmms(definition: Definition) -> tuple[Ints, Ints]:
    """(H, 2 + n) rows of phone, transition and states; and the (4, P, P, P) listed triphones."""
    count = len(definition.phones)
    phone = np.concatenate([np.arange(count), definition.triphones[:, 1]])
    rows = np.column_stack([phone, definition.transition, definition.states]).astype(np.int32)
    _, first_rows, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    # Numbering by first appearance keeps the context-independent HMMs in front.
    kept = np.sort(first_rows)
    hmm_of_row = np.searchsorted(kept, first_rows)[group.ravel()]
    seen = np.full((len(Position), count, count, count), UNSEEN, np.int32)
    seen[tuple(definition.triphones.T)] = hmm_of_row[count:]
    return rows[kept], seen


def _codebook_of(model: AcousticModel) -> Ints:
    """Sphinx stores no map: the number of codebooks tells how the states share them."""
    codebooks, states = len(model.means), len(model.weights)
    if codebooks == states:
        return np.arange(states, dtype=np.int32)
    if codebooks == len(model.phones):
        return model.state_phone
    if codebooks == 1:
        return np.zeros(states, np.int32)
    raise ModelError(f"{codebooks} codebooks are not one for each state, each phone, or all")


def _repair_variances(model: AcousticModel) -> AcousticModel:
    """Retire Gaussians that training collapsed onto a point, and floor the other variances.

    Constant input, such as digital silence, can land on such a point, where the density
    outweighs all other evidence. A retired Gaussian is made broad and loses its weight, unless
    its state has nothing else.
    """
    typical = np.median(model.variances, axis=(0, 1))
    bounds = model.stream_bounds
    is_narrow = model.variances < COLLAPSED_VARIANCE * typical
    collapsed = np.logical_or.reduceat(is_narrow, bounds[:-1], axis=2)  # (C, K, S)
    variances = np.where(
        np.repeat(collapsed, np.diff(bounds), axis=2),
        model.variances.max(axis=(0, 1)),
        np.maximum(model.variances, VARIANCE_FLOOR * typical),
    )
    retired = collapsed & ~collapsed.all(axis=1, keepdims=True)
    weights = np.where(retired.transpose(0, 2, 1)[model.codebook_of], 0, model.weights)
    return replace(model, variances=variances, weights=np.ascontiguousarray(_normalised(weights)))
