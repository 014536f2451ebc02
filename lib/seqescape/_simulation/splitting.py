"""Rare first escapes by adaptive multilevel splitting.

Restarted from the origin after each escape, the network escapes at the rate 1 / T exactly. Its path
is a chain of cycles, each from a low floor of the score up past a first level and back. So 1 / T is
the chance that a cycle ends in an escape, over the mean length of a cycle. That tiny chance is a
product of moderate ones, from each level to the next, and the paths that succeed are cloned.

A pilot places the levels adaptively. They are then held fixed, so that independent replicas each
give an unbiased chance, and their spread gives the error.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._model.checks import Floats, real_number
from .._model.estimate import Estimate, joined_notes, sample_mean
from .._model.network import Network
from .excursions import Ends, Excursions
from .generator import seed_key
from .patience import require_noise
from .plan import Plan, make_plan
from .progress import progress_bar
from .score import Score, make_score
from .simulate import simulate
from .threads import run_threads, worker_count

_MOST_NODES = 1000
_KEPT = 0.3  # the share of paths that should reach the next level
_FEWEST_REPLICAS = 24
_MOST_WORK = 6e10  # a few minutes of one core
_LONGEST_LOG = 690.0


class Ladder(NamedTuple):
    """The floor of the score, and the levels above it. The last is inf: the escape itself."""

    floor: float
    levels: list[float]


class _Replica:
    """One population of paths, with noise of its own."""

    def __init__(self, plan: Plan, score: Score, number: int) -> None:
        size = plan.network.size
        self.excursions = Excursions(plan, score, seed_key(plan.seed, number, 0))
        self._rng = np.random.default_rng(seed_key(plan.seed, number, 1))
        self._settling = 5 * score.relaxation_time
        count = int(np.clip(30_000 / size, 1000, 10_000))
        self._origin = np.zeros((count, 2 * size)), np.full(count, -score.offset.min())

    def _cycles(self, floor: float, first: float) -> Generator[None, None, tuple[Ends, float]]:
        """Return settled states that have just passed the first level, and a cycle's mean length."""
        states, scores = self._origin
        lengths: list[float] = []
        while len(lengths) < 6 or sum(lengths) < self._settling:
            up = yield from self.excursions.run(states, scores, -math.inf, first)
            down = yield from self.excursions.run(up.states, up.scores, floor, math.inf)
            escaped = np.isinf(down.scores)
            states = np.where(escaped[:, None], 0, down.states)
            scores = np.where(escaped, self._origin[1], down.scores)
            lengths.append(up.durations.mean() + down.durations.mean())
        return up, float(np.mean(lengths[-2:]))

    def _climb(
        self, start: Ends, floor: float, level: float
    ) -> Generator[None, None, tuple[Ends, float]]:
        """Return a full population cloned from the paths that reach `level`, and their share."""
        ends = yield from self.excursions.run(start.states, start.scores, floor, level)
        winners, count = np.flatnonzero(ends.scores >= level), len(ends.scores)
        if not winners.size:
            return ends, 0.0
        picks = winners[
            ((np.arange(count) + self._rng.random()) * winners.size // count).astype(int)
        ]
        return Ends(*(part[picks] for part in ends)), winners.size / count

    def build_ladder(self, found: list[Ladder]) -> Iterator[None]:
        """Place the levels. Nothing is added to `found` if escapes are too common to need them."""
        settled = yield from self.excursions.run(*self._origin, -math.inf, math.inf, self._settling)
        if np.isinf(settled.scores).mean() > 0.1:
            return
        floor, first = np.quantile(settled.scores, [0.45, 0.85], method="lower")
        ladder = Ladder(floor, [first])
        population, _ = yield from self._cycles(floor, first)
        while ladder.levels[-1] < math.inf:
            if len(ladder.levels) * -math.log(_KEPT) > _LONGEST_LOG:
                raise ValueError(_TOO_LONG)
            trial = yield from self.excursions.run(
                population.states, population.scores, floor, math.inf
            )
            ladder.levels.append(np.quantile(trial.peaks, 1 - _KEPT, method="higher"))
            population, _ = yield from self._climb(population, floor, ladder.levels[-1])
        found.append(ladder)

    def log_rate(self, ladder: Ladder) -> Generator[None, None, float]:
        """Return the logarithm of this replica's estimate of 1 / T."""
        population, length = yield from self._cycles(ladder.floor, ladder.levels[0])
        total = -math.log(length)
        for level in ladder.levels[1:]:
            population, share = yield from self._climb(population, ladder.floor, level)
            if not share:
                return -math.inf
            total += math.log(share)
        return total


_TOO_LONG = "the escape time is beyond 1e300, too long for a float: raise alpha or lower nu"


def _time(log_rates: Floats) -> Estimate:
    """Turn the replicas' rates into a time. It is the rates that are averaged without bias."""
    top = log_rates.max()
    if top < -_LONGEST_LOG:
        raise ValueError(_TOO_LONG if top > -math.inf else "no path reached the threshold")
    rates = np.exp(log_rates - top)
    rate = sample_mean(rates)
    value, relative = math.exp(-top) / rate.value, rate.error / rate.value
    note = "a few replicas carry this estimate, so its error is unreliable"
    uneven = rates.sum() ** 2 / np.sum(rates**2) < 10
    # Inverting a rate reverses its skewness.
    return Estimate(value, value * relative, note * bool(uneven), len(rates), -rate.skewness)


def rare_escape_time(
    network: Network,
    threshold: ArrayLike | None = 0.5,
    seed: int = 1,
    *,
    relative_error: float = 0.04,
    workers: int | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Return T^{1|0} by splitting, at a cost that grows only with a power of its logarithm.

    Parameters
    ----------
    network : Network
        Any network of at most 1000 nodes, directed or not.
    threshold, seed, workers, progress
        As in `simulate`, which is used instead when escapes turn out to be common.
    relative_error : float
        The standard error to aim for. The note says if some minutes of work did not reach it.

    Examples
    --------
    >>> time = se.rare_escape_time(se.Network([[0]], alpha=0.02))
    >>> abs(time.value - float(se.mean_escape_time(0.2, 0.02, 0.5))) < 4 * time.error
    True
    """
    plan = make_plan(network, threshold, seed, stop_after=1)
    relative_error, threads = (
        real_number("relative_error", relative_error, 0, 1),
        worker_count(workers),
    )
    if network.size > _MOST_NODES:
        raise ValueError(f"network must have at most {_MOST_NODES} nodes, got {network.size}")
    require_noise(plan)
    score = make_score(network, plan.rules.threshold)
    if score.offset.min() > 3 * _LONGEST_LOG:
        raise ValueError(_TOO_LONG)
    ladders: list[Ladder] = []
    log_rates: dict[int, float] = {}
    work: dict[int, float] = {}

    def job(numbers: range) -> Iterator[None]:
        for number in numbers:
            replica = _Replica(plan, score, number)
            log_rates[number] = yield from replica.log_rate(ladders[0])
            work[number] = replica.excursions.work

    wanted = _FEWEST_REPLICAS
    with progress_bar(wanted, "replica", progress) as bar:
        run_threads([_Replica(plan, score, 0).build_ladder(ladders)], lambda: bar.update(0))
        while ladders and len(log_rates) < wanted:
            bar.total, numbers = wanted, range(len(log_rates) + 1, wanted + 1)
            jobs = [job(numbers[offset::threads]) for offset in range(min(threads, len(numbers)))]
            run_threads(jobs, lambda: bar.update(len(log_rates) - bar.n))
            time = _time(np.array([log_rates[number] for number in sorted(log_rates)]))
            excess = time.error / time.value / relative_error
            if excess > 1:
                room = _MOST_WORK / math.fsum(work.values())
                wanted = int(wanted * min(1.1 * excess**2 + 0.1, 4, room))
    if not ladders:
        run = simulate(
            network, None, threshold, seed, workers=workers, progress=progress,
            stop_after=1, relative_error=relative_error,
        )  # fmt: skip
        return run.passage_time(1)
    if excess > 1:
        short = f"the limit on work came before relative_error={relative_error:g}"
        return replace(time, note=joined_notes(time.note, short))
    return time
