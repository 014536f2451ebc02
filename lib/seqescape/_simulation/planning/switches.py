"""The moments at which a model's conditions on the time change, however close together.

Only the first few are looked for, so a model with many may need a step from its user.
"""

from collections.abc import Callable

import numpy as np

from ..._model.checks import Floats
from .bisection import bisected

#: So many of a switch's closest approaches to 0 are looked at, from the earliest.
_APPROACHES = 8
#: A function of times that have a column for each node.
Switch = Callable[[Floats], Floats]


def _root(switch: Switch, one: Floats, other: Floats) -> Floats:
    """Return the change of sign between each two times, or NaN if their signs are the same."""
    side = switch(one) > 0
    changes = side != (switch(other) > 0)
    return np.where(changes, bisected(lambda t: (switch(t) > 0) == side, other, one), np.nan)


def moments(switch: Switch, nodes: int) -> Floats:
    """Return some of the earliest times at which `switch` changes sign, with NaN for the rest."""
    times = np.geomspace(1e-9, 1e12, int(np.clip(2e6 / nodes, 500, 20_000)))
    size = abs(switch(times[:, None]))
    closest = (size[1:-1] < size[:-2]) & (size[1:-1] < size[2:])
    places = np.argsort(~closest, axis=0, kind="stable")[:_APPROACHES]
    low, high = before, after = times[places], times[places + 2]
    side = np.sign(switch(before))
    for _ in range(70):  # a brief pulse lies between two of the times, about the switch's extreme
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = np.where(side * switch(left) < side * switch(right), [low, right], [left, high])
    return np.concatenate([_root(switch, before, low), _root(switch, low, after)])
