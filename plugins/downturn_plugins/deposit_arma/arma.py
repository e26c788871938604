"""ARMA by exact maximum likelihood, and its exact forecast distribution.

Filtering a series by its AR part leaves a banded covariance matrix (Ansley, 1979). One banded Cholesky factor then
gives the likelihood, the innovations and the forecasts. A search over orders for every bank and category would take
minutes with a general Kalman filter.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict

from downturn.arrays import Floats

# Keeps every root just outside the unit circle, where the stationary covariance exists.
_EDGE = 0.9999
_NEAR_EDGE = 0.99


class Arma(BaseModel):
    """x[t] - mean = sum of ar[i] (x[t-i] - mean) + e[t] + sum of ma[j] e[t-j]. With no mean, it is a random walk."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    mean: float | None
    deviation: float
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()

    @property
    def is_degenerate(self) -> bool:
        """Whether a root lies on the edge in a way that fits a fixed wave or trend to the past, and extends it."""
        ar, ma = np.roots([1, *(-value for value in self.ar)]), np.roots([1, *self.ma])
        return bool((np.abs(ma) > _NEAR_EDGE).any() or ((np.abs(ar) > _NEAR_EDGE) & (ar.imag != 0)).any())

    def forecast(self, past: Floats, periods: int) -> tuple[Floats, Floats]:
        """The expected values, and the matrix that turns standard normal shocks into departures from them."""
        if self.mean is None:
            return np.full(periods, past[-1]), self.deviation * np.tri(periods)
        ar, ma, known = np.array(self.ar), np.array(self.ma), len(past)
        factor = _factor(ar, ma, known + periods)
        innovations = _innovations(factor[:, :known], ar, (past - self.mean)[:, None])[:, 0]
        # Row t of the factor, with the part on past innovations summed into column 0.
        rows = np.zeros((known + periods, 1 + periods))
        rows[:known, 0] = past - self.mean
        for lag, diagonal in enumerate(factor):
            sources = np.arange(max(known - lag, 0), known + periods - lag)
            old, new = sources[sources < known], sources[sources >= known]
            rows[old + lag, 0] += diagonal[old] * innovations[old]
            rows[new + lag, 1 + new - known] = diagonal[new]
        for period in range(max(known, len(ar)), known + periods if len(ar) else 0):
            rows[period] += ar[::-1] @ rows[period - len(ar) : period]
        return self.mean + rows[known:, 0], self.deviation * rows[known:, 1:]


@dataclass(frozen=True, eq=False)
class ArmaFit:
    model: Arma
    log_likelihood: float
    residuals: Floats
    """Standardised, for all stretches in turn."""

    @property
    def parameters(self) -> int:
        return len(self.model.ar) + len(self.model.ma) + 2


def fit_arma(stretches: Sequence[Floats], p: int, q: int, start: Arma | None, iterations: int) -> ArmaFit | None:
    """Fit on unbroken stretches of one series, from a model of lower order. None if the search does not converge."""
    from scipy.optimize import leastsq

    centre, scale = np.concatenate(stretches).mean(), np.concatenate(stretches).std()
    columns = [np.column_stack([(values - centre) / scale, np.ones(len(values))]) for values in stretches]
    count = sum(map(len, stretches))

    def evaluate(free: Floats) -> tuple[Floats, float, float]:
        ar, ma = _coefficients(free[:p]), -_coefficients(free[p:])
        factor = _factor(ar, ma, max(map(len, columns)))
        values, ones = np.concatenate([_innovations(factor[:, : len(part)], ar, part) for part in columns]).T
        mean = (values @ ones) / (ones @ ones)
        return values - mean * ones, mean, sum(np.log(factor[0, : len(part)]).sum() for part in columns) / count

    def scaled(free: Floats) -> Floats:
        # The likelihood, with mean and variance solved for, is highest where these squares sum lowest.
        try:
            errors, _, log_scale = evaluate(free)
        except np.linalg.LinAlgError:
            return np.full(count, 1e3)
        return errors * np.exp(log_scale)

    free = np.zeros(p + q)
    if start is not None:
        free[: len(start.ar)], free[p : p + len(start.ma)] = _free(np.array(start.ar)), _free(-np.array(start.ma))
    if p + q:
        free, *_, status = leastsq(scaled, free, full_output=True, ftol=1e-7, maxfev=iterations * (p + q + 1))
        if status not in (1, 2, 3, 4):
            return None
    try:
        errors, mean, log_scale = evaluate(free)
    except np.linalg.LinAlgError:
        return None
    spread = float(np.sqrt(errors @ errors / count))
    model = Arma(
        mean=centre + scale * mean,
        deviation=scale * spread,
        ar=tuple(_coefficients(free[:p])),
        ma=tuple(-_coefficients(free[p:])),
    )
    log_likelihood = -count * (0.5 * np.log(2 * np.pi * np.e) + np.log(model.deviation) + log_scale)
    return ArmaFit(model, log_likelihood, errors / spread)


def _coefficients(free: Floats) -> Floats:
    """Stationary AR coefficients from any numbers, which are read as partial autocorrelations."""
    coefficients: list[float] = []
    for partial in (_EDGE * np.sin(free)).tolist():
        coefficients = [a - partial * b for a, b in zip(coefficients, coefficients[::-1], strict=True)] + [partial]
    return np.array(coefficients)


def _free(coefficients: Floats) -> Floats:
    partials = []
    while len(coefficients):
        partials.append(partial := coefficients[-1])
        coefficients = (coefficients[:-1] + partial * coefficients[:-1][::-1]) / (1 - partial**2)
    return np.arcsin(np.clip(np.array(partials[::-1]) / _EDGE, -1, 1))


def _factor(ar: Floats, ma: Floats, length: int) -> Floats:
    """The Cholesky factor, by diagonals, of the covariance of the first p values and of the AR-filtered rest."""
    from scipy.linalg.lapack import dpbtrf

    p, q = len(ar), len(ma)
    width, phi, theta = max(p, q) + 1, ar.tolist(), [1.0, *ma.tolist()]
    psi: list[float] = []
    for j in range(q + 1):
        psi.append(theta[j] + sum(a * b for a, b in zip(phi, psi[::-1], strict=False)))
    filtered, crossed = (
        [sum(a * b for a, b in zip(theta[lag:], weights, strict=False)) for lag in range(width)]
        for weights in (theta, psi)
    )
    band = np.empty((width, max(length, p)), order="F")
    band[:] = np.array(filtered)[:, None]
    if p:
        equations = np.eye(p + 1)
        for lag in range(p + 1):
            for i, value in enumerate(phi, start=1):
                equations[lag, abs(lag - i)] -= value
        covariances = np.linalg.solve(equations, crossed[: p + 1])
        for column in range(p):
            band[:, column] = [covariances[lag] if column + lag < p else crossed[lag] for lag in range(width)]
    factor, failed = dpbtrf(band[:, :length], lower=1)
    if failed:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return factor


def _innovations(factor: Floats, ar: Floats, columns: Floats) -> Floats:
    from scipy.linalg.lapack import dtbtrs

    p, filtered = len(ar), columns.copy()
    for lag in range(1, p + 1 if len(columns) > p else 0):
        filtered[p:] -= ar[lag - 1] * columns[p - lag : -lag]
    return dtbtrs(factor, filtered, uplo="L")[0]
