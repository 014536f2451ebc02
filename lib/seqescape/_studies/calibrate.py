"""The coupling strength at which a network has a given ictogenicity."""

from itertools import pairwise, takewhile
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from .._model.checks import real_array, real_number
from .._model.estimate import Estimate
from .._model.network import Network, checked_network
from .._simulation.simulate import simulate


def calibrate_beta(
    network: Network,
    level: float,
    horizon: float,
    realisations: int = 2000,
    threshold: ArrayLike | None = 0.5,
    seed: int = 1,
    *,
    between: tuple[float, float] | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Estimate:
    """Return the least beta at which the ictogenicity up to `horizon` equals `level`.

    Ictogenicity need not be monotone in beta, so there may be a second, larger answer.

    Parameters
    ----------
    between : (low, high), optional
        The range to search. By default from 0 until beta times the mean input weight is 10.

    Notes
    -----
    The other parameters are those of `simulate`. The network's own beta is not used.

    Examples
    --------
    >>> beta = se.calibrate_beta(se.Network([[0, 1], [1, 0]]), level=0.3, horizon=400)
    >>> round(beta.value, 2)
    0.06
    """
    level, horizon = real_number("level", level, 0, 1), real_number("horizon", horizon, 0)
    strength = checked_network(network).sparse_adjacency.sum() / network.size
    if not strength:
        raise ValueError("network has no edges, so beta has no effect")
    ends = real_array("between", (0, 10 / strength) if between is None else between, 0, ends="[)")
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"between must be a pair (low, high) with low < high, got {between!r}")

    seen: dict[float, Estimate] = {}

    def measure(beta: float) -> Estimate:
        if beta not in seen:
            seen[beta] = simulate(
                network.replace(beta=beta), realisations, threshold, seed, max_time=horizon,
                workers=workers, progress=progress, client=client,
            ).ictogenicity()  # fmt: skip
        return seen[beta]

    def excess(beta: float) -> float:
        return measure(beta).value - level

    grid = np.union1d(ends, np.geomspace(ends[0] or ends[1] * 1e-4, ends[1], 17)).tolist()

    # Once the coupling has silenced every node, more of it only costs time.
    def is_silenced(beta: float) -> bool:
        return beta * strength > 0.1 and not measure(beta).value

    pairs = takewhile(lambda pair: pair[0] == grid[0] or not is_silenced(pair[0]), pairwise(grid))
    bracket = next((pair for pair in pairs if excess(pair[0]) * excess(pair[1]) <= 0), None)
    if bracket is None:
        least, most = (pick(seen, key=excess) for pick in (min, max))
        raise ValueError(
            f"level = {level:g} is out of reach: for beta from {ends[0]:g} to {ends[1]:.3g} the "
            f"ictogenicity runs from {measure(least)} to {measure(most)}, which it has at beta = "
            f"{most:.3g}. Change the level, the horizon, nu or alpha"
        )
    # The seed is fixed, so the curve is smooth well below its sampling error.
    beta = optimize.brentq(excess, *bracket, xtol=1e-3 * bracket[1])
    reach = 0.15 * max(beta, bracket[1] / 2)
    low, high = max(beta - reach, 0), beta + reach
    rise, noise = abs(excess(high) - excess(low)), measure(beta).error
    note = (
        "the ictogenicity hardly changes here, so beta is poorly fixed" if rise < 2 * noise else ""
    )
    error = np.hypot(noise * (high - low) / max(rise, 1e-300), 1e-3 * bracket[1])
    return Estimate(beta, float(error), note, realisations)
