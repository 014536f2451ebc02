"""Escape times for a range of realisations, on this machine's threads."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._model.checks import Floats
from .generator import seed_key
from .lanes import WIDTH
from .patience import Patience, require_noise
from .plan import Plan
from .schedule import BUSY, DIVERGED, ESCAPES, FINISHED, Ledger, Queue, advance, make_ledger
from .step import make_state
from .step_size import unstable_message
from .threads import run_threads


def escape_times(
    plan: Plan, indices: range, workers: int, report: Callable[[int], object] = int
) -> Floats:
    """Return each node's escape time in the realisations `indices`.

    `report` is told, now and then, how many more of them have finished.
    """
    require_noise(plan)
    size = plan.network.size
    times = np.full((len(indices), size), np.inf)
    queue = Queue(seed_key(plan.seed), indices.start, np.zeros(1, np.int64), times)
    ledgers = [make_ledger(size) for _ in range(min(workers, math.ceil(len(indices) / WIDTH)))]
    # The first call compiles. Here, rather than on a thread, Ctrl-C can interrupt that.
    nothing = queue._replace(next_row=np.zeros(1, np.int64), times=times[:0])
    advance(plan.system, plan.rules, nothing, make_state(size), make_ledger(size), 0)
    reported = 0

    def report_finished() -> None:
        nonlocal reported
        finished = sum(int(ledger.tally[FINISHED]) for ledger in ledgers)
        report(finished - reported)
        reported = finished

    run_threads([_job(plan, queue, ledger) for ledger in ledgers], report_finished)
    if plan.rules.stop_after < size:  # the last step may hold more crossings than were asked for
        last = np.partition(times, plan.rules.stop_after - 1)[:, [plan.rules.stop_after - 1]]
        times[times > last] = np.inf
    return times


def _job(plan: Plan, queue: Queue, ledger: Ledger) -> Iterator[None]:
    state = make_state(plan.network.size)
    steps = plan.slice_steps
    patience = Patience(plan, len(queue.times))
    while True:  # until the queue is empty, or patience is
        advance(plan.system, plan.rules, queue, state, ledger, steps)
        if ledger.tally[DIVERGED]:
            raise ValueError(unstable_message(plan.network, plan.system.step))
        if not ledger.tally[BUSY]:
            return
        patience.check(steps * WIDTH * plan.step_cost, ledger.tally[ESCAPES], ledger.clock.max())
        yield
