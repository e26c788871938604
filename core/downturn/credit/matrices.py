"""Transition matrices: cleaning published ones, and changing their period. Default is the last state."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, logm

from downturn.arrays import Floats
from downturn.errors import InputError


@dataclass(frozen=True, eq=False)
class ConvertedMatrix:
    matrix: Floats
    repaired_rates: int
    """How many migration rates of the generator were negative, and set to zero."""
    error: float
    """The largest gap between the original and the repaired generator's matrix for the original period."""
    pd_error: float
    """The same, in the default column alone."""


def spread_not_rated(rows: Floats) -> Floats:
    """Scale each row to sum to 1, which spreads withdrawn ratings over it in proportion."""
    return rows / rows.sum(axis=1, keepdims=True)


def with_absorbing_default(rows: Floats) -> Floats:
    """Add the default row to the rows of the performing grades."""
    return np.vstack([rows, np.eye(rows.shape[1])[-1]])


def generator(matrix: Floats) -> tuple[Floats, int]:
    """The matrix logarithm as a valid generator, and the number of negative rates that had to go.

    A negative rate is set to zero and taken from the row's other migrations in proportion. That keeps the rate
    of leaving the grade, and suits rating matrices better than charging the diagonal.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        logarithm = (
            logm(matrix) if np.linalg.svd(matrix, compute_uv=False)[-1] > 1e-10 else np.full(matrix.shape, np.nan)
        )
    if not np.isfinite(logarithm).all() or np.abs(np.imag(logarithm)).max() > 1e-8:
        raise InputError(
            "the matrix has no real logarithm, so it cannot be split into shorter periods. "
            "Run the study at the matrix's own frequency, or give PD curves."
        )
    rates = np.real(logarithm) * (1 - np.eye(len(matrix)))
    positive = np.maximum(rates, 0)
    leaving, total = np.maximum(rates.sum(axis=1), 0), positive.sum(axis=1)
    repaired = positive * np.divide(leaving, total, out=np.zeros_like(total), where=total > 0)[:, None]
    repaired[-1] = 0
    return repaired - np.diag(repaired.sum(axis=1)), int((rates < -1e-12).sum())


def convert_matrix(matrix: Floats, from_months: int, to_months: int) -> ConvertedMatrix:
    """The matrix for another length of period: a power when longer, and through the generator when shorter."""
    if to_months % from_months == 0:
        return ConvertedMatrix(np.linalg.matrix_power(matrix, to_months // from_months), 0, 0.0, 0.0)
    rates, repaired = generator(matrix)
    converted = spread_not_rated(np.maximum(expm(rates * to_months / from_months), 0))
    gaps = np.abs(expm(rates) - matrix)
    return ConvertedMatrix(converted, repaired, float(gaps.max()), float(gaps[:, -1].max()))
