"""What a fit leaves behind for its diagnostics."""

from dataclasses import dataclass

import pandas as pd

from downturn.arrays import Floats
from downturn_plugins.pcr.fits import Fits
from downturn_plugins.pcr.selection import Selection


@dataclass(frozen=True, eq=False)
class Estimate:
    raw: pd.Series
    """The index in the periods of the window."""
    effects: Floats
    smoothed: pd.Series
    span: float | None
    selection: Selection
    chosen: Fits
    pinned: bool


@dataclass(frozen=True, eq=False)
class Base:
    """The level of the index at which the scalar is 1."""

    index: float
    periods: pd.PeriodIndex
    cut_short: bool
    """Whether the base period that was asked for reaches beyond the fit."""


@dataclass(frozen=True, eq=False)
class Holdout:
    """The last periods of the sample, forecast by a model that was smoothed, searched and fitted without them."""

    actual: pd.Series
    forecast: pd.Series
    last_known: float
    terms: str
