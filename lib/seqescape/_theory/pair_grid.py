r"""Two nodes as a jump process on a grid in :math:`(R_1, R_2, \phi)`.

Turning both nodes together changes nothing, so three coordinates hold the whole state. The grid is
finest where the paths vary fastest: in the quiet basin, at the threshold, and on the stable cycle.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._model.checks import Floats
from .._model.node import cycle_radii, potential
from .radial_chain import Axis, jump_factor, make_axis


class Node(NamedTuple):
    """One of the two nodes. `pull` is beta times the weight of its input."""

    nu: float
    alpha: float
    pull: float
    threshold: float


class Pair(NamedTuple):
    """The whole problem. `detuning` is omega_1 - omega_2."""

    nodes: tuple[Node, Node]
    detuning: float


class Grid(NamedTuple):
    """The points of each coordinate, and the width of each cell in phi."""

    radii: tuple[Axis, Axis]
    phases: Floats
    widths: Floats


def _density(pair: Pair, node: Node, radius: Floats, whole: bool) -> Floats:
    """Return the points per unit radius, in proportion."""

    def bump(centre: float, width: float) -> Floats:
        return np.exp(-(((radius - centre) / width) ** 2)) + np.exp(
            -(((radius + centre) / width) ** 2)
        )

    stiffness = 2 * abs(node.nu) + 0.5 * sum(other.pull for other in pair.nodes)
    gate, cycle = map(float, cycle_radii(np.clip(node.nu, 0.01, 0.99)))
    noise = min(other.alpha for other in pair.nodes)
    reach = min(node.threshold, gate + 4 * node.alpha) + 0.15
    density = 12 + 1.8 * math.sqrt(stiffness + 0.2) / noise / np.sqrt(1 + (radius / reach) ** 8)
    if whole:
        density += (
            2 * bump(node.threshold, 0.13) / noise + 1.8 * bump(cycle, 2 * node.alpha) / node.alpha
        )
    return density


def make_grid(pair: Pair, level: int, whole: bool, around: int = 13) -> Grid:
    """Return the grid of an odd `level`, whose spacing is proportional to 1 / level.

    Unless `whole`, it ends at the thresholds, which is enough for the first escape. A detuned
    pair has the odd number `around` of points in phi, at every level.
    """
    axes = []
    for node in pair.nodes:
        top = max(node.threshold, 1.1 * math.sqrt(1 + math.sqrt(1 - min(node.nu, 1))) + node.alpha)
        fine = np.linspace(0, top + 0.05 if whole else node.threshold, 2001)
        density = _density(pair, node, fine, whole)
        coarsest = max(float(np.trapezoid(density * (fine <= node.threshold), fine)), 11)
        # An odd multiple of the odd level, so that inside + 1/2 is proportional to the level.
        axes.append(
            make_axis(
                fine, density, node.threshold, (2 * round(coarsest / 4.4 - 0.5) + 1) * level // 2
            )
        )
    # Coupling locks the phases, and the points then crowd around phi = 0.
    first, second = pair.nodes
    locking = (first.pull + second.pull) * 0.2 / (first.alpha**2 + second.alpha**2)
    locking /= 1 + (pair.detuning / (first.pull + second.pull + 1e-300)) ** 2 * math.sqrt(locking)
    squeeze = 1 / math.sqrt(1 + locking / 5)
    count, span = (around, 2 * math.pi) if pair.detuning else (level, math.pi)
    spacing = span / count
    halves = (math.pi - span + spacing * (np.arange(count) + 0.5)) / 2
    widths = spacing * squeeze / (np.cos(halves) ** 2 + (squeeze * np.sin(halves)) ** 2)
    return Grid((axes[0], axes[1]), 2 * np.arctan(squeeze * np.tan(halves)), widths)


def _turning(cells: NDArray, grid: Grid, spread: Floats, speed: Floats) -> tuple[NDArray, ...]:
    """Return the terms in phi by Fourier differentiation, as jumps whose rates may be negative.

    A slipping phase travels far between kicks, and differences of neighbours would distort it.
    """
    count = len(grid.phases)
    waves = np.fft.fft(np.eye(count), axis=0) * 1j * np.fft.fftfreq(count, 1 / count)[:, None]
    slope = np.fft.ifft(waves, axis=0).real * (2 * np.pi / count) / grid.widths[:, None]
    rates = (spread[..., None] * (slope @ slope) + speed[..., None] * slope) * (1 - np.eye(count))
    return np.broadcast_arrays(cells[..., None], cells[..., None, :], rates)


def jump_rates(pair: Pair, grid: Grid, shape: tuple[int, int]) -> sparse.csr_array:
    """Return the rates from each cell (row) to its neighbours, on the first `shape` radii."""
    radii = (
        grid.radii[0].points[: shape[0], None, None],
        grid.radii[1].points[None, : shape[1], None],
    )
    cells = np.arange(shape[0] * shape[1] * len(grid.phases)).reshape(*shape, -1)
    jumps: list[tuple[NDArray, ...]] = []

    for index, (node, axis) in enumerate(zip(pair.nodes, grid.radii, strict=True)):
        own, other, diffusion = radii[index], radii[1 - index], node.alpha**2 / 2
        height = potential(own, node.nu + node.pull, 0) - node.pull * own * other * np.cos(
            grid.phases
        )
        rise = np.moveaxis(np.diff(height, axis=index), index, -1) / diffusion
        line, edges = np.moveaxis(cells, index, -1), shape[index] - 1
        jumps.append(
            (line[..., :-1], line[..., 1:], diffusion * axis.up[:edges] * jump_factor(rise))
        )
        jumps.append(
            (line[..., 1:], line[..., :-1], diffusion * axis.down[:edges] * jump_factor(-rise))
        )

    first, second = pair.nodes
    spread = (first.alpha**2 / radii[0] ** 2 + second.alpha**2 / radii[1] ** 2) / 2
    pull = first.pull * radii[1] / radii[0] + second.pull * radii[0] / radii[1]
    if pair.detuning:
        jumps.append(_turning(cells, grid, spread, pair.detuning - pull * np.sin(grid.phases)))
    else:  # the solution is even in phi, and half of the circle is enough
        rise = -pull * np.diff(np.cos(grid.phases)) / spread
        flux, lower, upper = spread / np.diff(grid.phases), cells[..., :-1], cells[..., 1:]
        jumps.append((lower, upper, flux * jump_factor(rise) / grid.widths[:-1]))
        jumps.append((upper, lower, flux * jump_factor(-rise) / grid.widths[1:]))

    sources, targets, rates = (
        np.concatenate([jump[part].ravel() for jump in jumps]) for part in range(3)
    )
    return sparse.csr_array((rates, (sources, targets)), (cells.size, cells.size))
