"""Takes the seasons and the noise out of a credit risk index."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from downturn import InputError
from downturn.arrays import Floats, Integers
from downturn.periods import PERIOD_NAME, frequency_of, periods_per_year

# The farthest neighbour has no weight, and the two farthest can tie. A line needs two points besides.
_FEWEST_NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class Smoothed:
    values: Floats
    span: float
    aicc: float


def seasons_of(periods: pd.PeriodIndex) -> Integers:
    """0 for January or the first quarter."""
    return periods.asi8 % periods_per_year(frequency_of(periods))


def seasonal_effects(index: pd.Series) -> Floats:
    """How far each calendar month's, or quarter's, mean lies above the mean of all."""
    seasons, per_year = seasons_of(index.index), periods_per_year(frequency := frequency_of(index.index))
    counts = np.bincount(seasons, minlength=per_year)
    if counts.min() < 2:
        raise InputError(
            f"the seasonal shift needs each calendar {PERIOD_NAME[frequency]} at least twice, and the "
            f"{len(index)} periods of the fit do not hold that. Add history, or set seasonal to false."
        )
    return np.bincount(seasons, index.to_numpy()) / counts - index.mean()


def loess(x: Floats, y: Floats, span: float | Literal["aicc"]) -> Smoothed:
    """Local straight lines with tricube weights. `aicc` picks the best span among 0.01, 0.02 and so on to 1."""
    offsets = x[None, :] - x[:, None]
    order = np.argsort(np.abs(offsets), axis=1, kind="stable")
    offsets, neighbours = np.take_along_axis(offsets, order, axis=1), y[order]
    spans = np.arange(1, 101) / 100 if span == "aicc" else np.array([span])
    sizes = (spans * len(y) + 1e-9).astype(int)
    usable = np.flatnonzero((sizes >= _FEWEST_NEIGHBOURS) & (np.diff(sizes, prepend=0) > 0))
    if not len(usable):
        raise InputError(
            f"smoothing: a span of {spans[-1]:g} covers {sizes[-1]} of the {len(y)} periods, and LOESS needs "
            f"{_FEWEST_NEIGHBOURS}. Raise it, or set it to none."
        )
    fits = (_local_lines(offsets[:, : sizes[i]], neighbours[:, : sizes[i]], float(spans[i])) for i in usable)
    return min(fits, key=lambda fit: fit.aicc)


def _local_lines(offsets: Floats, neighbours: Floats, span: float) -> Smoothed:
    """Each row holds a point's neighbours, nearest first, and so begins with the point itself."""
    distance = np.abs(offsets / offsets[:, -1:])
    weights = 1 - distance * distance * distance
    weights *= weights * weights
    moment = weights * offsets
    s0, s1, s2 = weights.sum(axis=1), moment.sum(axis=1), (moment * offsets).sum(axis=1)
    determinant = s0 * s2 - s1 * s1
    values = (s2 * (weights * neighbours).sum(axis=1) - s1 * (moment * neighbours).sum(axis=1)) / determinant
    count, trace = len(values), float((s2 / determinant).sum())
    variance, freedom = max(float(((values - neighbours[:, 0]) ** 2).mean()), 1e-300), count - trace - 2
    return Smoothed(values, span, np.log(variance) + 1 + 2 * (trace + 1) / freedom if freedom > 0 else np.inf)
