"""A fitted ARIMA-GARCH model: residuals, paths, and the innovations behind paths."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from downturn.arrays import Floats
from downturn.errors import InputError
from downturn.interfaces import FittedMarginalFilter
from downturn.periods import Frequency, Window, frequency_of
from downturn_plugins.arima_garch.arma import Arma, Filtered, difference_polynomial, differenced, kalman_filter, observe
from downturn_plugins.arima_garch.variance import Variance

_PERSISTENT = 0.8
"""The autocorrelation above which an undifferenced series is a level, which no path may jump away from."""


def checked_values(history: pd.Series) -> Floats:
    frequency_of(history.index)
    if history.empty or (np.diff(history.index.asi8) != 1).any():
        raise InputError(f"{history.name} needs consecutive periods, oldest first, with NaN where it has no value.")
    values = history.to_numpy(dtype=float)
    if np.isinf(values).any():
        raise InputError(f"{history.name} is infinite in {history.index[np.isinf(values)][0]}.")
    return values


def logarithm(values: Floats, name: object) -> Floats:
    if (values <= 0).any():
        raise InputError(f"{name} is modelled in logs, but reaches {np.nanmin(values):g}. Set log to false.")
    return np.log(values)


@dataclass(frozen=True)
class _Past:
    last: float
    """The last observation, in logs if the model is."""
    levels: Floats
    """The same for every period, with NaN where it is left out."""
    changes: Floats
    """Differenced, less the mean, over the scale."""
    filtered: Filtered
    variances: Floats


class FittedArimaGarch(FittedMarginalFilter):
    """The differenced series is `mean` + `scale` x an ARMA process whose errors have the `variance`."""

    plugin: ClassVar[str] = "arima_garch"

    frequency: Frequency
    log: bool
    differences: int
    seasonal_differences: int
    mean: float
    scale: float
    arma: Arma
    variance: Variance
    floor: float | None = None
    used: Window = Window.model_construct()
    """The periods that the state learns from. Those after the fit's own end count."""

    def residuals(self, history: pd.Series) -> pd.Series:
        past = self._past(history)
        return pd.Series(past.filtered.errors / np.sqrt(past.variances[:-1]), history.index, name=history.name)

    def paths(self, history: pd.Series, innovations: Floats) -> Floats:
        levels = self._walk(history, self._checked(innovations), invert=False)
        values = np.exp(levels) if self.log else levels
        # Exactly the floor, whatever the rounding on the way through logs.
        return values if self.floor is None else np.where(levels <= self._lowest_level, self.floor, values)

    def innovations(self, history: pd.Series, paths: Floats) -> Floats:
        values = self._checked(paths)
        return self._walk(history, logarithm(values, history.name) if self.log else values, invert=True)

    def path_notes(self, paths: Floats) -> list[str]:
        if self.floor is None or not (held := paths == self.floor).any():
            return []
        return [
            f"{held.sum():,} of {held.size:,} simulated values, on {held.any(axis=1).mean():.1%} of the paths, "
            f"are held at the floor of {self.floor:g}."
        ]

    @property
    def _operator(self) -> Floats:
        return difference_polynomial(self.differences, self.seasonal_differences, self.arma.season)

    @property
    def _lowest_level(self) -> float:
        if self.floor is None or (self.log and self.floor <= 0):
            return -np.inf
        return float(np.log(self.floor)) if self.log else self.floor

    @staticmethod
    def _checked(values: Floats) -> Floats:
        values = np.asarray(values, dtype=float)
        if values.ndim != 2 or not np.isfinite(values).all():
            raise InputError(f"Paths and innovations must be finite numbers, as paths x periods; got {values.shape}.")
        return values

    def _past(self, history: pd.Series) -> _Past:
        values = checked_values(history)
        if (frequency := frequency_of(history.index)) != self.frequency:
            raise InputError(f"The model of {history.name} is {self.frequency}, but the history is {frequency}.")
        levels = np.where(self.used.mask(history.index), values, np.nan)
        last = values[-1:]
        if self.log:
            levels, last = logarithm(levels, history.name), logarithm(last, history.name)
        changes = (differenced(levels, self._operator) - self.mean) / self.scale
        filtered = kalman_filter(self.arma, changes)
        return _Past(float(last[0]), levels, changes, filtered, self.variance.through(filtered.errors))

    def _recent_levels(self, past: _Past, history: pd.Series) -> list[float]:
        """The levels that differences build on. Periods left out move as expected, and then all shift to the end."""
        operator = self._operator
        if not (depth := len(operator) - 1):
            return []
        whole = np.flatnonzero(np.convolve(np.isfinite(past.levels), np.ones(depth))[: len(past.levels)] == depth)
        if not len(whole):
            raise InputError(f"{history.name} needs {depth} consecutive value(s) within the window to continue from.")
        levels = list(past.levels[whole[-1] + 1 - depth : whole[-1] + 1])
        for change in np.where(np.isnan(past.changes), past.filtered.predictions, past.changes)[whole[-1] + 1 :]:
            levels.append(self.mean + self.scale * change - operator[:0:-1] @ levels[-depth:])
        return [level + (past.last - levels[-1]) for level in levels[-depth:]]

    def _carried(self, past: _Past, periods: int) -> Floats:
        """Where the last value of a persistent, undifferenced series is left out, its surprise fades from the paths."""
        rho = past.filtered.autocorrelation
        if len(self._operator) > 1 or np.isfinite(past.levels[-1]) or rho < _PERSISTENT:
            return np.zeros(periods)
        surprise = past.last - self.mean - self.scale * past.filtered.predictions[-1]
        return surprise * rho ** np.arange(1, periods + 1)

    def _walk(self, history: pd.Series, given: Floats, invert: bool) -> Floats:
        """Levels from innovations, or the reverse, by one recursion over periods that takes all paths at once."""
        past, (count, periods) = self._past(history), given.shape
        if np.isnan(past.last):
            raise InputError(f"{history.name} has no value in {history.index[-1]}, where the paths start from.")
        operator, lowest, carried = self._operator, self._lowest_level, self._carried(past, periods)
        transition, loading = self.arma.state_space()
        levels: list[Floats | float] = [*self._recent_levels(past, history)]
        state, covariance = np.tile(past.filtered.state[:, None], count), past.filtered.covariance
        if carried.any():
            covariance = np.outer(loading, loading)  # the starting point is known after all
        variance, result = past.variances[-1], np.empty((periods, count))
        for period, column in enumerate(np.ascontiguousarray(given.T)):
            deviation, gain, covariance = observe(covariance)
            expected = self.mean + carried[period] + self.scale * state[0]
            for lag in np.flatnonzero(operator)[1:]:
                expected -= operator[lag] * levels[-lag]
            unit, spread = self.scale * deviation, np.sqrt(variance)
            level = column if invert else np.maximum(expected + unit * spread * column, lowest)
            error = (level - expected) / unit
            result[period] = error / spread if invert else level
            levels.append(level)
            state += gain[:, None] * error
            moved = transition[:, :1] * state[0]
            moved[:-1] += state[1:]
            state, covariance = moved, transition @ covariance @ transition.T + np.outer(loading, loading)
            variance = self.variance.after(variance, error**2)
        return result.T
