"""Shares out the economic adjustment coefficient among the grades, and puts it into a matrix."""

from typing import Literal

import numpy as np

from downturn import InputError
from downturn.arrays import Floats

Allocation = Literal["linear", "uniform", "proportional", "as_printed"]


def grade_shares(allocation: Allocation, pds: Floats) -> Floats:
    """Each grade's share of the coefficient, best grade first. All rules but `as_printed` hand out half of it."""
    grades, rank = len(pds), np.arange(1, len(pds) + 1)
    match allocation:
        case "linear":
            return (2 * rank - 1) / (2 * grades**2)
        case "uniform":
            return np.full(grades, 1 / (2 * grades))
        case "as_printed":
            return np.exp((rank - 2) * np.log(2) - grades * np.log(grades))
    if not pds.sum() > 0:
        raise InputError("allocation: proportional needs a grade whose first-period PD is above zero; use linear.")
    return pds / (2 * pds.sum())


def with_pds(matrix: Floats, pds: Floats) -> Floats:
    """... x states x states, with `pds` (... x grades) as the default column and the rest of each row rescaled."""
    grades, survival = len(matrix) - 1, matrix[:-1, :-1].sum(axis=1, keepdims=True)
    # A grade that always defaulted has no moves to rescale, so its survivors stay where they are.
    moves = np.where(survival > 0, matrix[:-1, :-1] / np.where(survival > 0, survival, 1), np.eye(grades))
    adjusted = np.zeros((*pds.shape[:-1], grades + 1, grades + 1))
    np.multiply(moves, 1 - pds[..., None], out=adjusted[..., :-1, :-1])
    adjusted[..., :-1, -1], adjusted[..., -1, -1] = pds, 1
    return adjusted
