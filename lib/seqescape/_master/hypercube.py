"""The 2^N states of a network. State number s has node i escaped where bit i of s is set."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._model.checks import Floats

#: The largest network whose states are all listed.
MOST_NODES = 16


def checked_size(size: int) -> int:
    """Refuse a network with too many states, before anything is allocated."""
    if not 1 <= size <= MOST_NODES:
        raise ValueError(
            f"the master equation lists all 2^N states, so N must be from 1 to {MOST_NODES}, got "
            f"{size}. MasterEquation.all_to_all has no such limit"
        )
    return size


def escaped(size: int) -> NDArray[np.bool_]:
    """Return, with shape (2^N, N), whether each node has escaped in each state."""
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)


def jumps(rates: Floats) -> sparse.csr_array:
    """Return the matrix of rates from each state (column) to each other (row)."""
    state, node = np.nonzero(~escaped(rates.shape[1]))
    return sparse.csr_array((rates[state, node], (state | 1 << node, state)), (len(rates),) * 2)
