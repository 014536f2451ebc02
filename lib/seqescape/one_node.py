"""The radial potential of one node, and the bounds and approximations of its escape time."""

from ._model.node import cycle_radii, potential
from ._theory.distribution import escape_distribution, escape_variance
from ._theory.landscape import cusp, radii, saddle_node_curve
from ._theory.mean_time import bounds, log_mean_escape_time
from ._theory.small_noise import benjamin_time, kramers_time, laplace_bounds

__all__ = [
    "benjamin_time",
    "bounds",
    "cusp",
    "cycle_radii",
    "escape_distribution",
    "escape_variance",
    "kramers_time",
    "laplace_bounds",
    "log_mean_escape_time",
    "potential",
    "radii",
    "saddle_node_curve",
]
