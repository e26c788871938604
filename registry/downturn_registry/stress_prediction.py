"""`predict` for a stress module, whose banks, macro paths and needed quantities all come in one long frame."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from downturn import ledger
from downturn.arrays import Floats
from downturn.errors import InputError, listing
from downturn.interfaces import FittedStressModule
from downturn.scenarios.paths import Paths
from downturn.stress import BankHistory, BankPanel, Projection, read_panel
from downturn.stress.engine import joined
from downturn_registry.frames import HISTORY, paths_of, tidy

COLUMNS = ["scenario", "date", "bank", "item", "category", "value"]


def project(model: FittedStressModule, data: pd.DataFrame) -> pd.DataFrame:
    """The expected value of each quantity that the module provides: its own shocks are off."""
    rows = (
        data.reindex(columns=COLUMNS).astype({"bank": object, "category": object}).fillna({"bank": "", "category": ""})
    )
    if rows.duplicated(COLUMNS[:-1]).any():
        raise InputError("Some rows repeat the scenario, date, bank, item and category of another.")
    is_macro, is_past = rows["item"].isin(model.variables), rows["scenario"] == HISTORY
    macro = rows[is_macro].pivot(index=["scenario", "date"], columns="item", values="value")
    dates = pd.MultiIndex.from_frame(rows[["scenario", "date"]].drop_duplicates())
    paths = paths_of(macro.reindex(index=dates, columns=list(model.variables)).reset_index(), model.variables)
    balances = rows[is_past & ~is_macro].drop(columns="scenario")
    panel = read_panel(balances, paths.frequency, paths.history.index[-1])
    panel.require(model.panel_items)
    history = joined(BankHistory(paths.history, panel), model)
    needed = {item: _needed(rows[~is_past & (rows["item"] == item)], item, paths, panel) for item in model.needs}
    projection = Projection(history, paths, needed)
    provided = model.project(projection, None)
    adjusted = [f"In {where.sum():,} scenario(s): {what}." for what, where in projection.adjustments.items()]
    for warning in (*model.opening_warnings(history), *adjusted):
        ledger.warn(warning)
    parts = [
        tidy(values, "value", **_axes(item, values.shape[1:-1], model.provides[item] != "detail", paths, panel))
        for item, values in provided.items()
    ]
    return pd.concat(parts, ignore_index=True)[COLUMNS]


def _categories(item: str, panel: BankPanel) -> Sequence[str]:
    return panel.categories.get(item.removeprefix("market_").removesuffix("_by_category"), ())


def _needed(rows: pd.DataFrame, item: str, paths: Paths, panel: BankPanel) -> Floats:
    """Paths, then banks and categories where the rows give them, then periods."""
    if rows.empty:
        raise InputError(f"The module needs {item!r} in every scenario and period, and there are no such rows.")
    axes: dict[str, Sequence[str]] = {"scenario": paths.names or ()}
    if (rows["bank"] != "").any():
        axes["bank"] = panel.banks
    if (rows["category"] != "").any():
        axes["category"] = _categories(item, panel) or sorted(set(rows["category"]))
    axes["date"] = list(paths.periods.astype(str))
    places = pd.MultiIndex.from_product(list(axes.values()))
    values = rows.assign(date=rows["date"].str.replace(" ", "")).set_index(list(axes))["value"].reindex(places)
    if values.isna().any():
        raise InputError(f"{item!r} has no value for {listing(values.index[values.isna()][0])}.")
    return values.to_numpy().reshape([len(labels) for labels in axes.values()])


def _axes(item: str, shape: tuple[int, ...], by_bank: bool, paths: Paths, panel: BankPanel) -> dict[str, Sequence[str]]:
    """Labels for the axes between paths and periods. Those of an unknown detail are numbered from 1."""
    banks: Sequence[str] = [""]
    if by_bank or (len(shape) > 1 and shape[0] == len(panel.banks)):
        banks, shape = panel.banks, shape[1:]
    categories = _categories(item, panel)
    if shape != (len(categories),):
        categories = [".".join(str(position + 1) for position in place) for place in np.ndindex(shape)]
    dates = list(paths.periods.astype(str))
    return {"scenario": paths.names or (), "item": [item], "bank": banks, "category": categories, "date": dates}
