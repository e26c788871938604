"""The compiled loops over loans and periods. Imported on use, since numba is slow to load."""

import math

import numpy as np
from numba import njit

from downturn.arrays import Floats, Integers
from downturn.provision.terms import LoanTerms


@njit(cache=True, nogil=True, error_model="numpy")
def schedule(terms: LoanTerms, loan: int, step: int, exposure: Floats, factor: Floats) -> int:
    """Fill in the contractual exposure at the start of each period, and return the number of periods.

    `factor` gets the product of the discount from the period's end, the chance of not having prepaid by its
    start, and the share of the period that the loan lives.
    """
    months, rate = terms.months[loan], terms.amortisation_rate[loan]
    # The share repaid after s months is expm1(s g) / expm1(n g), which stays exact as the rate nears zero.
    growth = math.log1p(rate) / 12
    if math.isnan(rate):
        increment, multiplier, total = 0.0, 1.0, 1.0
    elif abs(growth) < 1e-18:
        increment, multiplier, total = float(step), 1.0, months
    else:
        increment = math.expm1(growth * step)
        multiplier, total = 1 + increment, math.expm1(growth * months)
    discount = math.exp(-math.log1p(terms.discount_rate[loan]) * step / 12)
    decay = discount
    if terms.prepayment[loan] > 0:
        decay *= (1 - terms.prepayment[loan]) ** (step / 12)
    periods = math.ceil(months / step)
    opening, repaid, increment = terms.exposure[loan], 0.0, increment / total
    for period in range(periods):
        exposure[period] = opening * (1 - repaid)
        factor[period] = discount
        repaid = repaid * multiplier + increment
        discount *= decay
    factor[periods - 1] *= months / step - (periods - 1)
    return periods


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def loss_on_default(exposure: float, lgd: float, recovery: float, lgd_floor: float, lgd_scalar: float) -> float:
    """LGD x exposure, which never exceeds the exposure. A NaN `lgd` means that `recovery` decides it."""
    loss = max(exposure - recovery, lgd_floor * exposure) if math.isnan(lgd) else lgd * exposure
    return min(loss * lgd_scalar, exposure)


@njit(cache=True, nogil=True, error_model="numpy")
def fixed_lgd_losses(
    terms: LoanTerms,
    step: int,
    lgd_floor: float,
    weighted_pd: Floats,
    counted: Integers,
    cell: Integers,
    cell_losses: Floats,
) -> Floats:
    """Loans x (12-month, lifetime) ECL from the weighted curves.

    Also adds each loan's loss on default, for its first `counted` periods, to its row of `cell_losses`. That
    table times any path's PDs is the path's ECL, so the cost is loans plus paths and not their product.
    """
    ecl = np.empty((len(cell), 2))
    exposure, factor = np.empty(weighted_pd.shape[1]), np.empty(weighted_pd.shape[1])
    for loan in range(len(cell)):
        periods = schedule(terms, loan, step, exposure, factor)
        lgd, curve, losses = terms.lgd[loan], weighted_pd[terms.curve[loan]], cell_losses[cell[loan]]
        if math.isnan(lgd):
            for period in range(periods):
                exposure[period] = loss_on_default(exposure[period], lgd, terms.recovery[loan], lgd_floor, 1.0)
            lgd = 1.0
        for period in range(min(periods, counted[loan])):
            losses[period] += lgd * exposure[period] * factor[period]
        total, first_year = 0.0, min(periods, 12 // step)
        for period in range(first_year):
            total += exposure[period] * factor[period] * curve[period]
        ecl[loan, 0] = lgd * total
        for period in range(first_year, periods):
            total += exposure[period] * factor[period] * curve[period]
        ecl[loan, 1] = lgd * total
    return ecl


@njit(cache=True, nogil=True, error_model="numpy")
def path_losses(
    terms: LoanTerms, step: int, marginal_pd: Floats, lgd_scalar: Floats, house_prices: Floats, lgd_floor: float
) -> Floats:
    """Loans x (12-month, lifetime) x paths of ECL, for loans whose LGD or stage depends on the path.

    The inputs have paths as their last axis (curves x periods x paths; periods x paths), so that the inner loop
    runs over adjacent memory.
    """
    paths = marginal_pd.shape[2]
    ecl = np.zeros((len(terms.curve), 2, paths))
    exposure, factor = np.empty(marginal_pd.shape[1]), np.empty(marginal_pd.shape[1])
    for loan in range(len(terms.curve)):
        periods = schedule(terms, loan, step, exposure, factor)
        lgd, recovery, total = terms.lgd[loan], terms.recovery[loan], ecl[loan, 1]
        for period in range(periods):
            chances, owed, weight = marginal_pd[terms.curve[loan], period], exposure[period], factor[period]
            prices, scalars = house_prices[period], lgd_scalar[period]
            for path in range(paths):
                loss = loss_on_default(owed, lgd, recovery * prices[path], lgd_floor, scalars[path])
                total[path] += chances[path] * loss * weight
            if period == min(periods, 12 // step) - 1:
                for path in range(paths):
                    ecl[loan, 0, path] = total[path]
    return ecl
