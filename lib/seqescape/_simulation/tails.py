"""Warnings for a mean that rare, long waits carry, whether or not the sample holds any."""

import numpy as np

from .._model.checks import Floats
from .._model.network import Network
from .._model.node import cycle_radii, potential


def heavy_tail_note(samples: Floats) -> str:
    """Say so if the longest 1% of the samples hold an outsize share of their sum or spread.

    For an exponential wait that 1% holds 6% of the sum and 22% of the variance.
    """
    if len(samples) < 50:
        return ""
    few = max(len(samples) // 100, 2)
    ordered = np.sort(samples)
    share = ordered[-few:].sum() / ordered.sum()
    squares = (ordered - ordered.mean()) ** 2
    outlier = ordered[-1] > 25 * ordered.mean() and squares[-1] > 0.1 * squares.sum()
    if share < 0.15 + 4 * few / len(samples) and not outlier:
        return ""
    return (
        f"heavy tail: the longest {few} of {len(samples)} realisations carry {share:.0%} of this "
        f"mean and {squares[-few:].sum() / squares.sum():.0%} of its variance, so its error is "
        f"unreliable; the median is {np.median(samples):.3g}, see quantile()"
    )


def fall_back_note(
    network: Network, threshold: Floats, first_time: float, error: float, count: int
) -> str:
    """Say so if one node that crossed and fell back would have upset the mean of a later gap.

    Such a realisation waits for a whole new escape, about `first_time`. A sample of `count` that
    holds none looks well behaved, and only the model can tell that it might not be.
    """
    if first_time / count < 3 * error:
        return ""
    nu = np.clip(network.nu, 1e-9, 1 - 1e-9)
    climb = potential(cycle_radii(nu)[0], nu, 0) - potential(threshold, nu, 0)
    if np.all((threshold > cycle_radii(nu)[0]) & (climb > 8 * network.alpha**2)):
        return ""
    return (
        "the tail may be heavier than this sample shows: one node that crossed the threshold and "
        f"fell back would add about {first_time / count:.2g}; see quantile(), or raise the threshold"
    )
