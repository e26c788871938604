"""Inverse-Gaussian generalised linear models, many at a time."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from downturn.arrays import Flags, Floats
from downturn_plugins.pcr.rules import Link

_TOLERANCE = 1e-8
_MOST_STEPS = 100
# Beyond these the mean is 0 or 1 to rounding, and the weights overflow.
_LINEAR_BOUND = {"logit": 30.0, "probit": 7.5}
_LEAST_CURVATURE = 0.05


@dataclass(frozen=True, eq=False)
class GLMFits:
    coefficients: Floats
    """Models x regressors."""
    z_scores: Floats
    log_likelihood: Floats
    squared_error: Floats
    converged: Flags


def inverse_link(linear: Floats, link: Link) -> Floats:
    return expit(linear) if link == "logit" else ndtr(linear)


def fit_glms(x: Floats, y: Floats, link: Link) -> GLMFits:
    """Maximum likelihood for models x regressors x periods of full rank, whose first regressor is the constant."""
    count, regressors, periods = x.shape
    coefficients, steps = np.zeros((count, regressors)), np.zeros((count, regressors))
    coefficients[:, 0] = (logit if link == "logit" else ndtri)(y.mean())
    best, active = np.full(count, np.inf), np.arange(count)
    for _ in range(_MOST_STEPS):
        own = x if len(active) == count else x[active]
        mean, slope, bend = _response(own, coefficients[active] + steps[active], link)
        deviance = _deviance(y, mean)
        better = deviance <= best[active] * (1 + 1e-12)
        coefficients[active[better]] += steps[active[better]]
        best[active[better]] = deviance[better]
        # Newton's weights, kept positive so that every step points downhill. A step that overshoots is halved.
        scaled = slope / (mean * mean * mean)
        weights = scaled * slope * np.maximum(1 + (y - mean) * (3 / mean - bend / slope), _LEAST_CURVATURE)
        newton = np.linalg.solve(_information(own, weights), own @ (scaled * (y - mean))[:, :, None])[:, :, 0]
        steps[active] = np.where(better[:, None], newton, steps[active] / 2)
        if not len(active := active[~(np.abs(steps[active]).max(axis=1) < _TOLERANCE)]):
            break
    mean, slope, _ = _response(x, coefficients, link)
    variance = mean * mean * mean
    dispersion = ((y - mean) ** 2 / variance).sum(axis=1) / (periods - regressors)
    covariance = np.linalg.inv(_information(x, slope * slope / variance))
    errors = np.sqrt(np.maximum(dispersion[:, None] * np.einsum("mii->mi", covariance), 1e-300))
    log_likelihood = -periods / 2 * (np.log(2 * np.pi * np.maximum(best, 1e-300) / periods) + 1) - 1.5 * np.log(y).sum()
    converged = ~np.isin(np.arange(count), active)
    return GLMFits(coefficients, coefficients / errors, log_likelihood, ((y - mean) ** 2).sum(axis=1), converged)


def _response(x: Floats, coefficients: Floats, link: Link) -> tuple[Floats, Floats, Floats]:
    """The mean, its derivative by the linear predictor, and the ratio of its second derivative to that."""
    linear = np.clip((coefficients[:, None, :] @ x)[:, 0], -_LINEAR_BOUND[link], _LINEAR_BOUND[link])
    mean = inverse_link(linear, link)
    if link == "logit":
        return mean, mean * (1 - mean), 1 - 2 * mean
    return mean, np.exp(-linear * linear / 2) / np.sqrt(2 * np.pi), -linear


def _deviance(y: Floats, mean: Floats) -> Floats:
    return ((y / mean - 1) ** 2 / y).sum(axis=1)


def _information(x: Floats, weights: Floats) -> Floats:
    information = (x * weights[:, None, :]) @ x.transpose(0, 2, 1)
    # One model whose weights collapse must not make the whole batch unsolvable.
    np.einsum("mii->mi", information)[:] *= 1 + 1e-13
    return information
