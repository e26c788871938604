"""Reads PD curves in long form: a row per grade and period."""

import numpy as np

from downturn.arrays import Floats, Integers
from downturn.credit.curves import hazard_from_marginal, marginal_from_hazard
from downturn.errors import InputError, listing
from downturn.limits import check_limit
from downturn.tables import RawTable
from downturn.tables.source import Unit


def read_curves(
    table: RawTable, curve: Integers, names: list[str], unit: Unit | None, setting: str
) -> tuple[Floats, Integers]:
    """Curves x periods of marginal PD, and each curve's length. `curve` gives each row's position in `names`.

    A curve may not have gaps. One that is shorter than the rest keeps its last hazard, which the caller must report.
    """
    if not len(table):
        raise InputError(f"{table.name}: holds no PDs.")
    period_column, pd_column = table.require("period"), table.require("marginal_pd", "cumulative_pd")
    period = table.numbers(period_column)
    table.check((period < 1) | (period % 1 != 0), period_column, "periods are whole numbers that count from 1")
    check_limit("horizon_months", period.max(), f"The last period in {table.name}")
    check_limit("cells", period.max() * len(names), f"The number of PDs that {table.name} implies")
    values = table.fractions(pd_column, unit=unit, setting=setting)
    table.check((values < 0) | (values > 1), pd_column, "a PD must lie between 0 and 1")
    periods = int(period.max())
    cell = curve * periods + period.astype(int) - 1
    repeated = np.ones(len(cell), dtype=bool)
    repeated[np.unique(cell, return_index=True)[1]] = False
    table.check(repeated, period_column, "an earlier row already gives this curve's PD for this period")
    curves = np.full((len(names), periods), np.nan)
    curves.flat[cell] = values
    lengths = np.ones(len(names), dtype=int)
    np.maximum.at(lengths, curve, period.astype(int))
    if (gaps := np.isnan(curves) & (np.arange(periods) < lengths[:, None])).any():
        first = gaps.any(axis=1).argmax()
        raise InputError(
            f"{table.name}: {names[first]} has no PD for period {listing(np.flatnonzero(gaps[first]) + 1)}."
        )
    if pd_column != table.find("marginal_pd"):
        curves = np.diff(curves, axis=1, prepend=0)
        table.check(curves.flat[cell] < 0, pd_column, "a cumulative PD cannot fall")
    curves = np.nan_to_num(curves)
    if (over := curves.sum(axis=1) > 1 + 1e-9).any():
        raise InputError(
            f"{table.name}: the marginal PDs of {names[over.argmax()]} sum to {curves[over][0].sum():.6g}, above 1. "
            f"If they are cumulative, name the column cumulative_pd; if they are in percent, set {setting}."
        )
    held = np.take_along_axis(
        hazard_from_marginal(curves), np.minimum(np.arange(periods), lengths[:, None] - 1), axis=1
    )
    return np.where(np.arange(periods) < lengths[:, None], curves, marginal_from_hazard(held)), lengths


def best_first(curves: Floats) -> Integers:
    """The order of grades by rising PD, since a file of curves may list them in any order."""
    return np.argsort(np.cumsum(curves, axis=-1).sum(axis=-1), kind="stable")
