"""The compiled loop in which weighted paths are split and culled, and their crossings recorded.

A path that is too heavy for its cell is split into equal parts. One that is too light survives with
the chance that makes up its weight. Neither changes any expectation, whatever the cells ask for.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...generator.layout import ALL, BUSY, EVENTS, FINE, FRESH, NOW, STEP, WIDTH
from ...kernel.compiled import inlined, kernel
from ...kernel.lanes import Lanes, clock, lowest_lane, take_steps
from ...kernel.schedule import DIVERGED, Queue, Rules, run_until
from ...kernel.streams import side_uniform, step_word
from . import records as r
from .cells import Chart, Windows, find_cell, height, wanted_weight

# The entries of `Store.used`.
PENDING, ENDED, MOVES, HASTY, LOOK, LOOKS = range(6)
#: The way back from a threshold is steep. There, cells are finer by this factor, and a path is `HASTY`:
#: it takes the fine step, and is looked at after each.
_FINER = 3
_MOST_PARTS = 16.0


class Stops(NamedTuple):
    """When a path is stopped. Each of the first four is a time."""

    rest: float = math.inf  # with no change in which nodes are active
    departure: float = math.inf  # with some node across its threshold
    longest: float = math.inf
    lightest: float = 0.0
    completing: bool = True  # whether to stop once all have crossed
    branching: bool = False
    haste: float = 0.0  # for how long after a crossing a path is hasty


class Store(NamedTuple):
    """Paths that wait, that run in the lanes, and that have ended, and what was noted on the way."""

    pending: NDArray
    held: NDArray
    ended: NDArray
    moves: NDArray  # from a cell, to a cell, with a weight. With no rows, none are noted
    used: NDArray
    idle: NDArray  # by tag, the weighted time of the paths that returned with no crossing
    lower: NDArray  # below this an active node is quiet again
    upper: NDArray  # and above this a node has departed
    heights: NDArray


@inlined
def _load(queue: Queue, lanes: Lanes, store: Store, lane: int) -> None:
    """Give an idle lane the last pending path."""
    bit, tally, size = 1 << lane, lanes.tally, len(lanes.waiting)
    row, side = store.used[PENDING] - 1, tally[NOW] & 1
    for column in range(r.TIMES):
        store.held[lane, column] = store.pending[row, column]
    for node in range(size):
        queue.times[lane, node] = time = store.pending[row, r.TIMES + node]
        lanes.waiting[node] |= bit if time == math.inf else 0
    for part in range(store.pending.shape[1] - r.TIMES - size):
        lanes.states[side, part, lane] = store.pending[row, r.TIMES + size + part]
    store.pending[row, r.COPIES] -= 1
    if store.pending[row, r.COPIES] < 1:
        store.used[PENDING] = row
    lanes.ticks[0, lane] = tally[NOW] - store.held[lane, r.CLOCK] / lanes.settings[STEP]
    lanes.ticks[1, lane], lanes.row[lane] = 0.0, lane
    tally[BUSY] |= bit
    tally[FRESH] |= bit
    store.used[HASTY] |= bit if store.held[lane, r.HURRIED] else 0
    tally[FINE] = tally[FINE] & ~bit | (bit if store.held[lane, r.FINELY] else 0)
    tally[FINE] |= store.used[HASTY] & bit


@inlined
def _write(queue: Queue, lanes: Lanes, store: Store, lane: int, rows: NDArray, row: int) -> None:
    size, side = len(lanes.waiting), lanes.tally[NOW] & 1
    for column in range(r.TIMES):
        rows[row, column] = store.held[lane, column]
    rows[row, r.FINELY] = lanes.tally[FINE] >> lane & 1
    for node in range(size):
        rows[row, r.TIMES + node] = queue.times[lane, node]
    for part in range(rows.shape[1] - r.TIMES - size):
        rows[row, r.TIMES + size + part] = lanes.states[side, part, lane]


@inlined
def _look(
    rules: Rules,
    queue: Queue,
    lanes: Lanes,
    store: Store,
    chart: Chart,
    windows: Windows,
    stops: Stops,
    lane: Any,
) -> int:
    """Bring a lane's record up to date, and return its fate: 0 to go on, or -1 to be forgotten."""
    held, size, now = store.held, len(lanes.waiting), clock(lanes, lane)
    was, gone = int(held[lane, r.ACTIVE]), 0
    above, staying, crossed, latest, leader, lead = 0, 0, 0, -1.0, 0, -math.inf
    for node in range(size):
        observed, time = float(lanes.guess[node, lane]), queue.times[lane, node]
        if not abs(observed) < rules.diverged:
            lanes.tally[DIVERGED] = 1
            return -1
        above |= int(observed >= rules.threshold[node] and time < math.inf) << node
        staying |= int(observed >= store.lower[node]) << node
        gone |= int(observed >= store.upper[node]) << node
        crossed += time < math.inf
        latest = max(latest, time if time < math.inf else -1.0)
        if chart.hidden[node]:
            store.heights[node] = height(chart, lanes.states, lanes.tally[NOW] & 1, lane, node)
        else:
            store.heights[node] = observed
        own = (store.heights[node] - chart.usual[node]) * chart.sharpness[node]
        if own > lead:
            leader, lead = node, own
    active, fresh = above | was & staying, latest > 0
    held[lane, r.HURRIED] = fresh and now < latest + stops.haste
    held[lane, r.CLOCK], held[lane, r.ACTIVE], held[lane, r.COPIES] = now, active, 1
    if active != was:
        held[lane, r.CHANGED] = now
    if above == chart.active:
        held[lane, r.UNCROSSED] = now
    if crossed == size and stops.completing:
        return r.COMPLETE
    if active == chart.active:
        if lead < chart.core and fresh:
            return r.RETURNED
        if lead < chart.core:
            store.idle[int(held[lane, r.TAG])] += held[lane, r.WEIGHT] * now
            return -1
    elif now - held[lane, r.CHANGED] >= stops.rest:
        return r.RESTED
    if now - held[lane, r.UNCROSSED] >= stops.departure or (
        stops.branching and gone & ~chart.active
    ):
        return r.DEPARTED
    if now >= stops.longest:
        return r.OLD
    if not stops.branching:
        return 0

    x, y, weight = 0.0, 1e4, held[lane, r.WEIGHT]
    for node in range(size):
        x += chart.blend[leader, node] * store.heights[node]
        if queue.times[lane, node] == math.inf:
            gap = rules.threshold[node] - lanes.guess[node, lane]
            y = min(y, gap * chart.nearness[leader, node])
    cell = find_cell(
        windows, chart.team[leader, int(fresh)], crossed, x * (_FINER if fresh else 1), y
    )
    if len(store.moves):
        row = store.used[MOVES]
        store.moves[row, 0], store.moves[row, 1] = held[lane, r.CELL], cell
        store.moves[row, 2], store.used[MOVES] = weight, row + 1
    lingering = now - latest > stops.haste * (3 if fresh else 12)
    held[lane, r.CELL], wanted = cell, wanted_weight(windows, cell, weight, lingering)
    if weight < 0.6 * wanted:
        if side_uniform(step_word(lanes, lane), 4 * size) * wanted > weight:
            return -1
        held[lane, r.WEIGHT] = wanted
    elif weight > 1.6 * wanted:
        parts = math.floor(min(weight / wanted + 0.5, _MOST_PARTS))
        held[lane, r.WEIGHT], held[lane, r.COPIES] = weight / parts, parts
    return r.DEFERRED if held[lane, r.WEIGHT] < stops.lightest else 0


@kernel
def advance(
    rules: Rules,
    queue: Queue,
    lanes: Lanes,
    store: Store,
    chart: Chart,
    windows: Windows,
    stops: Stops,
    steps: int,
) -> None:
    """Go on for about `steps` steps, or until all paths have ended or a part of the store is full."""
    tally, used, end = lanes.tally, store.used, lanes.tally[NOW] + steps
    while tally[NOW] < end and not tally[DIVERGED]:
        if used[PENDING] + WIDTH > len(store.pending) or used[ENDED] + WIDTH > len(store.ended):
            return
        if 0 < len(store.moves) < used[MOVES] + WIDTH:
            return
        # A cycle starts at a look, so that its first stretch is as long as every other.
        on_time = tally[NOW] >= used[LOOK] or not tally[BUSY]
        if on_time:
            used[LOOK] = tally[NOW] + chart.steps
        idle = ALL & ~tally[BUSY]
        while idle and used[PENDING] and (on_time or store.pending[used[PENDING] - 1, r.HURRIED]):
            _load(queue, lanes, store, lowest_lane(idle))
            idle &= idle - 1
        if not tally[BUSY]:
            return
        while True:
            run_until(rules, queue, lanes, tally[NOW] + 1 if used[HASTY] else used[LOOK])
            for event in range(tally[EVENTS] if stops.haste else 0):
                used[HASTY] |= lanes.events[2 * event + 1]
            if tally[NOW] == used[LOOK] or used[HASTY]:
                break
        due, used[HASTY] = tally[BUSY] & (ALL if tally[NOW] == used[LOOK] else used[HASTY]), 0
        take_steps(lanes, 0)
        while due:
            lane = lowest_lane(due)
            due &= due - 1
            # An unsigned index needs no check of its sign.
            fate = _look(rules, queue, lanes, store, chart, windows, stops, np.uint64(lane))
            used[LOOKS] += 1
            if fate > 0:
                store.held[lane, r.FATE] = fate
                _write(queue, lanes, store, lane, store.ended, used[ENDED])
                used[ENDED] += 1
            elif fate == 0 and store.held[lane, r.COPIES] > 1:
                store.held[lane, r.COPIES] -= 1
                _write(queue, lanes, store, lane, store.pending, used[PENDING])
                used[PENDING] += 1
            if fate:
                tally[BUSY] &= ~(1 << lane)
                for node in range(len(lanes.waiting)):
                    lanes.waiting[node] &= ~(1 << lane)
            elif store.held[lane, r.HURRIED]:
                used[HASTY] |= 1 << lane
                tally[FINE] |= 1 << lane
