"""A short trial of a user's model, which finds the states that its runs will visit.

It waits in the quiet state with the true noise. An escape may be far too rare to be seen that way,
so it then pushes nodes over their thresholds and lets go. Its noise is the same for every seed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._model.checks import Floats
from ..._model.equations.field import Field
from ..._model.equations.symbolic import at_source
from ..._model.network import Network, field_of
from ..generator.layout import TABULATED, WIDTH
from ..kernel.lanes import Workspace, drift_on
from ..kernel.streams import seed_key, start_streams
from ..kernel.system import Stepping, make_system

#: The steps of the wait, times the variables and a part of the edges: some 50 ms.
_WORK = 4e5


class Samples(NamedTuple):
    """States of the whole network, along a first axis."""

    states: Floats
    times: Floats  # with a second axis of length 1
    waiting: NDArray[np.bool_]  # which nodes had not escaped

    def only(self, kept: NDArray) -> "Samples":
        """Return some of them."""
        return Samples(self.states[kept], self.times[kept], self.waiting[kept])

    @staticmethod
    def joined(parts: list["Samples"]) -> "Samples":
        """Return them all as one."""
        return Samples(*map(np.concatenate, zip(*parts, strict=True)))


def strongest_sources(field: Field) -> NDArray:
    """Return the node that drives each node most, or any node if none does."""
    return np.asarray(abs(field.inputs).argmax(axis=1)).ravel()


def local_rates(field: Field, samples: Samples) -> tuple[NDArray, Floats]:
    """Return each node's eigenvalues in each sample, and how much of them the edges may carry.

    They are those of a node whose inputs all move with it or against it, which bound the network's.
    """
    model, (states, times, _) = field.model, samples
    own = field.derivatives(model.drift, model.variables, states, times)
    far = np.zeros_like(own)
    if field.inputs.nnz:
        where = times, slice(None), strongest_sources(field)
        signed, total = (
            part.sum(axis=1)[:, None, None] for part in (field.inputs, abs(field.inputs))
        )
        with np.errstate(all="ignore"):
            own = own + signed * field.derivatives(model.coupling, model.variables, states, *where)
            sources = list(map(at_source, model.variables))
            far = total * field.derivatives(model.coupling, sources, states, *where)
    own, far = (np.nan_to_num(part, nan=0, posinf=0, neginf=0) for part in (own, far))
    both = np.stack([own + far, own - far, far] if far.any() else [own])
    rates = both[..., 0] if both.shape[-1] == 1 else np.linalg.eigvals(both)
    return np.concatenate(rates[:2], axis=-1), abs(rates[2:]).max(axis=(0, -1), initial=0)


class _Trial:
    """Lanes of the network, of which the first few are looked at."""

    def __init__(self, network: Network, threshold: Floats, start: Floats) -> None:
        self.field, self._threshold = field_of(network), threshold
        self._workspace = Workspace(make_system(network, Stepping(1.0, 1.0, TABULATED)))
        start_streams(self._workspace.lanes, seed_key(0), 0)
        count = int(np.clip(1000 // start.size, 4, WIDTH))
        states = np.tile(start, (count, 1, 1))
        self.first = Samples(
            states, np.zeros((count, 1)), self.field.observable(states) < threshold
        )
        self._gap = np.where(
            self.first.waiting[0], threshold - self.field.observable(start), math.inf
        )

    def _stable_step(self, now: Samples) -> float:
        field = self.field
        with np.errstate(all="ignore"):
            speed = abs(np.sum(field.gradient(*now[:2]) * field.drift(*now[:2]), axis=-1))
            spread = field.values([field.model.intensity], *now[:2])[..., 0]
            crossing = np.maximum(4 * speed / self._gap, 8 * spread / self._gap**2)
        crossing = np.max(crossing, where=now.waiting & np.isfinite(crossing), initial=0)
        return 0.4 / (max(abs(local_rates(field, now)[0]).max(), crossing) or 40)

    def _moved(self, now: Samples, step: float, steps: int) -> Floats:
        workspace, flat = self._workspace, now.states.reshape(len(now.states), -1)
        workspace.state[:] = flat[np.arange(WIDTH) % len(flat)].T
        workspace.set_step(step, now.times[0, 0])
        drift_on(workspace.lanes, steps)
        return workspace.state[:, : len(flat)].T.reshape(now.states.shape).copy()

    def run(self, now: Samples, steps: float) -> Iterator[Samples]:
        """Yield states at ever longer intervals. One from which a path blows up is left out."""
        step, interval, total = math.inf, 2.0, steps
        while steps > 0 and len(now.states):
            step = min(self._stable_step(now), 4 * step)
            for shrink in 1, 4, 16, 64:
                states = self._moved(now, step / shrink, int(interval) * shrink)
                sound = np.all(abs(states) < 1e30, axis=(1, 2))
                if sound.all() or shrink * interval > 2 * total:
                    break
            if interval > 2:  # the first state was put there, and not reached
                yield now.only(sound)
            times = now.times + step * int(interval)
            waiting = now.waiting & (self.field.observable(states, times) < self._threshold)
            now = Samples(states[sound], times[sound], waiting[sound])
            steps, interval = steps - interval, 1.5 * interval

    def pushed(self, now: Samples, share: Floats) -> Samples:
        """Return `now` with each observable moved by this `share` of the way to its threshold."""
        states, field = now.states, self.field
        with np.errstate(all="ignore"):
            level = field.observable(states, now.times)
            target = np.where(now.waiting, level + share * (self._threshold - level), level)
            for _ in range(12):  # Newton's method, slowed down
                slope = field.gradient(states, now.times)
                miss = (target - field.observable(states, now.times)) / np.sum(slope**2, axis=-1)
                states = states + np.nan_to_num(
                    0.4 * miss[..., None] * slope, nan=0, posinf=0, neginf=0
                )
            # A level that cannot be reached leaves the node where it was.
            met = abs(field.observable(states, now.times) - target) <= 0.05 * abs(target - level)
        states = np.where(met[..., None], states, now.states)
        return Samples(states, now.times, now.waiting & ~(met & (share >= 1)))


class Survey(NamedTuple):
    """What a trial found."""

    visited: Samples  # the start, and the states that paths reached by themselves
    climbed: Samples  # those on the straight way up to the threshold
    scanned: Samples  # and many more along that way, to show a narrow feature of the drift


def survey(
    network: Network, threshold: Floats, start: Floats, duration: float = math.inf
) -> Survey:
    """Try the network out, for a time of `duration` at most."""
    trial, rng = _Trial(network, threshold, start), np.random.default_rng(0)
    steps = max(_WORK / (start.size + network.sparse_adjacency.nnz / 4), 100)
    visited = [trial.first]
    for now in trial.run(trial.first, min(steps, 1e5)):
        if not (going := now.waiting.any(axis=1)).any():
            break
        visited.append(now.only(np.asarray(going)))
        if now.times[0, 0] > duration:
            break
    full = [part for part in visited[:10] if 2 * len(part.states) >= len(trial.first.states)]
    quiet, shape = full[-1], full[-1].waiting.shape
    climbed = [trial.pushed(quiet, np.full(shape, share)) for share in (0.25, 0.5, 0.75, 0.97)]
    if network.size > 1 and np.isfinite(threshold).all():
        # All nodes in the first lane, and ever fewer in the others.
        chosen = rng.random(shape) <= np.linspace(1, 0.2, shape[0])[:, None]
        beyond = trial.pushed(quiet, chosen * rng.uniform(1.05, 1.6, shape))
        visited += list(trial.run(beyond, min(steps, 2000)))[4:]
    lanes = np.arange(int(np.clip(steps, 32, 4000))) % shape[0]
    low, high = quiet.only(lanes), climbed[-1].only(lanes)
    way = (high.states - low.states) * rng.uniform(0.05, 1.03, low.waiting.shape)[..., None]
    # Only what lies above the usual level: below it there may be a wall, such as 1 / r, to cross.
    usual = np.median(trial.field.observable(quiet.states, quiet.times), axis=0)
    above = trial.field.observable(low.states + way, low.times) > usual
    scanned = Samples(low.states + way, low.times, low.waiting & way.any(axis=-1) & above)
    return Survey(Samples.joined(visited), Samples.joined(climbed), scanned)
