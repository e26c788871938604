"""The two ways to fit a bank's impairment coverage to the risk of its loans."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from downturn.arrays import Flags, Floats
from downturn_plugins.top_down.common import Part, ratio

Method = Literal["vasicek", "linear"]


class Coverage(Part):
    weights: dict[str, float]
    """By loan category, on its share of the bank's loans times its index or default risk."""
    intercept: float | None = None
    """None for a bank that borrows its weights, and so has no fitted level."""
    long_run: float | None = None
    rho: float | None = None


def weighted_risk(weights: Floats, loans: Floats, risk: Floats) -> Floats:
    """[Paths x] banks x periods, from loans by bank and category, and risk by category."""
    return ratio(np.einsum("bc,...bct,...ct->...bt", weights, loans, risk), loans.sum(axis=-2))


def fit_vasicek(exposure: Floats, coverage: Floats, categories: Sequence[str]) -> Coverage | None:
    """`exposure` is categories x periods. None when coverage does not rise with any of them."""
    from scipy.optimize import least_squares

    centred, deviations = exposure - exposure.mean(axis=1, keepdims=True), coverage - coverage.mean()
    correlations = ratio(centred @ deviations, np.linalg.norm(centred, axis=1) * np.linalg.norm(deviations))
    correlations = np.maximum(correlations, 0)
    if not correlations.any() or np.ptp(coverage) < 1e-12:
        return None
    index = correlations @ exposure
    standard = (index - index.mean()) / index.std(ddof=1)
    start = np.polyfit(standard, ndtri(coverage), 1)
    solved = least_squares(lambda p: (ndtr(p[1] + p[0] * standard) - coverage) / coverage.std(), start, method="lm")
    slope, centre = solved.x
    if not solved.success or slope <= 0:
        return None
    scale = slope / index.std(ddof=1)
    return Coverage(
        weights=dict(zip(categories, scale * correlations, strict=True)),
        intercept=centre - scale * index.mean(),
        long_run=ndtr(centre),
        rho=slope**2 / (1 + slope**2),
    )


def fit_linear(exposure: Floats, coverage: Floats, categories: Sequence[str], stressed: Flags) -> Coverage | None:
    from scipy.optimize import nnls

    x, y = exposure.T, coverage
    if stressed.any():
        # The miss in the downturn's average counts as much as two more copies of each of its periods.
        weight = np.sqrt(2 * stressed.sum())
        x, y = np.vstack([x, weight * x[stressed].mean(axis=0)]), np.append(y, weight * y[stressed].mean())
    norms = np.linalg.norm(x, axis=0)
    weights = ratio(nnls(ratio(x, norms), y)[0], norms)
    if not weights.any():
        return None
    return Coverage(weights=dict(zip(categories, weights, strict=True)), intercept=0.0, long_run=coverage.mean())
