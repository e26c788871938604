"""The credit risk index: the mean default rate, in one period, of the cohorts observed over the year before it."""

from itertools import pairwise

import numpy as np
import pandas as pd

from downturn import InputError
from downturn.arrays import Floats, Integers
from downturn.periods import MONTHS, PANDAS_CODE, Frequency, frequency_of

ABSENT, UP_TO_DATE, IN_ARREARS, IN_DEFAULT = range(4)

INDEX, ACCOUNTS = "index", "accounts"
MOVES = ("Performing at the start", "New loans", "Cures", "Returned after a gap", "Defaults", "Closures")
CLOSING = "Performing at the end"


def index_of_cohorts(accounts: pd.Series, defaults: Floats) -> pd.DataFrame:
    """The index, and the mean size of its cohorts, from cohorts x periods since observation of first defaults.

    The cohorts are consecutive. The index is NaN in a period unless all of its cohorts are known.
    """
    periods = pd.period_range(accounts.index[0], accounts.index[-1] + 1)
    sizes = accounts.where(accounts > 0)
    rates = pd.DataFrame(defaults, accounts.index).div(sizes, axis=0).reindex(periods)
    ages = range(1, defaults.shape[1] + 1)
    index = np.mean([rates[age - 1].shift(age) for age in ages], axis=0)
    behind = np.mean([sizes.reindex(periods).shift(age) for age in ages], axis=0)
    return pd.DataFrame({INDEX: index, ACCOUNTS: behind}, periods)


def index_of_snapshots(states: Integers, periods: pd.PeriodIndex, outcome: int) -> pd.DataFrame:
    """The index, and each period's reconciliation of performing loans, from periods x loans of states."""
    count = len(periods)
    defaults, next_default = np.empty((count, outcome)), np.full(states.shape[1], count + outcome + 1)
    for now in reversed(range(count)):
        ages = next_default[states[now] == UP_TO_DATE] - now
        defaults[now] = np.bincount(ages, minlength=outcome + 1)[1 : outcome + 1]
        next_default[states[now] == IN_DEFAULT] = now
    accounts = pd.Series((states == UP_TO_DATE).sum(axis=1), periods)
    return index_of_cohorts(accounts, defaults).loc[periods].join(_reconciled(states, periods))


def _reconciled(states: Integers, periods: pd.PeriodIndex) -> pd.DataFrame:
    seen, rows = states[0] != ABSENT, []
    for before, after in pairwise(states):
        was, now = ((state == UP_TO_DATE) | (state == IN_ARREARS) for state in (before, after))
        moves = (
            was,
            now & ~seen,
            now & (before == IN_DEFAULT),
            now & seen & (before == ABSENT),
            was & (after == IN_DEFAULT),
            was & (after == ABSENT),
            now,
        )
        rows.append([np.count_nonzero(move) for move in moves])
        seen |= after != ABSENT
    return pd.DataFrame(rows, periods[1:], [*MOVES, CLOSING])


def at_frequency(index: pd.DataFrame, frequency: Frequency) -> pd.DataFrame:
    """Means over the longer periods of a study. One that is only partly known is NaN."""
    own = frequency_of(index.index)
    if MONTHS[own] > MONTHS[frequency]:
        raise InputError(f"the credit risk index is {own}, so it cannot be modelled in a {frequency} study.")
    groups = index.groupby(index.index.asfreq(PANDAS_CODE[frequency]))
    return groups.mean().where(groups.count() == MONTHS[frequency] // MONTHS[own])
