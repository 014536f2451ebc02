"""One population of paths, which splitting takes from the quiet state to the threshold.

Restarted after each escape, the network escapes at the rate 1 / T exactly. Its path is a chain of
cycles, each from a low floor of the score up past a first level and back. So 1 / T is the chance
that a cycle ends in an escape, over the mean length of a cycle. That tiny chance is a product of
moderate ones, from each level to the next, and the paths that succeed are cloned.

A route that looks unlikely low down may be the likeliest in the end. So half of the clones are
shared equally among the routes that are still in the race, with weights that undo the favour.
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from ...._model.checks import Floats
from ...kernel.streams import seed_key
from ...planning.plan import Plan
from ..sampling import fair_shares, resampled
from ..score import Score
from .excursions import Ends, Excursions

KEPT = 0.3  # the share of paths that should reach the next level
#: In relaxation times: how long the paths settle, and after how long an excursion is in a trap.
SETTLING, _TRAPPED = 5, 200


class Setting(NamedTuple):
    """What all replicas of one score share."""

    plan: Plan
    score: Score
    relaxation_time: float
    paths: int
    start: Floats  # the state at time 0, and after each escape


class Ladder(NamedTuple):
    """The floor of the score, and the levels above it. The last is inf: the escape itself."""

    floor: float
    levels: list[float]


class Replica:
    """The paths with the noise of one `branch` of the seed. Its methods yield between slices."""

    def __init__(self, setting: Setting, *branch: int) -> None:
        plan, self._score, relaxation_time, self._count, start = self.setting = setting
        key, longest = seed_key(plan.seed, *branch, 0), _TRAPPED * relaxation_time
        self.excursions = Excursions(plan, self._score, key, longest)
        self._rng = np.random.default_rng(seed_key(plan.seed, *branch, 1))
        self.settling = SETTLING * relaxation_time
        states = np.tile(start, (self._count, 1))
        self._origin = states, np.full(self._count, self._score.progress(states[:1]).max())
        self.ladder: Ladder | None = None
        self.early_share = 0.0  # of the paths, which escaped while they settled
        # A cycle's mean length, and the chances that it has escaped and that it is still climbing.
        self._length, self._log_escaped, self._log_climbing = self.settling, -math.inf, 0.0
        self._states, self._scores = self._origin
        self._weights = np.full(self._count, 1 / self._count)

    @property
    def log_rate(self) -> float:
        """The logarithm of 1 / T, or of an upper bound on it while paths are still climbing."""
        return float(np.logaddexp(self._log_escaped, self._log_climbing)) - math.log(self._length)

    def _settle(self, floor: float, first: float) -> Iterator[None]:
        """Go through cycles until the start is forgotten, and stop just past the first level."""
        (states, scores), rises, elapsed = self._origin, [], 0.0
        while True:
            up = yield from self.excursions.run(states, scores, -math.inf, first)
            rises.append(up.durations.mean())
            if len(rises) >= 6 and elapsed >= self.settling:
                break
            down = yield from self.excursions.run(up.states, up.scores, floor, math.inf)
            states, scores, escaped = down.states, down.scores, np.isinf(down.scores)
            states[escaped], scores[escaped] = self._origin[0][0], self._origin[1][0]
            elapsed += rises[-1] + down.durations.mean()
        self._states, self._scores, self._length = up.states, up.scores, float(np.mean(rises[-2:]))

    def _run(self, floor: float, level: float) -> Generator[None, None, Ends]:
        return self.excursions.run(self._states, self._scores, floor, level)

    def _climb(self, floor: float, level: float) -> Iterator[None]:
        """Count the paths that escape, and clone those that reach `level`."""
        ends, weights = (yield from self._run(floor, level)), self._weights
        self._length += math.exp(self._log_climbing) * (weights @ ends.durations)
        escaped = np.isinf(ends.scores)
        winners = np.flatnonzero((ends.scores >= level) & ~escaped & (weights > 0))
        with np.errstate(divide="ignore"):
            gone, going = np.log([weights[escaped].sum(), weights[winners].sum()])
        self._log_escaped = np.logaddexp(self._log_escaped, self._log_climbing + gone)
        self._log_climbing += going
        if not winners.size:
            return
        routes = self._score.progress(ends.states.take(winners, axis=0)).argmax(axis=1)
        weights = weights[winners] / weights[winners].sum()
        counts = self._count * fair_shares(np.bincount(routes, weights))
        picks, self._weights = resampled(weights, routes, counts, self._rng)
        picks = winners[picks]
        self._states, self._scores = ends.states.take(picks, axis=0), ends.scores[picks]

    def build_ladder(self, longest_log: float) -> Iterator[None]:
        """Place the levels, unless escapes are too common to need them, or ln T passes a limit."""
        settled = yield from self.excursions.run(*self._origin, -math.inf, math.inf, self.settling)
        self.early_share = float(np.isinf(settled.scores).mean())
        if self.early_share > 0.1:
            return
        floor, first = np.quantile(settled.scores, [0.45, 0.85], method="lower")
        yield from self._settle(floor, first)
        levels = [first]
        while levels[-1] < math.inf:
            if -self.log_rate > longest_log:
                return
            level = math.inf
            if self._log_climbing > self._log_escaped - 3:  # or the rest hardly counts
                peaks = (yield from self._run(floor, math.inf)).peaks
                level = min(
                    np.quantile(peaks, 1 - KEPT, method="inverted_cdf", weights=weights)
                    for weights in (self._weights, None)
                )
            levels.append(level)
            yield from self._climb(floor, level)
        self.ladder = Ladder(floor, levels)

    def climb_ladder(self, ladder: Ladder) -> Iterator[None]:
        """Make `log_rate` an estimate. With levels that it did not choose, the rate has no bias."""
        yield from self._settle(ladder.floor, ladder.levels[0])
        for level in ladder.levels[1:]:
            if self._log_climbing > -math.inf:
                yield from self._climb(ladder.floor, level)
