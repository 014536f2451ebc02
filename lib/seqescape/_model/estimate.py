"""A number together with its error: the answer of every method that is not a closed formula."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Generic, TypeVar

import numpy as np

from .checks import Floats, real_number

Value = TypeVar("Value", float, Floats)


class AccuracyWarning(UserWarning):
    """A formula was used where it may be far from the truth."""


@dataclass(frozen=True, repr=False)
class Estimate(Generic[Value]):
    """A value, or an array of values, with its error.

    Attributes
    ----------
    value : float or ndarray
    error : float or ndarray
        The standard error of a sampled value, or the discretisation error of a solved one.
    note : str
        What must be known before the value is trusted. Empty when there is nothing to say.
    samples : int or None
        The number of independent samples behind the value. None for a solved value.
    skewness : float or ndarray
        The skewness of the estimator, which `interval` allows for.

    Examples
    --------
    >>> time = se.Estimate(134.71, 0.52)
    >>> print(time)
    134.71 ± 0.52
    >>> [round(end, 1) for end in time.interval()]
    [133.7, 135.7]
    """

    value: Value
    error: Value
    note: str = ""
    samples: int | None = None
    skewness: Value | float = 0.0

    def interval(self, level: float = 0.95) -> tuple[Value, Value]:
        """Return the ends of a confidence interval.

        Escape times are skewed, so a symmetric interval misses too often on the high side. This
        one is Student's, with the Cornish-Fisher shift for the skewness of a studentised mean.
        """
        tail = (1 + real_number("level", level, 0, 1)) / 2
        z = width = NormalDist().inv_cdf(tail)
        if self.samples is not None and self.samples > 1:
            from scipy.special import stdtrit

            width = float(stdtrit(self.samples - 1, tail))
        shift: Any = self.skewness * (2 * z**2 + 1) / 6
        # Only the long side moves: a sample's skewness is too noisy to justify shortening the other.
        below, above = width + (abs(shift) - shift) / 2, width + (abs(shift) + shift) / 2
        return self.value - below * self.error, self.value + above * self.error

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        """Give "value ± error" without the note: to two digits of the error, or both by `spec`."""
        pairs = zip(np.ravel(self.value), np.ravel(self.error), strict=True)
        texts = [f"{v:{spec}} ± {e:{spec}}" if spec else _rounded(v, e) for v, e in pairs]
        return f"[{', '.join(texts)}]" if np.ndim(self.value) else texts[0]

    def __repr__(self) -> str:
        return f"{self:} ({self.note})" if self.note else f"{self:}"


def _rounded(value: float, error: float) -> str:
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.6g} ± {error:g}"
    power = math.floor(math.log10(max(abs(value), error)))
    if not -4 <= power < 6:
        return f"({_rounded(value / 10.0**power, error / 10.0**power)})e{power}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def joined_notes(*notes: str) -> str:
    """Return the notes that are not empty, as one."""
    return "; ".join(filter(None, notes))


def sample_mean(samples: Floats, note: str = "") -> Estimate:
    """Return the mean of independent, finite samples along the first axis, with its error."""
    count = len(samples)
    mean = samples.mean(axis=0)
    if count > 1:
        deviation = samples.std(axis=0, ddof=1)
        scaled = (samples - mean) / np.where(deviation > 0, deviation, 1)
        error, skewness = deviation / math.sqrt(count), (scaled**3).mean(axis=0) / math.sqrt(count)
    else:
        error, skewness = np.full_like(mean, np.inf), np.zeros_like(mean)
    if samples.ndim == 1:
        return Estimate(float(mean), float(error), note, count, float(skewness))
    return Estimate(mean, error, note, count, skewness)


def stacked(estimates: Sequence[Estimate]) -> Estimate:
    """Return single estimates as one array, with the first of their notes."""
    value, error, skewness = np.array([(e.value, e.error, e.skewness) for e in estimates]).T
    notes = [f"entry {index}: {e.note}" for index, e in enumerate(estimates) if e.note]
    note = notes[0] + f" (and {len(notes) - 1} more)" * (len(notes) > 1) if notes else ""
    return Estimate(value, error, note, min(e.samples or 0 for e in estimates) or None, skewness)


def frame(name: str, index: Sequence | Floats, columns: dict[str, Estimate]) -> Any:
    """Return a pandas frame with a column of values and one of errors for each estimate."""
    import pandas

    data = {}
    for title, estimate in columns.items():
        data[title], data[f"{title}_error"] = estimate.value, estimate.error
    return pandas.DataFrame(data, pandas.Index(list(index), name=name))
