"""The limits on the step of a user's model. ``benchmarks/bias.py`` checks their constants."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._model.checks import Floats
from ..._model.equations.field import Field
from ..._model.equations.functions import AtMost, Less, Where
from ..._model.equations.symbolic import TIME
from .pilot import Samples, Survey, local_rates, strongest_sources
from .switches import moments


def _usual(values: Floats, where: NDArray | bool, share: float = 0.75) -> Floats:
    """Return for each node a value that this `share` of its samples, `where` they count, are below."""
    where = np.asarray(where) & np.isfinite(values)
    ordered, counts = np.sort(np.where(where, values, math.inf), axis=0), where.sum(axis=0)
    picked = np.take_along_axis(ordered, (share * counts).astype(int)[None], axis=0)[0]
    return np.where(counts, picked, 0)


def _spread(values: Floats) -> Floats:
    """Return the root mean square over the samples."""
    return np.sqrt(np.mean(np.nan_to_num(values, nan=0, posinf=0, neginf=0) ** 2, axis=0))


def _shortened(step: float, is_too_long: Callable[[float], bool]) -> float:
    for _ in range(40):
        if not is_too_long(step):
            break
        step *= 0.8
    return step


class Limits:
    """What the states of a trial ask of the step."""

    def __init__(self, field: Field, survey: Survey, threshold: Floats) -> None:
        self._field, self._threshold = field, threshold
        self._visited, self._climbed, self._scanned = survey
        states, times, waiting = self._visited
        self._gap = _usual(threshold - field.observable(states, times), waiting)
        self._rates, carried = local_rates(field, self._visited)
        self.coupling_rate = float(carried.max())
        decay = np.max(abs(self._rates) * (self._rates.real < 0), axis=-1)
        self.stiffness = float(_usual(decay, True, 0.95).max())
        with np.errstate(all="ignore"):
            demands = list(self._demands())
            #: The least of the limits that the wait itself sets, and of all.
            self.waiting_step = self._meeting(demands)
            step = self._meeting([*demands, *self._demands_of_climb()])
            self.longest_step = _shortened(step, self._skips)

    def _meeting(self, demands: list[Floats]) -> float:
        rates = [np.max(rate, where=np.isfinite(rate), initial=0) for rate in demands]
        step = 1 / (max(rates) or 100)
        may_jump = any(part.has(Where) for part in self._field.model.dynamic)
        return _shortened(step, self._jumps) if may_jump else step

    def _demands(self) -> Iterator[Floats]:
        """Yield the reciprocals of the limits."""
        field, waiting, size = self._field, self._visited.waiting, abs(self._rates)
        # Stability, with room to spare: Heun's limit is 2. Lone, stiff states may be chance.
        yield np.minimum(size.max(axis=(0, 2)), 2 * _usual(size.max(axis=2), True, 0.99)) / 0.8
        # Heun's method turns rotation into growth.
        yield _usual(abs(self._rates.imag).max(axis=2), True, 0.95) / 0.15
        # While a node waits, each mode's variance is off by (lambda h)^2 / 4, and by more if it rings
        # for long. That error sits in an exponent.
        ringing = np.clip(np.nan_to_num(size / abs(self._rates.real)) / 60, 1, 30)
        yield _usual(np.max(size * np.cbrt(ringing), axis=2), waiting) / 0.03
        # Neither the drift nor one kick may cover much of the way to the threshold.
        yield 20 * _usual(abs(self._speed(self._visited)), waiting) / self._gap
        yield 40 * _usual(self._intensity(self._visited), waiting) / self._gap**2
        if field.model.timed:
            yield from self._demands_of_time()

    def _demands_of_climb(self) -> Iterator[Floats]:
        """Yield those of the way up to the threshold."""
        field, (states, times, waiting) = self._field, self._climbed
        speed, intensity = self._speed(self._climbed), self._intensity(self._climbed)
        yield _usual(abs(local_rates(field, self._climbed)[0]).max(axis=2), waiting) / 0.1
        yield 20 * _usual(abs(speed), waiting) / self._gap
        # The bridge misplaces the threshold by about the observable's bend over one kick. That counts
        # beside the way to go, and beside the distance over which a rise against the drift gets rarer.
        slopes = [field.model.observable.diff(x) for x in field.model.variables]
        bends = field.derivatives(slopes, field.model.variables, states, times)
        kick = field.noise(times) ** 2 * field.gradient(states, times)
        bend = np.einsum("...i,...ij,...j", kick, bends, kick) / intensity / 2
        steepness = np.maximum(-2 * speed / intensity, 1 / self._gap)
        yield _usual(abs(bend) * steepness, waiting, 0.85) / 0.003

    def _speed(self, some: Samples) -> Floats:
        """Return the drift of the observable."""
        return np.sum(self._field.gradient(*some[:2]) * self._field.drift(*some[:2]), axis=-1)

    def _intensity(self, some: Samples) -> Floats:
        return self._field.values([self._field.model.intensity], *some[:2])[..., 0]

    @property
    def is_flat(self) -> bool:
        """Whether the observable jumps, or mostly stands still as the state moves."""
        model, (states, times, waiting) = self._field.model, self._visited
        conditions = [part.args[0] for part in model.observable.atoms(Where)]
        still = ~self._field.gradient(states, times).any(axis=-1)
        return bool(
            any(condition.has(*model.variables) for condition in conditions)
            or (
                model.observable.has(*model.variables)
                and np.sum(still & waiting) > waiting.sum() / 2
            )
        )

    def _demands_of_time(self) -> Iterator[Floats]:
        field, (states, times, _) = self._field, self._visited
        where = states, times, slice(None), strongest_sources(field)
        switches = {
            condition.args[1] - condition.args[0]
            for part in field.model.dynamic
            for condition in part.atoms(Less, AtMost)
            if condition.has(TIME) and condition.free_symbols <= {TIME, *field.model.parameters}
        }
        # A forcing turns by a small angle in a step, and by a smaller one if it throws a switch.
        for parts, angle in (field.model.dynamic, 0.05), (switches, 0.01):
            for part in parts:
                slope, bend = (_spread(field.values([part.diff(TIME, n)], *where)) for n in (1, 2))
                yield bend / slope / angle

        def value(part: Any, t: Floats) -> Floats:
            return field.values([part], states[0], t)[..., 0]

        found = [moments(partial(value, part), states.shape[1]) for part in switches]
        if found:  # a pulse between two moments lasts for many steps
            ordered = np.sort(np.concatenate(found), axis=0)
            lasting = np.diff(ordered, axis=0)
            yield np.where(lasting > 1e-9 * ordered[1:], 400 / lasting, 0)
            yield 100 / ordered

    def _jumps(self, step: float) -> bool:
        """Return whether one step's kick changes the drift by much, as it does across a jump."""
        field, (states, times, waiting) = self._field, self._visited
        kick = np.broadcast_to(field.noise(times), states.shape) * math.sqrt(step)
        change = field.drift(states + kick, times) - field.drift(states - kick, times)
        share = np.where(waiting[..., None] & (kick != 0), step * change / (2 * kick), 0)
        smooth = step * _spread(abs(self._rates).max(axis=2) * waiting)
        return bool(np.any(_spread(share).max(axis=-1) > 0.02 + 2 * smooth))

    def _skips(self, step: float) -> bool:
        """Return whether a kick can pass over a jump or a bump of the drift, on the way up.

        The drift's second difference over a kick, acting for a step, must be small beside that kick.
        """
        field, (states, times, waiting) = self._field, self._scanned
        signs = np.random.default_rng(0).choice([-1, 1], states.shape)
        kick = signs * field.noise(times) * math.sqrt(step)
        before, at, after = (field.drift(states + side * kick, times) for side in (-1, 0, 1))
        share = step * abs((before - 2 * at + after) / kick)
        return bool(np.any((share > 0.3) & np.isfinite(share) & waiting[..., None]))

    def single_suffices(self, step: float) -> bool:
        """Return whether single precision loses nothing beside what the noise does in a step."""
        field = self._field
        if field.model.timed or not field.noise().all():
            return False
        states = Samples.joined([self._visited, self._climbed]).states.astype(np.float32)
        drift, rounded = field.drift(states.astype(float)), field.in_single().drift(states)
        gap = self._threshold - field.observable(states.astype(float))
        slip = field.in_single().observable(states) - field.observable(states.astype(float))
        quiet = _spread(field.drift(self._visited.states) * self._visited.waiting[..., None])
        quiet = np.where(quiet > 0, quiet, _spread(drift))
        grain = np.finfo(np.float32).eps * abs(states).max(axis=0)
        return bool(
            np.isfinite(rounded).all()
            and np.all(_spread(rounded - drift) <= 5e-5 * quiet)
            and np.all(_spread(slip) <= 1e-5 * _spread(gap))
            and np.all(step * quiet >= 100 * grain)
            and np.all(abs(field.noise()) * math.sqrt(step) >= 1000 * grain)
            and np.all((grain > 1e-15) & (grain < 1e2))
        )
