"""The asset correlation and the long-run PD."""

from typing import Literal

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from downturn import InputError
from downturn.arrays import Floats

BaselClass = Literal["basel_corporate", "basel_mortgage", "basel_revolving", "basel_other_retail"]

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
_LARGEST_SLOPE = 3.0  # rho of 0.9


def from_rates(rates: Floats) -> tuple[float, float]:
    """(rho, long-run PD) by maximum likelihood for an infinitely fine book, whose probit default rate is normal."""
    probits = ndtri(rates)
    variance = probits.var()
    return float(variance / (1 + variance)), float(ndtr(probits.mean() / np.sqrt(1 + variance)))


def from_counts(obligors: Floats, defaults: Floats) -> tuple[float, Floats]:
    """(rho, long-run PD per group) by binomial likelihood, from periods x groups that share one Z."""
    from scipy.optimize import minimize

    pooled = defaults.sum(axis=0) / np.maximum(obligors.sum(axis=0), 1)
    informative = (pooled > 0) & (pooled < 1)
    if not informative.any():
        raise InputError("the counts hold no default, so they say nothing about rho. Give rho, or a Basel class.")
    counts = obligors[:, informative], defaults[:, informative]
    fit = minimize(
        lambda point: -log_likelihood(point[1:], point[0], *counts) / len(obligors),
        np.array([0.25, *ndtri(pooled[informative])]),
        method="L-BFGS-B",
        jac="3-point",
        bounds=[(0, _LARGEST_SLOPE)] + [(-20, 20)] * informative.sum(),
        options={"ftol": 1e-14, "gtol": 1e-7},
    )
    if not fit.success and np.abs(fit.jac).max() > 1e-3:
        raise InputError(f"the binomial likelihood did not converge ({fit.message}). Give rho, or a Basel class.")
    slope = fit.x[0]
    pooled[informative] = ndtr(fit.x[1:] / np.sqrt(1 + slope**2))
    return float(slope**2 / (1 + slope**2)), pooled


def log_likelihood(intercepts: Floats, slope: float, obligors: Floats, defaults: Floats) -> float:
    """Of counts with PD = N(intercept - slope x Z), integrated over Z, less the binomial coefficients.

    Large counts pin Z down to a narrow peak that fixed nodes would step over, so each period's nodes are centred
    on its own peak.
    """
    survivors = obligors - defaults
    peak = np.zeros(len(obligors))
    for _ in range(100):
        x = intercepts - slope * peak[:, None]
        up, down = _mills(x), _mills(-x)
        gradient = -peak - slope * (defaults * up - survivors * down).sum(axis=1)
        curvature = 1 + slope**2 * (defaults * up * (up + x) + survivors * down * (down - x)).sum(axis=1)
        peak += (step := gradient / curvature)
        if np.abs(step).max() < 1e-11:
            break
    width = 1 / np.sqrt(curvature)
    z = peak[:, None] + width[:, None] * _NODES
    x = intercepts - slope * z[:, :, None]
    binomial = (defaults[:, None] * log_ndtr(x) + survivors[:, None] * log_ndtr(-x)).sum(axis=2)
    integral = logsumexp(binomial + (_NODES**2 - z**2) / 2, b=_NODE_WEIGHTS, axis=1)
    return float((integral + np.log(width / np.sqrt(2 * np.pi))).sum())


def _mills(x: Floats) -> Floats:
    return np.exp(-(x**2) / 2 - log_ndtr(x)) / np.sqrt(2 * np.pi)


def basel_correlation(asset_class: BaselClass, annual_pd: Floats) -> Floats:
    """The asset correlation of the internal-ratings approach, without the adjustment for firm size."""
    if asset_class in ("basel_mortgage", "basel_revolving"):
        return np.full(len(annual_pd), 0.15 if asset_class == "basel_mortgage" else 0.04)
    decay, lowest, highest = (50, 0.12, 0.24) if asset_class == "basel_corporate" else (35, 0.03, 0.16)
    weight = np.expm1(-decay * annual_pd) / np.expm1(-decay)
    return lowest * weight + highest * (1 - weight)
