"""The score by which splitting judges how near a state is to an escape.

Any score gives an unbiased rate, but a poor one starves the likeliest route and gives a wide error.
Each node is blended with the nodes that drive it, as far as the coupling makes them move together.
The blend is given the barrier of a lone node with its stability and variance, and the score is the
largest, over the nodes, of minus the barrier still to climb. So a quiet node with a low barrier is
not outranked by a noisy one with a high barrier.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from .._model.checks import Floats
from .._model.network import Network
from .._model.node import potential
from .compiled import inlined
from .lanes import load, select


class Score(NamedTuple):
    """The score is the largest of ``|B z|^2 - offset``, for a sparse B laid out as in `System`."""

    first_input: NDArray
    source_row: NDArray
    weight: NDArray
    offset: NDArray
    relaxation_time: float


def make_score(network: Network, threshold: Floats) -> Score:
    """Return the score for `network`, from its equations linearised at the origin."""
    own, coupling = np.maximum(network.nu, 0.01), network.beta * network.laplacian.toarray()
    noise = np.diag(network.alpha**2).astype(complex)
    covariance = linalg.solve_continuous_lyapunov(
        np.diag(own - 1j * network.omega) + coupling, noise
    )
    # Nodes that turn too differently to lock do not move together.
    locking = own + coupling.diagonal() + coupling.diagonal()[:, None]
    inputs = np.minimum(coupling, 0) / (
        1 + ((network.omega - network.omega[:, None]) / locking) ** 2
    )
    response = np.linalg.inv(np.diag(own - inputs.sum(axis=1)) + inputs)
    nu = 1 / response.sum(axis=1)
    blend = np.where(response > 0.02 * response.max(axis=1, keepdims=True), response, 0)
    blend /= blend.sum(axis=1, keepdims=True)
    epsilon = nu * np.maximum(np.sum(blend @ covariance.real * blend, axis=1), 1e-30)

    radii = np.linspace(0, 1, 201)[1:, None] * threshold
    heights = potential(radii, nu, 0)
    top = heights.argmax(axis=0), np.arange(network.size)
    barrier = np.maximum(heights[top] / epsilon, 1e-3)
    scaled = sparse.csr_array(blend * (np.sqrt(barrier) / radii[top])[:, None])
    first_input, source_row = scaled.indptr.astype(np.uint32), 2 * scaled.indices.astype(np.uint32)
    return Score(first_input, source_row, scaled.data, barrier, float(1 / nu.min()))


@inlined
def _node_score(score: Score, z: NDArray, node: int) -> Any:
    x = y = select(0, 0.0, 0.0)
    for entry in range(score.first_input[node], score.first_input[node + 1]):
        row, weight = score.source_row[entry], score.weight[entry]
        x, y = x + weight * load(z, row), y + weight * load(z, row + 1)
    return x * x + y * y - score.offset[node]


@inlined
def score_of(score: Score, z: NDArray) -> Any:
    """Return each lane's score."""
    best = _node_score(score, z, 0)
    for node in range(1, len(score.offset)):
        own = _node_score(score, z, node)
        best = select(own > best, own, best)
    return best
