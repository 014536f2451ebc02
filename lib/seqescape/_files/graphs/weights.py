"""From the weights that a file has to those that the model takes, with a note of every change."""

import numpy as np
from scipy import sparse

from .common import Raw

_LARGE_INPUT = 1e4


def _one_sided(rows: np.ndarray, columns: np.ndarray) -> bool:
    return bool(len(rows)) and (bool(np.all(rows < columns)) or bool(np.all(rows > columns)))


def checked_weights(
    raw: Raw, direction: str | None, negative: str | None, missing: str | None, notes: list[str]
) -> sparse.csr_array:
    """Return the adjacency matrix, in which the row drives the column."""
    rows, columns, values = raw.weights.row, raw.weights.col, raw.weights.data.copy()
    loops = rows == columns
    if count := np.count_nonzero(np.nan_to_num(values[loops])):
        notes.append(f"Dropped {count} self-loops, which have no effect on diffusive coupling.")
    values[loops] = 0
    known = (values != 0) & ~np.isnan(values)
    if raw.is_matrix and _one_sided(rows[known], columns[known]):
        if direction is None and raw.direction is None:
            raise ValueError(
                "the matrix is filled on one side of its diagonal only. If that is half of an "
                "undirected network pass direction='both', and if the row drives the column pass "
                "direction='rows'"
            )
        values[(rows < columns) != (rows < columns)[known][0]] = 0  # the blank half

    for faulty, problem, remedy, repair in [
        (np.isinf(values), "infinite", "Replace them in the file", None),
        (np.isnan(values), "missing", "Pass missing='zero' to take them as no edge", missing),
        (values < 0, "negative", "Pass negative='clip' to drop them or negative='abs'", negative),
    ]:
        if faulty.any() and repair is None:
            first = raw.place(int(faulty.argmax()))
            raise ValueError(
                f"{faulty.sum()} weights are {problem}, the first at {first}. {remedy}"
            )
        if faulty.any():
            values[faulty] = abs(values[faulty]) if repair == "abs" else 0
            action = "Took the absolute values of" if repair == "abs" else "Dropped"
            notes.append(f"{action} {faulty.sum()} {problem} weights.")

    kept = values > 0
    weights = sparse.csr_array((values[kept], (rows[kept], columns[kept])), raw.weights.shape)
    if repeats := kept.sum() - weights.nnz:
        notes.append(f"Added up the weights of {repeats} repeated pairs.")
    return _directed(weights, raw, direction or raw.direction or "rows", notes)


def _directed(
    weights: sparse.csr_array, raw: Raw, direction: str, notes: list[str]
) -> sparse.csr_array:
    turned = sparse.csr_array(weights.T)
    tolerance = 1e-12 * weights.max()
    if abs(weights - turned).max() <= tolerance:
        notes.append("Direction: none, as the weights are symmetric.")
        return weights
    if direction == "both":
        if abs((weights - turned) * (weights * turned > 0)).max() > tolerance:
            raise ValueError(
                "an undirected pair is given both ways with different weights. To keep them so, pass "
                "direction='rows'"
            )
        notes.append("Direction: none, as each edge was taken to run both ways.")
        return sparse.csr_array(weights.maximum(turned))
    first, second = ("row", "column") if raw.is_matrix else ("source", "target")
    if direction == "columns":
        why = ", as in The Virtual Brain" if raw.direction == "columns" else ""
        notes.append(f"Direction: the {second} drives the {first}{why}; direction='rows' turns it.")
        return turned
    once = "" if (weights * turned).nnz else ", and direction='both' makes it undirected"
    notes.append(f"Direction: the {first} drives the {second}; direction='columns' turns it{once}.")
    return weights


def normalised(weights: sparse.csr_array, how: str | None, notes: list[str]) -> sparse.csr_array:
    """Divide the weights by the largest, or by the mean total input."""
    inputs = weights.sum(axis=0)
    if how is None or not weights.nnz:
        if inputs.max() > _LARGE_INPUT:
            notes.append(
                f"A node's inputs add up to {inputs.max():.3g}, so that a usual beta is very strong and "
                "slow to simulate; normalise='max' rescales the weights."
            )
        return weights
    divisor, name = (
        (weights.max(), "largest weight") if how == "max" else (inputs.mean(), "mean input")
    )
    notes.append(f"Divided the weights by the {name}, {divisor:.6g}.")
    return weights / divisor
