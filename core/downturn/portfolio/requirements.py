"""What a simulation needs of its dates and PD models. `downturn check` asks the same, without fitting them."""

import numpy as np
import pandas as pd

from downturn.arrays import Floats
from downturn.credit.base_pds import BasePDs
from downturn.errors import InputError
from downturn.periods import MONTHS, frequency_of
from downturn.portfolio.settings import PortfolioSettings
from downturn.provision.pd_models import PDModel, base_of

# Only this plugin's `rho` is known to be an asset correlation. Another's might be an autocorrelation.
_HAS_ASSET_CORRELATION = "vasicek"


def check_cut_off(cut_off: pd.Period, start: pd.Period, today: pd.Period, settings: PortfolioSettings) -> None:
    step = MONTHS[frequency_of(pd.PeriodIndex([today]))]
    latest = today - (12 // step - (-settings.workout_months // step))
    if not start <= cut_off <= latest:
        raise InputError(
            f"portfolio.backtest.cut_off: {cut_off} must lie between the book's opening date, {start}, and {latest}, "
            "which leaves a year of defaults and their workout before the reporting date."
        )


def require_matrix(base: BasePDs) -> Floats:
    if base.matrix is None:
        raise InputError("portfolio: loans migrate by a transition matrix, so base_pds must be one, not curves.")
    return base.matrix


def require_rho(plugin: str | None, settings: PortfolioSettings) -> None:
    if settings.rho is None and plugin != _HAS_ASSET_CORRELATION:
        raise InputError(f"portfolio.rho: this key is required unless the PD model is {_HAS_ASSET_CORRELATION}.")


def asset_correlations(model: PDModel, settings: PortfolioSettings) -> Floats:
    """By grade: the one in the settings, or else those in a Vasicek model's saved state."""
    require_rho(None if isinstance(model, BasePDs) else model.plugin, settings)
    if settings.rho is None:
        return np.asarray(model.model_dump(include={"rho"})["rho"], dtype=float)
    return np.full(len(base_of(model).grades), settings.rho)
