r"""The solution :math:`p(t) = e^{Mt} p(0)` for a triangular generator M.

With :math:`\Lambda` the largest rate, :math:`P = I + M / \Lambda` has no negative entry and
:math:`e^{Mt} = e^{-\Lambda t} \sum_n (\Lambda t)^n P^n / n!`. Both methods here sum that series, so
nothing is ever subtracted, and equal eigenvalues are no special case. A general matrix exponential
loses digits when they are nearly equal.
"""

import math

import numpy as np
from scipy import sparse, special

from .._model.checks import Floats

_TERMS = 18
_MOST_WORK = 3e10  # multiplications: about a minute


def evolve(generator: sparse.csr_array, start: Floats, t: Floats, read: sparse.csr_array) -> Floats:
    """Return ``read @ p(t)`` for each of the times `t`, one to a row."""
    fastest = max(-generator.diagonal().min(), 1e-300)
    jump = sparse.eye_array(len(start), format="csr") + generator / fastest
    reach = fastest * t.max(initial=0)
    terms = reach + 10 * math.sqrt(reach) + 40
    by_terms = terms * (jump.nnz + 2e4 + len(t) * (read.shape[0] + 30))
    by_squares = len(t) * (_TERMS + math.log2(terms)) * (len(start) ** 3 / 20 + 1e4)
    if min(by_terms, by_squares) > _MOST_WORK:
        raise ValueError(
            f"t times the fastest rate is {reach:.3g}, too much for {len(start)} states at "
            f"{len(t)} times: ask for earlier or fewer times"
        )
    if by_terms < by_squares:
        return _by_terms(jump, start, fastest * t, read, math.ceil(terms))
    dense, diagonal = jump.toarray(), generator.diagonal() / fastest
    rows = [read @ (_by_squares(dense, diagonal, fastest * time) @ start) for time in t]
    return np.reshape(rows, (len(t), read.shape[0]))


def _by_terms(
    jump: sparse.csr_array, state: Floats, means: Floats, read: sparse.csr_array, terms: int
) -> Floats:
    total, weight_sum = np.zeros((len(means), read.shape[0])), np.zeros(len(means))
    for n in range(terms):
        weights = np.exp(special.xlogy(n, means) - means - math.lgamma(n + 1))
        total += np.outer(weights, read @ state)
        weight_sum += weights
        state = jump @ state
    return total / weight_sum[:, None]


def _by_squares(jump: Floats, diagonal: Floats, mean: float) -> Floats:
    """Sum the series for a short time and square up to `mean`, which stiff rates do not slow."""
    squarings = max(0, math.ceil(math.log2(mean + 1e-300)) + 1)
    time = mean / 2**squarings
    power = identity = np.eye(len(jump))
    for n in range(_TERMS, 0, -1):
        power = identity + jump @ power * (time / n)
    power = power * math.exp(-time)
    for _ in range(squarings):
        power, time = power @ power, 2 * time
        np.fill_diagonal(power, np.exp(diagonal * time))  # exact, so that errors do not double
    return power
