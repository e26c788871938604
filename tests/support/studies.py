"""A small synthetic study, as a mapping of DataFrames that a test can change."""

import numpy as np
import pandas as pd

from downturn.testing.synthetic import synthetic_history, synthetic_scenarios
from support.books import random_book

MATRIX = pd.DataFrame(
    [[90, 7, 2, 0.7, 0.3], [4, 85, 7, 3, 1], [1, 6, 80, 9, 4], [0.2, 1.8, 8, 75, 15]],
    pd.Index(["A", "B", "C", "E"], name="grade"),
    ["A", "B", "C", "E", "D"],
).reset_index()


def small_study(loans=None, weights=(0.2, 0.5, 0.3)):
    history = synthetic_history()
    scenarios = synthetic_scenarios(history).to_frame().assign(weight=np.repeat(weights, 8))
    columns = {name: name for name in history} | {"default_rate": {"column": "default_rate", "unit": "fraction"}}
    return {
        "name": "small",
        "history": [{"file": history.rename_axis("date").reset_index().astype({"date": str}), "columns": columns}],
        "variables": {"house_price_level": {"from": "house_prices", "transform": "annualised_growth_to_level"}},
        "scenarios": [{"file": scenarios}],
        "loans": {"file": random_book(np.random.default_rng(3), 60) if loans is None else loans, "synthetic": True},
        "base_pds": {"matrix": {"file": MATRIX}},
        "cycle_index": {"model": "pca_cci", "signs": {"gdp": -1, "unemployment": 1}, "credit_series": "default_rate"},
        "pd_adjuster": {"model": "vasicek", "credit_series": "default_rate"},
        "provision": {"staging": {"notches": 2}, "collateral": {"house_prices": "house_price_level", "haircut": 0.2}},
    }
