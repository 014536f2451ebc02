r"""The backward equation :math:`-\mathcal L u = b` of two nodes, solved on one grid.

The second escape is not found as a difference of two long times, which would cancel. The time that
a node still needs is solved for everywhere, and then averaged over where the first escape happens.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from .._model.checks import Floats
from .pair_grid import Grid, Pair, jump_rates


class Solution(NamedTuple):
    """The answers for a start at the origin."""

    first_time: float
    first_chance: float  # that node 0 escapes first
    second_time: float  # NaN on a grid that ends at the thresholds


def _dissection(cells: NDArray) -> NDArray:
    """Order a block of cells by nested dissection, which keeps the LU factors sparse."""
    if max(cells.shape[:2]) <= 2:
        return cells.ravel()
    cells = cells if cells.shape[0] >= cells.shape[1] else cells.swapaxes(0, 1)
    cut = len(cells) // 2
    return np.concatenate(
        [_dissection(cells[:cut]), _dissection(cells[cut + 1 :]), cells[cut].ravel()]
    )


def _solver(rates: sparse.csr_array, block: NDArray, home: int) -> Callable[[Floats], Floats]:
    """Return the map from b to u, for paths that are stopped when they leave `block`.

    A rare escape makes the matrix nearly singular. So paths are also stopped at the cell `home`, in
    the quiet well, and the full answer is put together from those short excursions.
    """
    order, size = _dissection(block), rates.shape[0]
    outside = np.ones(size)
    outside[order] = 0
    rows, at_home = rates[order], (order == home).astype(float)
    leaving = rows.sum(axis=1)
    stopping = at_home * leaving
    matrix = sparse.diags_array(leaving + stopping) - rows[:, order]
    factors = splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    returns, escapes = factors.solve(stopping), factors.solve(rows @ outside)

    def solve(source: Floats) -> Floats:
        excursion, whole = factors.solve(source[order]), np.zeros(size)
        whole[order] = excursion + returns * (at_home @ excursion) / (at_home @ escapes)
        return whole

    return solve


def _home(pair: Pair, grid: Grid, cells: NDArray) -> int:
    noise = min(node.alpha for node in pair.nodes)
    i, j = (min(int(np.searchsorted(axis.points, noise)), axis.inside // 2) for axis in grid.radii)
    return int(cells[i, j, abs(grid.phases).argmin()])


def _stopped(
    pair: Pair, grid: Grid, inner: tuple[int, int]
) -> tuple[sparse.csr_array, NDArray, Callable]:
    """Set up the problem on the first `inner` radii, with one more layer where there is one."""
    first, second = (
        min(count + 1, len(axis.points)) for count, axis in zip(inner, grid.radii, strict=True)
    )
    rates = jump_rates(pair, grid, (first, second))
    cells = np.arange(rates.shape[0]).reshape(first, second, -1)
    return rates, cells, _solver(rates, cells[: inner[0], : inner[1]], _home(pair, grid, cells))


def _remaining_time(pair: Pair, grid: Grid, node: int) -> Floats:
    """Return the mean time until `node` escapes, from each state in which the other just has."""
    first, second = (
        axis.inside if index == node else len(axis.points) for index, axis in enumerate(grid.radii)
    )
    _, cells, solve = _stopped(pair, grid, (first, second))
    times = np.moveaxis(solve(np.ones(cells.size)).reshape(cells.shape), node, 1)
    return times[grid.radii[1 - node].inside]


def solve_pair(pair: Pair, grid: Grid, whole: bool) -> Solution:
    """Solve for the first escape and, on a `whole` grid, for the second."""
    rates, cells, solve = _stopped(pair, grid, (grid.radii[0].inside, grid.radii[1].inside))

    def from_origin(source: Floats) -> float:
        return float(np.average(solve(source)[cells[0, 0]], weights=grid.widths))

    def mean_at_exit(node_0_first: Floats | float, node_1_first: Floats | float) -> float:
        values = np.zeros(cells.shape)
        values[-1], values[:, -1] = node_0_first, node_1_first
        return from_origin(rates @ values.ravel())

    second_time = np.nan
    if whole:
        # Swapping like nodes and mirroring the plane restores both phi and the detuning.
        alike = pair.nodes[0] == pair.nodes[1]
        for_node_1 = _remaining_time(pair, grid, 1)
        second_time = mean_at_exit(
            for_node_1, for_node_1 if alike else _remaining_time(pair, grid, 0)
        )
    return Solution(from_origin(np.ones(cells.size)), mean_at_exit(1.0, 0.0), second_time)
