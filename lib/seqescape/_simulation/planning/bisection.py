"""Many bisections at once."""

from collections.abc import Callable

import numpy as np

from ..._model.checks import Floats


def bisected(holds: Callable[[Floats], np.ndarray], no: Floats, yes: Floats) -> Floats:
    """Return where a condition begins to hold, between points where it does not and where it does.

    The condition may jump or be flat, which is why no root finder serves.
    """
    for _ in range(55):
        middle = (no + yes) / 2
        no, yes = np.where(holds(middle), [no, middle], [middle, yes])
    return yes
