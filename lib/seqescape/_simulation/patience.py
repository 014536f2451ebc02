"""Telling a long run from one that will never end.

The simulator may not ask the theory how long an escape takes, so it goes by what it sees. Work is
counted in steps, not seconds, so that a busy machine gives up no sooner than an idle one.
"""

import math

import numpy as np
from scipy import sparse

from .plan import Plan

#: Work with no escape after which a run is stalled: a few seconds of one core.
_STALL = 2.5e9
#: A stalled run goes on to its max_time if that is less work than this: some weeks of one core.
_HOPELESS = 1e15
#: No stall is called before the lanes have had the time to relax, however costly a step is.
_SETTLING_TIME = 50.0


class NeverEndsError(ValueError, RuntimeError):
    """A simulation was refused or stopped, because it would not end in practice."""


def require_noise(plan: Plan) -> None:
    """Refuse a run that waits for nodes which no noise can reach."""
    network = plan.network
    reached = network.alpha > 0
    if plan.rules.max_time < math.inf or reached.all():
        return
    if reached.any() and network.beta:
        noisy = np.flatnonzero(reached)
        distance = sparse.csgraph.dijkstra(network.sparse_adjacency, indices=noisy, min_only=True)
        reached = np.isfinite(distance)
    if reached.sum() < plan.rules.stop_after:
        raise NeverEndsError(
            f"node {network.labels[reached.argmin()]!r} has alpha = 0 and no noisy node drives it, "
            "so it never escapes. Raise alpha, or set max_time"
        )


class Patience:
    """Watches one thread's progress, and raises `NeverEndsError` if it stalls."""

    def __init__(self, plan: Plan, realisations: int) -> None:
        self._plan = plan
        steps_to_end = realisations * plan.rules.max_time / plan.system.step
        self._bounded = steps_to_end * plan.step_cost < _HOPELESS
        self._escapes, self._work, self._work_at_last_escape = 0, 0.0, 0.0

    def check(self, work: float, escapes: int, clock: float) -> None:
        """Take note of more `work`, the total of `escapes` so far and the latest lane's `clock`."""
        self._work += work
        if escapes > self._escapes:
            self._escapes, self._work_at_last_escape = escapes, self._work
        # The longer escapes have kept coming, the longer a lull is forgiven.
        lull = self._work - self._work_at_last_escape
        if (
            self._bounded
            or clock < _SETTLING_TIME
            or lull < _STALL + 10 * self._work_at_last_escape
        ):
            return
        advice = (
            "Set a shorter max_time to keep what escapes by then"
            if self._plan.rules.max_time < math.inf
            else "Set max_time to run to a fixed time"
        )
        if self._plan.system.step < 1e-3:
            advice += "; normalise the weights or lower beta, if they force so short a step"
        raise NeverEndsError(
            f"this run would not finish in practice: it reached t = {clock:.3g}, at a step of "
            f"{self._plan.system.step:g}, and is still waiting for an escape. {advice}; or raise "
            "alpha, lower nu or the threshold; or use rare_escape_time, which needs no waiting"
        )
