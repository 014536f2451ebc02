r"""Nodes coupled diffusively on a directed, weighted graph.

.. math::

    dz_i = \Big[f_i(z_i) + \beta \sum_j A_{ji} (z_j - z_i)\Big] dt + \alpha_i (dU_i + i\,dV_i)
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .checks import Floats, per_node, real_number
from .node import cycle_radii, node_drift


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Network:
    """A network of bistable oscillators. It never changes: `replace` makes a changed copy.

    Parameters
    ----------
    adjacency : array_like, scipy sparse matrix, networkx graph or pandas frame
        ``adjacency[j, i] >= 0`` is how strongly node j drives node i. The diagonal has no effect
        on diffusive coupling and is dropped. A frame's columns are matched to its rows by name.
    nu : float or one per node
        The stability of the quiet state. A node is bistable for 0 < nu < 1.
    alpha : float or one per node
        The amplitude of the noise in each of the real and imaginary parts.
    beta : float
        The coupling strength. It is not divided by the number of nodes.
    omega : float or one per node
        The angular frequency.
    labels : sequence of str, optional
        Distinct names for the nodes. By default those of a graph or frame, else "0", "1", ...

    Attributes
    ----------
    nu, alpha, omega : ndarray
        One value per node.
    sparse_adjacency : scipy.sparse.csr_array
        The weights as they are stored. `adjacency` is the same as a dense array.

    Examples
    --------
    >>> chain = se.Network([[0, 1, 0], [0, 0, 1], [0, 0, 0]], beta=0.02)
    >>> chain
    Network(3 nodes, 2 edges, nu=0.2, alpha=0.05, beta=0.02, omega=0)
    >>> chain.replace(nu=[0.1, 0.2, 0.2])
    Network(3 nodes, 2 edges, nu=0.1..0.2, alpha=0.05, beta=0.02, omega=0)
    """

    sparse_adjacency: sparse.csr_array
    nu: Floats
    alpha: Floats
    beta: float
    omega: Floats
    labels: tuple[str, ...]

    def __init__(
        self,
        adjacency: Any,
        nu: ArrayLike = 0.2,
        alpha: ArrayLike = 0.05,
        beta: float = 0.01,
        omega: ArrayLike = 0.0,
        labels: Iterable[object] | None = None,
    ) -> None:
        matrix, names = _matrix_and_names(adjacency)
        weights = _checked_weights(matrix)
        size = weights.shape[0]
        vars(self).update(
            sparse_adjacency=weights,
            nu=per_node("nu", nu, size),
            alpha=per_node("alpha", alpha, size, 0, "[)"),
            beta=real_number("beta", beta, 0, ends="[)"),
            omega=per_node("omega", omega, size),
            labels=_checked_labels(names if labels is None else labels, size),
        )

    @property
    def size(self) -> int:
        """The number of nodes, N."""
        return len(self.labels)

    @property
    def adjacency(self) -> Floats:
        """The weights as a new dense N x N array."""
        return self.sparse_adjacency.toarray()

    @cached_property
    def laplacian(self) -> sparse.csr_array:
        """The sparse matrix L for which the coupling term is ``-beta * L @ z``."""
        inputs = self.sparse_adjacency.T
        return sparse.csr_array(sparse.diags_array(inputs.sum(axis=1)) - inputs)

    def replace(
        self,
        *,
        adjacency: Any = None,
        nu: ArrayLike | None = None,
        alpha: ArrayLike | None = None,
        beta: float | None = None,
        omega: ArrayLike | None = None,
    ) -> "Network":
        """Return a copy on the same nodes with the given arguments changed."""
        return Network(
            self.sparse_adjacency if adjacency is None else adjacency,
            self.nu if nu is None else nu,
            self.alpha if alpha is None else alpha,
            self.beta if beta is None else beta,
            self.omega if omega is None else omega,
            self.labels,
        )

    def drift(self, y: ArrayLike, t: float = 0.0) -> Floats:
        """Return the drift in the ``f(y, t)`` form of sdeint.

        The state is real: ``y = (Re z_0, Im z_0, Re z_1, ...)``, so ``z = y.view(complex)``.
        """
        if np.iscomplexobj(y) or np.shape(y) != (2 * self.size,):
            raise ValueError(f"y must be {2 * self.size} real numbers: Re z_0, Im z_0, Re z_1, ...")
        z = np.ascontiguousarray(y, dtype=float).view(complex)
        return (node_drift(z, self.nu, self.omega) - self.beta * (self.laplacian @ z)).view(float)

    def diffusion(self, y: ArrayLike, t: float = 0.0) -> Floats:
        """Return the 2N x 2N noise matrix in the ``G(y, t)`` form of sdeint."""
        return np.diag(np.repeat(self.alpha, 2))

    def __repr__(self) -> str:
        def span(values: Floats) -> str:
            return f"{values.min():g}" + (f"..{values.max():g}" if np.ptp(values) else "")

        return (
            f"Network({self.size} nodes, {self.sparse_adjacency.nnz} edges, nu={span(self.nu)}, "
            f"alpha={span(self.alpha)}, beta={self.beta:g}, omega={span(self.omega)})"
        )


def checked_network(network: object) -> Network:
    """Return `network` if it is one."""
    if not isinstance(network, Network):
        raise TypeError(
            f"network must be a Network, got {type(network).__name__}: wrap it in Network(...)"
        )
    return network


def thresholds(network: Network, threshold: ArrayLike | None) -> Floats:
    """Return each node's threshold radius. None stands for its unstable cycle."""
    radius = cycle_radii(network.nu)[0] if threshold is None else threshold
    return per_node("threshold", radius, network.size, 0)


def detuning(network: Network) -> float:
    """Return the largest difference in omega across an edge. At 0, rotation has no effect."""
    edges = network.sparse_adjacency.tocoo()
    gaps = abs(network.omega[edges.row] - network.omega[edges.col])
    return float(gaps.max(initial=0)) if network.beta else 0.0


def _matrix_and_names(adjacency: Any) -> tuple[Any, list | None]:
    # A caller who holds a graph or a frame has imported its library, so we need not.
    networkx, pandas = sys.modules.get("networkx"), sys.modules.get("pandas")
    if networkx and isinstance(adjacency, networkx.Graph):
        if not len(adjacency):
            return np.zeros((0, 0)), None
        return networkx.to_scipy_sparse_array(adjacency, dtype=float), list(adjacency)
    if pandas and isinstance(adjacency, pandas.DataFrame):
        rows, columns = list(map(str, adjacency.index)), list(map(str, adjacency.columns))
        numbered = list(map(str, range(len(rows))))
        matrix = adjacency.to_numpy(na_value=np.nan)
        if sorted(rows) == sorted(columns):
            place = {name: index for index, name in enumerate(columns)}
            return matrix[:, [place[name] for name in rows]], rows
        if len(rows) != len(columns) or numbered in (rows, columns):
            return matrix, columns if rows == numbered else rows
        strays = sorted(set(rows) ^ set(columns))[:5]
        raise ValueError(f"adjacency must name the same nodes in rows and columns, unlike {strays}")
    return adjacency, None


def _checked_weights(matrix: Any) -> sparse.csr_array:
    try:
        if np.iscomplexobj(matrix):
            raise TypeError("it is complex")
        if not sparse.issparse(matrix):
            matrix = np.asarray(matrix, dtype=float)
    except (TypeError, ValueError) as problem:
        raise ValueError(f"adjacency must be a square matrix of real numbers: {problem}") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(f"adjacency must be a square N x N matrix, got shape {matrix.shape}")
    edges = sparse.coo_array(matrix, dtype=float)
    invalid = np.flatnonzero(~((edges.data >= 0) & (edges.data < np.inf)))
    if invalid.size:
        first = invalid[0]
        raise ValueError(
            f"adjacency weights must be in [0, inf), got {edges.data[first]:g} "
            f"at [{edges.row[first]}, {edges.col[first]}]"
        )
    keep = (edges.row != edges.col) & (edges.data > 0)
    weights = sparse.csr_array((edges.data[keep], (edges.row[keep], edges.col[keep])), edges.shape)
    weights.data.flags.writeable = False
    return weights


def _checked_labels(labels: Iterable[object] | None, size: int) -> tuple[str, ...]:
    names = tuple(map(str, range(size) if labels is None else labels))
    if len(names) != size or isinstance(labels, str):
        raise ValueError(f"labels must be a list of one name per node ({size}), got {len(names)}")
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise ValueError(f"labels must be distinct, but {name!r} is repeated")
        seen.add(name)
    return names
