"""Writes the synthetic mortgage book and rating matrix of this example. The study does not need it to run."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import expm

LOANS, SEED = 1500, 2022
GRADES = np.array([f"M{number}" for number in range(1, 9)])
DEFAULT_RATES = np.array([0.0005, 0.001, 0.0025, 0.005, 0.012, 0.03, 0.07, 0.18])


def matrix() -> pd.DataFrame:
    """One year's transitions in percent, mostly to a neighbouring grade."""
    count = len(GRADES)
    steps = np.arange(count) - np.arange(count)[:, None]
    rates = np.zeros((count + 1, count + 1))
    rates[:count, :count] = np.where(steps > 0, 0.08, 0.09) * 0.25 ** (np.abs(steps) - 1.0) * (steps != 0)
    rates[:count, count] = DEFAULT_RATES
    year = expm(rates - np.diag(rates.sum(axis=1)))[:count]
    return pd.DataFrame(100 * year, pd.Index(GRADES, name="grade"), [*GRADES, "D"]).round(4)


def book() -> pd.DataFrame:
    rng = np.random.default_rng(SEED)
    let = rng.random(LOANS) < 0.2
    term = 12 * rng.choice([15, 20, 25, 30], LOANS, p=[0.1, 0.2, 0.45, 0.25])
    age = np.minimum(rng.exponential(45, LOANS), term - 12).astype(int)
    first_ltv = np.where(let, rng.uniform(0.55, 0.8, LOANS), 0.4 + 0.55 * rng.beta(3, 1.4, LOANS))
    # Repayments and rising prices have lowered the loan-to-value ratio of older loans.
    ltv = first_ltv * np.exp(-np.where(let, 0.03, 0.05) * age / 12)
    value = (270_000 * rng.lognormal(-0.1, 0.4, LOANS)).round(-3)
    worst = len(GRADES) - 1
    first = np.clip(np.rint(2.2 + 4 * (first_ltv - 0.75) + rng.standard_normal(LOANS)), 0, worst).astype(int)
    moved = rng.choice([-1, 0, 1, 2, 3], LOANS, p=[0.17, 0.57, 0.16, 0.07, 0.03]) * (age >= 12)
    grade = np.clip(first + moved, 0, worst)
    late = (age >= 6) & (rng.random(LOANS) < 0.01 + 2 * DEFAULT_RATES[grade])
    return pd.DataFrame(
        {
            "loan_id": [f"SYN-{number:04d}" for number in range(1, LOANS + 1)],
            "segment": np.where(let, "Buy to let", "Home owner"),
            "balance": (ltv * value).round().astype(int),
            "collateral": value.astype(int),
            "grade": GRADES[grade],
            "origination_grade": GRADES[first],
            "rate": (0.019 + 0.002 * first + 0.006 * let + rng.uniform(0, 0.006, LOANS)).round(4),
            "remaining_months": term - age,
            "age_months": age,
            "repayment": np.where(let | (rng.random(LOANS) < 0.08), "bullet", "annuity"),
            "days_past_due": np.where(late, rng.choice([15, 45, 75, 120], LOANS), 0),
        }
    )


if __name__ == "__main__":
    folder = Path(__file__).parent
    matrix().to_csv(folder / "synthetic_matrix.csv", lineterminator="\n")
    book().to_csv(folder / "synthetic_mortgages.csv", index=False, lineterminator="\n")
