"""The score by which splitting judges how near a state is to an escape.

Any score gives an unbiased rate, but a poor one starves the likeliest route and gives a wide error.
This one is the largest over the nodes of minus the barrier that the node still has to climb, taken
as linear in |z|^2. Each node's barrier is that of a lone node with the stability and the variance
that it has in the network linearised at the origin. So a quiet node with a low barrier is not
outranked by a noisy one with a high barrier.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._model.checks import Floats
from .._model.network import Network
from .._model.node import potential


class Score(NamedTuple):
    """The score is the largest of ``slope * |z|^2 - offset``."""

    slope: NDArray
    offset: NDArray
    relaxation_time: float


def make_score(network: Network, threshold: Floats) -> Score:
    """Return the score for `network`."""
    decay = np.diag(np.maximum(network.nu, 0.01)) + network.beta * network.laplacian.toarray()
    nu = 1 / np.linalg.solve(decay, np.ones(network.size))
    noise = np.diag(network.alpha**2).astype(complex)
    variance = linalg.solve_continuous_lyapunov(decay - 1j * np.diag(network.omega), noise)
    epsilon = nu * np.maximum(variance.diagonal().real, 1e-30)
    radii = np.linspace(0, 1, 201)[1:, None] * threshold
    heights = potential(radii, nu, 0)
    top = heights.argmax(axis=0), np.arange(network.size)
    barrier = np.maximum(heights[top] / epsilon, 1e-3)
    return Score(barrier / radii[top] ** 2, barrier, float(1 / nu.min()))
