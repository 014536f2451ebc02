r"""The Eyring-Kramers law for the first escape of a symmetric network, with nothing fitted.

Turning all phases together leaves the potential U unchanged, so each gate x is a circle of saddles.
With :math:`\varepsilon = \alpha^2/2`, H the Hessian of U, :math:`\lambda_1` its negative eigenvalue
and det' leaving out its zero one, the gates' rates

.. math::

    \frac{|\lambda_1|\,|x|}{\sqrt{2\pi\varepsilon}} \sqrt{\frac{\det H(0)}{|\det' H(x)|}}\,
    e^{-U(x)/\varepsilon}

add up to 1 / T. The law is the limit of small noise, for a threshold beyond the gates.
"""

import math
import warnings

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._model.checks import Floats, real_array
from .._model.estimate import AccuracyWarning
from .._model.network import Network, checked_network, detuning
from .gates import find_gates, height, phase_hessian, radial_hessian
from .mean_time import exp_or_inf

_MOST_NODES = 200
#: Under a barrier of this many epsilon, the law is off by a quarter or more.
_LOW_BARRIER = 6.0
#: A pass is Gaussian if its curvature, over that of the quiet well, is above the second of these,
#: and quartic below the first. In between the two are blended; as the noise falls they agree.
_SOFT, _STIFF = 0.4, 0.9


def _require_gradient_system(network: Network) -> None:
    weights = network.beta * network.sparse_adjacency
    faults = {
        "its coupling is not symmetric": abs(weights - weights.T).max() > 1e-10 * weights.max(),
        "coupled nodes differ in omega": detuning(network) > 0,
        "its nodes differ in alpha": np.ptp(network.alpha) > 0,
    }
    for fault, found in faults.items():
        if found:
            raise ValueError(
                f"network must be a gradient system, but {fault}. Use rare_escape_time or simulate"
            )
    real_array("nu", network.nu, 0, 1)
    real_array("alpha", network.alpha, 0)
    if network.size > _MOST_NODES:
        raise ValueError(
            f"network must have at most {_MOST_NODES} nodes, got {network.size}. Use rare_escape_time"
        )


def _quartic_width(
    x: Floats,
    others: Floats,
    curvatures: Floats,
    modes: Floats,
    mode: int,
    stiff: NDArray,
    epsilon: float,
) -> float:
    """Return the integral of exp(-rise / epsilon) across the pass, along one soft mode.

    The rise is taken to fourth order, with the `stiff` modes following. Where gates lie close, each
    counts only the points nearest to it. At a pitchfork this is the law of Berglund and Gentz.
    """
    v, third = modes[:, mode], x * (20 * x**2 - 12)
    forces = modes[:, stiff].T @ (third * v**2) / 2
    quartic = np.sum((60 * x**2 - 12) * v**4) / 24 - np.sum(forces**2 / curvatures[stiff]) / 2
    rise = np.polynomial.Polynomial([0, 0, curvatures[mode] / 2, third @ v**3 / 6, quartic])
    offsets, width = others - x, 0.0
    for side in 1, -1:
        along = side * offsets @ v
        borders = np.sum(offsets**2, axis=1)[along > 1e-12] / (2 * along[along > 1e-12])
        y = np.append(0, np.geomspace(1e-5, 1, 2000)) * borders.min(initial=np.linalg.norm(x))
        width += np.trapezoid(np.exp(-np.maximum.accumulate(rise(side * y)) / epsilon), y)
    return float(width)


def _log_rate(linear: Floats, x: Floats, others: Floats, epsilon: float) -> tuple[float, bool]:
    """Return the logarithm of one gate's rate, and whether the gate is degenerate."""
    well = np.linalg.eigvalsh(linear)
    curvatures, modes = np.linalg.eigh(radial_hessian(linear, x))
    stable = np.maximum(curvatures[1:], 1e-300)
    degenerate, stiff = False, np.append(True, stable >= _STIFF * well[0])
    for index in np.flatnonzero(~stiff[1:]).tolist():
        width = _quartic_width(x, others, curvatures, modes, index + 1, stiff, epsilon)
        effective = 2 * np.pi * epsilon / width**2  # the curvature of a Gaussian pass as wide
        share = min(1.0, (_STIFF - stable[index] / well[0]) / (_STIFF - _SOFT))
        degenerate |= share > 0.5 and not 0.7 < stable[index] / effective < 1.4
        stable[index] = effective**share * stable[index] ** (1 - share)
    phases = np.linalg.eigvalsh(phase_hessian(linear, x))[1:]
    determinants = 2 * np.log(well).sum() - np.log(stable).sum() - np.log(phases).sum()
    prefactor = math.log(-curvatures[0] * (x @ x) / (2 * np.pi * epsilon)) + determinants
    return prefactor / 2 - float(height(linear, x)) / epsilon, degenerate


def eyring_kramers_time(network: Network) -> float:
    """Return T^{1|0} in the limit of small noise, with no fitted constants.

    Parameters
    ----------
    network : Network
        With symmetric coupling, one alpha, one omega, nu in (0, 1) and at most 200 nodes.

    Warns
    -----
    AccuracyWarning
        If the barrier is too low for the law, or a gate that matters is nearly degenerate.

    Examples
    --------
    >>> pair = se.Network([[0, 1], [1, 0]], alpha=0.025, beta=0.05)
    >>> f"{se.eyring_kramers_time(pair):.2e}"
    '9.56e+09'
    """
    _require_gradient_system(checked_network(network))
    laplacian = network.laplacian.toarray()
    linear = np.diag(network.nu) + network.beta * (laplacian + laplacian.T) / 2
    epsilon, gates = network.alpha[0] ** 2 / 2, find_gates(linear)
    if not len(gates):
        raise ValueError("no gate out of the quiet state was found. Use rare_escape_time")
    found = [_log_rate(linear, x, np.delete(gates, i, 0), epsilon) for i, x in enumerate(gates)]
    log_rates, degenerate = map(np.array, zip(*found, strict=True))
    barrier = -special.logsumexp(-height(linear, gates) / epsilon)
    doubts = []
    if barrier < _LOW_BARRIER:
        doubts.append(
            f"the barrier is only {barrier:.1f} times alpha^2 / 2, counting all gates, which is too "
            "low for the Eyring-Kramers law; use simulate"
        )
    if special.softmax(log_rates)[degenerate].sum() > 0.1:
        doubts.append(
            "a gate is nearly degenerate, close to a bifurcation, so its width was taken to fourth "
            "order; check with rare_escape_time"
        )
    for doubt in doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    return float(exp_or_inf(-special.logsumexp(log_rates)))
