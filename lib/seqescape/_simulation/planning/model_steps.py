"""How a user's model is stepped: finely enough for a bias under 1%, by the rates that a trial met.

Nothing here has units of its own, so a model in milliseconds fares as well as one in years.
"""

import logging
import math
import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._model.checks import Floats
from ..._model.estimate import AccuracyWarning
from ..._model.network import Network, field_of
from ..generator.layout import TABULATED
from ..kernel.system import Stepping
from .steps import may_lag, round_down, unstable_message

#: A variable of this size has blown up.
DIVERGED = 1e30


class _Verdict(NamedTuple):
    """The automatic stepping, and what else is kept of the `Limits`."""

    automatic: Stepping
    stiffness: float
    waiting_step: float
    is_flat: bool


def choose(
    network: Network,
    threshold: Floats,
    start: Floats,
    step: float | None,
    duration: float = math.inf,
) -> Stepping:
    """Return the cheapest stepping that is accurate, or the careful one at a stable `step`."""
    automatic, stiffness, waiting_step, is_flat = _judged(
        network, threshold.tobytes(), start.tobytes(), duration
    )
    if is_flat and np.isfinite(threshold).any():
        warnings.warn(
            "the observable jumps or is flat, so crossings between steps are missed and the times "
            "may be too long. Observe a distance, such as min(x - 1, y - 2) for x > 1 and y > 2",
            AccuracyWarning,
            stacklevel=4,
        )
    if step is None and waiting_step > 100 * automatic.step:
        advice = (
            f"the drift or the observable is so steep just below the threshold that the step must be "
            f"{automatic.step:g}, where {waiting_step:.2g} would serve the wait. Lower the threshold to "
            "where an escape is already certain"
        )
        if waiting_step > 1e5 * automatic.step:
            raise ValueError(f"this run would not finish in practice: {advice}")
        logging.getLogger("seqescape").warning("seqescape: %s.", advice)
    if step is not None and step * stiffness > 2:
        raise ValueError(unstable_message(step, stiffness))
    return automatic if step is None else Stepping(step, step)


@lru_cache(maxsize=8)
def _judged(network: Network, levels: bytes, state: bytes, duration: float) -> _Verdict:
    from .limits import Limits  # which imports SymPy
    from .pilot import survey

    threshold, start = np.frombuffer(levels), np.frombuffer(state).reshape(network.size, -1)
    field = field_of(network)
    for what, values in ("drift", field.drift(start)), ("noise", field.noise()):
        if not np.isfinite(values).all():
            node, variable = np.argwhere(~np.isfinite(values))[0]
            name = f"{field.model.variables[variable]}" + ", or its coupling," * (what == "drift")
            raise ValueError(
                f"the {what} of {name} is "
                f"not a finite, real number at the start of node {network.labels[node]!r}"
            )
    limits = Limits(field, survey(network, threshold, start, duration), threshold)
    step = round_down(limits.longest_step)
    dtype = np.float32 if limits.single_suffices(step) else np.float64
    lagged = int(may_lag(network, 2 * limits.coupling_rate, step))  # 2 needs a smooth coupling
    automatic = Stepping(step, step, TABULATED, dtype, lagged)
    return _Verdict(automatic, limits.stiffness, limits.waiting_step, limits.is_flat)
