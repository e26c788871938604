"""Accuracy of the scenario generator on US and South African history: a rolling-origin backtest of its settings.

The public data are read from DOWNTURN_SHARED, or else ../shared. Name samples as arguments to run only those.
"""

import os
import sys
from pathlib import Path

import measure  # noqa: F401
import pandas as pd

from downturn.generator.backtest import COMBINED, GENERATOR, Backtest, backtest
from downturn.generator.settings import BacktestSettings
from downturn.ledger import recording
from downturn.periods import Window
from downturn.series import read_macro
from downturn.series.settings import HistoryFile
from downturn_plugins.arima_garch import ArimaGarch
from downturn_plugins.copula_vine import CopulaVine, GaussianCopula

DATA = Path(os.environ.get("DOWNTURN_SHARED", Path(__file__).parents[2] / "shared")).resolve() / "data"
US = [
    {
        "file": DATA / "us/2026_Final_Historic_Domestic.csv",
        "columns": {
            "gdp_growth": "Real GDP growth",
            "income_growth": "Real disposable income growth",
            "unemployment": "Unemployment rate",
            "inflation": "CPI inflation rate",
            "treasury_bill": "3-month Treasury rate",
            "treasury_yield": "10-year Treasury yield",
            "house_prices": "House Price Index (Level)",
        },
    }
]
SOUTH_AFRICA = [
    {"file": DATA / "za/gdp.csv", "columns": {"real_gdp": "RGDP", "unemployment": "UNEMP"}},
    {"file": DATA / "za/prime_rate.csv", "columns": {"prime": "prime"}},
    {
        "file": DATA / "za/econdata_nowcast_data_23_02_2024.xlsx",
        "sheet": "data_m",
        "columns": {"prices": "CPI1000_M_N", "credit": "MON0023_M", "rand": "BOP5329_M", "leading": "DIFN003_M_S"},
    },
]
PANDEMIC = ["2020Q1..2022Q1"]
# Files, window, and months between origins.
SAMPLES = {
    "us": (US, {"start": "1976Q1", "exclude": PANDEMIC}, 12),
    "za": (SOUTH_AFRICA, {"start": "2000Q1", "exclude": PANDEMIC}, 3),
    "us-with-pandemic": (US, {"start": "1976Q1"}, 12),
    "za-with-pandemic": (SOUTH_AFRICA, {"start": "2000Q1"}, 6),
}


def run(sample: str, marginal: dict[str, object], challenge: bool) -> Backtest:
    files, span, every = SAMPLES[sample]
    with recording():
        files = [HistoryFile.parse({**file, "file": str(file["file"])}) for file in files]
        history = read_macro(files, {}, "quarterly").observed
    history, window = history.loc[: history.dropna().index[-1]], Window.parse(span)
    challengers = {
        "Vine, cutoff 0.4": CopulaVine(window=window, cutoff=0.4),
        "Vine, cutoff 0.2": CopulaVine(window=window, cutoff=0.2),
        "Vine, cutoff 0.2, no lags": CopulaVine(window=window, cutoff=0.2, max_lag=0),
        "Vine, parametric tails": CopulaVine(window=window, margins="parametric_tails"),
        "Gaussian": GaussianCopula(window=window),
    }
    return backtest(
        history,
        dict.fromkeys(history, ArimaGarch.parse({**marginal, "window": window})),
        CopulaVine(window=window),
        BacktestSettings(origins=100, every_months=every, paths=2000),
        seed=0,
        challengers={name: model for name, model in challengers.items() if model != CopulaVine(window=window)}
        if challenge
        else {},
    )


def report(sample: str) -> None:
    result = run(sample, {}, challenge=True)
    frames = [result.forecasts.replace({"model": {GENERATOR: "Defaults"}})]
    if "pandemic" not in sample:
        variants = {"Constant variance": {"variance": "constant"}, "No seasonal terms": {"seasonal_order": [0, 0, 0]}}
        for name, marginal in variants.items():
            # The combined series is scaled by each run's own forecasts, so it does not compare across runs.
            forecasts = run(sample, marginal, challenge=False).forecasts
            frames.append(
                forecasts[(forecasts["model"] == GENERATOR) & (forecasts["variable"] != COMBINED)].assign(model=name)
            )
    scores = Backtest(pd.concat(frames, ignore_index=True), ()).scores().set_index(["model", "combined"])
    origins = result.forecasts["origin"].unique()
    print(f"\n### {sample}: {len(origins)} origins from {origins[0]} to {origins[-1]}, 1 to 8 quarters ahead\n")
    print(
        "| Model | 50% band | 95% band | CRPS | Combined: 50% band | 95% band | CRPS |\n|---|---|---|---|---|---|---|"
    )
    for model in scores.index.unique("model"):
        cells = [
            f"{row.coverage_50:.0%} | {row.coverage_95:.0%} | {row.relative_crps:.3f}"
            for row in scores.loc[model].itertuples()
        ]
        print(f"| {model} | {' | '.join([*cells, '| |'][:2])} |", flush=True)
    print(*result.remarks, sep="\n")


if __name__ == "__main__":
    for name in sys.argv[1:] or SAMPLES:
        report(name)
