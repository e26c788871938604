"""The results of a study's portfolio simulation, and the few numbers that sum them up."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from downturn.periods import Frequency, periods_per_year
from downturn.portfolio.settings import PortfolioSettings


def by_date(table: pd.DataFrame, statistic: str = "mean") -> pd.DataFrame:
    """Dates x measures of one statistic."""
    return table.pivot(index="date", columns="measure", values=statistic)


@dataclass(frozen=True, eq=False)
class Outcome:
    settings: PortfolioSettings
    frequency: Frequency
    loans: int
    is_synthetic: bool
    history: pd.DataFrame
    backtest: pd.DataFrame | None
    forecast: pd.DataFrame | None

    @property
    def scenarios(self) -> dict[str, pd.DataFrame]:
        if self.forecast is None:
            return {}
        return {str(name): table for name, table in self.forecast.groupby("scenario", sort=False)}

    def summary(self) -> dict[str, Any]:
        past = by_date(self.history)
        summary: dict[str, Any] = {
            "loans": self.loans,
            "synthetic": self.is_synthetic,
            "replications": self.settings.replications,
            "start": past.index[0],
            "annual_default_rate": past["default_rate"].mean() * periods_per_year(self.frequency),
            "write_off": past["cumulative_write_off"].iloc[-1],
            "pnl_charge": past["cumulative_pnl_charge"].iloc[-1],
            "peak_provision": past["provision"].max(),
            "peak_provision_date": past["provision"].idxmax(),
        }
        if self.backtest is not None:
            summary["backtest"] = _backtest_summary(self.backtest)
        if self.forecast is not None:
            summary["forecast"] = {name: _forecast_summary(table) for name, table in self.scenarios.items()}
        return summary


def _backtest_summary(table: pd.DataFrame) -> dict[str, Any]:
    means = by_date(table).dropna(subset="loss_12m")
    gap, expected = means["loss_12m"] - means["provision"], means["ecl_12m"].sum()
    return {
        "cut_off": means.index[0],
        "provision_at_cut_off": means["provision"].iloc[0],
        "loss_12m_at_cut_off": means["loss_12m"].iloc[0],
        "dates": len(means),
        "dates_short": int((means["shortfall"] > 0.5).sum()),
        "largest_shortfall": max(gap.max(), 0.0),
        "tightest_date": gap.idxmax(),
        "actual_over_expected": means["loss_12m"].sum() / expected if expected else None,
    }


def _forecast_summary(table: pd.DataFrame) -> dict[str, Any]:
    means, low, high = (by_date(table, statistic) for statistic in ("mean", "p5", "p95"))
    return {
        "opening_provision": means["provision"].iloc[0],
        "peak_provision": means["provision"].max(),
        "closing_provision": means["provision"].iloc[-1],
        "write_off": means["cumulative_write_off"].iloc[-1],
        "pnl_charge": means["cumulative_pnl_charge"].iloc[-1],
        "pnl_charge_p5": low["cumulative_pnl_charge"].iloc[-1],
        "pnl_charge_p95": high["cumulative_pnl_charge"].iloc[-1],
    }
