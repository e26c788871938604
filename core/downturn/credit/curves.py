"""Conversions between the forms of a PD term structure. Periods are the last axis."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from downturn.arrays import Floats


def hazard_from_marginal(marginal_pd: Floats) -> Floats:
    """The chance of default given survival so far; 1 once nobody survives."""
    survival = 1 - (np.cumsum(marginal_pd, axis=-1) - marginal_pd)
    alive = survival > 1e-14
    return np.where(alive, np.minimum(marginal_pd / np.where(alive, survival, 1), 1), 1.0)


def marginal_from_hazard(hazard: Floats) -> Floats:
    marginal_pd = np.array(hazard, dtype=float)
    marginal_pd[..., 1:] *= np.cumprod(1 - hazard[..., :-1], axis=-1)
    return marginal_pd


def marginal_from_matrices(matrices: Iterable[Floats]) -> Floats:
    """... x grades x periods, from each period's (... x states x states) matrix with default last."""
    reached: Floats | None = None
    columns = []
    for matrix in matrices:
        step = matrix[..., :-1, :] if reached is None else reached @ matrix[..., :-1, :]
        columns.append(step[..., -1].copy())
        reached = step[..., :-1]
    return np.stack(columns, axis=-1)


def convert_rate(rate: ArrayLike, from_months: float, to_months: float) -> Floats:
    """A default rate over one length of time as the rate over another, at a constant hazard."""
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log1p(-np.asarray(rate, dtype=float)) * (to_months / from_months))
