"""A small economy, its models and a varied book, for the tests of the portfolio simulation."""

from functools import cache

import numpy as np
import pandas as pd

from downturn import BasePDs, CreditData
from downturn.testing.synthetic import synthetic_history, synthetic_scenarios
from downturn_plugins.pca_cci import PCACycleIndex
from downturn_plugins.vasicek import Vasicek

GRADES = ("A", "B", "C", "E")
SIGNS = {"gdp": -1, "unemployment": 1}
MATRIX = np.array(
    [
        [0.80, 0.12, 0.05, 0.02, 0.01],
        [0.10, 0.70, 0.11, 0.06, 0.03],
        [0.00, 0.15, 0.63, 0.15, 0.07],
        [0.01, 0.04, 0.20, 0.60, 0.15],
        [0.00, 0.00, 0.00, 0.00, 1.00],
    ]
)


@cache
def fitted():
    """Quarterly history from 1995Q1 to 2004Q4, its index, and a Vasicek model."""
    history = synthetic_history(40)
    history["prices"] = 100 * np.cumprod(1 + (history["house_prices"] - 4) / 100)
    index = PCACycleIndex(signs=SIGNS).fit(history)
    base = BasePDs(grades=GRADES, frequency="quarterly", matrix=MATRIX)
    return history, index, Vasicek(rho=0.08).fit(CreditData(history, base, index))


def scenarios(periods=8):
    history = fitted()[0]
    paths, frames = synthetic_scenarios(history, periods), {}
    for name, values, growth in zip(paths.names, paths.values, (1.02, 1.0, 0.95), strict=True):
        frames[name] = pd.DataFrame(values, paths.periods, list(paths.variables))
        frames[name]["prices"] = history["prices"].iloc[-1] * growth ** np.arange(1, periods + 1)
    return type(paths).from_frames(history, frames, [0.2, 0.5, 0.3])


def varied_loans(count=60, seed=0):
    rng = np.random.default_rng(seed)
    balance, secured = rng.uniform(1e3, 1e5, count), rng.random(count) < 0.5
    return pd.DataFrame(
        {
            "loan_id": [f"L{number}" for number in range(count)],
            "segment": np.resize(["Cars", "Homes"], count),
            "balance": balance,
            "grade": rng.choice(GRADES, count),
            "origination_grade": rng.choice([*GRADES, None], count),
            "rate": rng.choice([-0.01, 0.0, 0.04, 0.2], count),
            "remaining_months": rng.integers(1, 50, count),
            "age_months": rng.integers(0, 20, count),
            "repayment": rng.choice(["annuity", "linear", "bullet"], count),
            "prepayment": rng.choice([0, 0.3, 1], count, p=[0.5, 0.45, 0.05]),
            "lgd": np.where(secured, np.nan, rng.uniform(0.2, 0.9, count)),
            "collateral": np.where(secured, balance * rng.uniform(0.7, 1.5, count), np.nan),
            "days_past_due": rng.choice([0, 45, 120], count, p=[0.8, 0.1, 0.1]),
            "origination_pd": np.where(rng.random(count) < 0.2, 0.1, np.nan),
        }
    )


def wide(table, statistic="mean"):
    return table.pivot(index="date", columns="measure", values=statistic)
