"""Reads and checks a bank panel."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from downturn import ledger
from downturn.arrays import Flags, Floats
from downturn.errors import InputError, Problems, listing, suggest
from downturn.limits import check_limit
from downturn.periods import MONTHS, PANDAS_CODE, PERIOD_NAME, Frequency, first_period, frequency_of, last_period
from downturn.stress.ba900 import import_ba900
from downturn.stress.panel import SYSTEM, UNDIVIDED, BankPanel
from downturn.stress.settings import PanelFile
from downturn.tables import read_table

_COLUMNS = ("date", "bank", "item", "category", "value")
_NEVER_NEGATIVE = ("loans", "deposits", "impairments", "securities", "liquid_assets", "total_assets")
_MARKET_NAMES = ("market", "total")
# Banks may add up to slightly more than the market through rounding.
_ROUNDING = 1.001
# No balance sheet grows or shrinks by this factor in one period, short of a merger or a change of unit.
_SUSPECT_JUMP = 5


def read_panel(
    source: PanelFile | str | Path | pd.DataFrame,
    frequency: Frequency,
    opening_date: pd.Period | str | None = None,
    **settings: Any,
) -> BankPanel:
    """A checked panel up to `opening_date`, or to its end. `settings` are the keys of a study's `panel`."""
    frame = source if isinstance(source, pd.DataFrame) else None
    if not isinstance(source, PanelFile):
        source = PanelFile.parse({"file": source if frame is None else "DataFrame", **settings})
    rows = _long_rows(source, frame, frequency)
    try:
        return _panel(_up_to(rows, frequency, opening_date, source.file), source)
    except InputError as error:
        raise error.within(source.file) from None


def _long_rows(source: PanelFile, frame: pd.DataFrame | None, frequency: Frequency) -> pd.DataFrame:
    if source.format == "ba900":
        rows = import_ba900(source.file)
        return rows.assign(
            date=pd.PeriodIndex(rows["date"], freq="M"), category=rows["category"].replace("", UNDIVIDED)
        )
    wanted = {name: source.columns.get(name, name) for name in _COLUMNS}  # type: ignore[call-overload]
    table = read_table(source if frame is None else frame, expect=list(wanted.values()))
    if not len(table):
        raise InputError(f"{table.name}: there are no rows of data.")
    header = {name: table.require(column) for name, column in wanted.items()}
    codes, items = table.categories(header["item"])
    categories = table.text(header["category"], required=False)
    dates = table.periods(header["date"])
    rows = pd.DataFrame(
        {
            "date": dates if dates.freqstr[0] in PANDAS_CODE.values() else table.periods(header["date"], frequency),
            "bank": table.text(header["bank"]),
            "item": np.array([re.sub(r"[\s_-]+", "_", item.casefold()) for item in items], dtype=object)[codes],
            "category": np.where(categories == "", UNDIVIDED, categories),
            "value": table.numbers(header["value"], required=False),
        }
    )
    table.check(
        rows.duplicated(list(_COLUMNS[:4])), None, "repeats the date, bank, item and category of an earlier row"
    )
    negative = rows["item"].isin(_NEVER_NEGATIVE) & (rows["value"] < 0)
    table.check(negative, header["value"], "is negative, which this item cannot be")
    whole = rows["category"] == UNDIVIDED
    also_divided = rows["item"].isin(rows.loc[~whole, "item"].unique())
    table.check(whole & also_divided, header["category"], "has no category, unlike other rows of its item")
    return rows


def _up_to(rows: pd.DataFrame, frequency: Frequency, opening_date: pd.Period | str | None, name: str) -> pd.DataFrame:
    """The rows at the study's frequency, up to the opening date."""
    dates = pd.PeriodIndex(rows["date"])
    own = frequency_of(dates)
    if MONTHS[own] > MONTHS[frequency]:
        raise InputError(f"the balance sheets are {own}, but the study is {frequency}. Set frequency to {own}.")
    if own != frequency:
        periods = dates.asfreq(PANDAS_CODE[frequency])
        rows = rows.assign(date=periods)[periods.asfreq(PANDAS_CODE[own], how="end") == dates]
        ledger.note(f"{name}: each {PERIOD_NAME[frequency]} is the balance sheet of its last {PERIOD_NAME[own]}.")
    opening = rows["date"].max() if opening_date is None else last_period(str(opening_date), frequency)
    if not (rows["date"] == opening).any():
        raise InputError(
            f"runs from {dates.min()} to {dates.max()}, and has no balance sheets for the opening date, {opening}. "
            "Set reporting_date to a period that it has."
        )
    if (later := rows["date"] > opening).any():
        ledger.note(f"{name}: the {later.sum():,} rows after the opening date, {opening}, are not used.")
    return rows[~later]


def _panel(rows: pd.DataFrame, source: PanelFile) -> BankPanel:
    everyone = list(dict.fromkeys(rows["bank"]))
    market, banks = _market_and_banks(everyone, source)
    periods = pd.period_range(rows["date"].min(), rows["date"].max())
    rows = rows.assign(row=pd.Index(everyone).get_indexer(rows["bank"]), at=periods.get_indexer(rows["date"]))
    known = rows[rows["value"].notna()].groupby("row")["at"]
    first = known.min().reindex(range(len(everyone)), fill_value=len(periods)).to_numpy()
    last = known.max().reindex(range(len(everyone)), fill_value=-1).to_numpy()
    chosen = [everyone.index(bank) for bank in banks]
    if absent := [everyone[row] for row in chosen if last[row] < len(periods) - 1]:
        raise InputError(
            f"there is no balance sheet at the opening date, {periods[-1]}, for {listing(absent)}. "
            "Add it, or list the banks to stress under banks."
        )
    active = (np.arange(len(periods)) >= first[:, None]) & (np.arange(len(periods)) <= last[:, None])
    repairs = _Repairs(periods, source.fill_gaps)
    categories, balances, totals, growth = {}, {}, {}, {}
    for item, part in rows.groupby("item", sort=False):
        categories[item] = names = tuple(sorted(set(part["category"])))
        check_limit("cells", len(everyone) * len(names) * len(periods), f"The size of the panel's {item}")
        values = np.full((len(everyone), len(names), len(periods)), np.nan)
        values[part["row"], pd.Index(names).get_indexer(part["category"]), part["at"]] = part["value"]
        reported = np.isfinite(values).any(axis=(1, 2))
        if not reported[chosen].any():
            del categories[item]
            continue
        if lacking := [everyone[row] for row in chosen if not reported[row]]:
            repairs.problems.add(f"there are no {item} for {listing(lacking)}. Add the rows, with 0 if there are none.")
        given = market is not None and reported[everyone.index(market)]
        makers = [everyone.index(str(market))] if given else list(np.flatnonzero(reported))
        for row in dict.fromkeys([*chosen, *makers]):
            if reported[row]:
                span = np.arange(len(periods)) >= first[row] if given else active[row]
                repairs.complete(values[row], span, everyone[row], item, names)
        balances[item] = values[chosen]
        totals[item], growth[item] = _market(values[makers])
        if not given and item in ("loans", "deposits"):
            ledger.note(f"{source.file}: the market's {item} are the sum of the {len(makers)} bank(s) in the panel.")
    repairs.problems.raise_any()
    repairs.report(source.file)
    for row in chosen:
        if first[row]:
            ledger.note(f"{source.file}: {everyone[row]} enters in {periods[first[row]]}.")
    panel = BankPanel(banks, periods, categories, balances, totals, growth, np.ones((len(banks), len(periods))))
    _check_sizes(panel, source.file)
    return replace(panel, restatement=_restatement(panel, source, everyone)) if source.ifrs9 else panel


def _restatement(panel: BankPanel, source: PanelFile, everyone: list[str]) -> Floats:
    dates = source.ifrs9 if isinstance(source.ifrs9, dict) else dict.fromkeys(panel.banks, str(source.ifrs9))
    if unknown := [bank for bank in dates if bank not in everyone]:
        raise InputError(*(f"ifrs9: there is no bank {bank!r}. {suggest(bank, everyone)}" for bank in unknown))
    with np.errstate(divide="ignore", invalid="ignore"):
        coverage = panel.total("impairments") / panel.total("loans")
    factors, steps = np.ones(coverage.shape), []
    for row, bank in enumerate(panel.banks):
        at = (first_period(dates[bank], panel.frequency) - panel.periods[0]).n if bank in dates else 0
        if 0 < at < len(panel.periods) and (coverage[row, at - 1 : at + 1] > 0).all():
            factors[row, :at] = coverage[row, at] / coverage[row, at - 1]
            steps.append(f"{bank} {factors[row, 0] - 1:+.0%} in {panel.periods[at]}")
        else:
            steps.append(f"{bank} has no step within the panel")
    ledger.note(f"{source.file}: fits restate earlier coverage by its step on adopting IFRS 9: {listing(steps, 50)}.")
    return factors


def _market_and_banks(everyone: list[str], source: PanelFile) -> tuple[str | None, tuple[str, ...]]:
    named = [*source.banks, *filter(None, [source.market])]
    if unknown := [name for name in named if name not in everyone]:
        raise InputError(*(f"there is no bank {name!r}. {suggest(name, everyone)}" for name in unknown))
    totals = [name for name in everyone if name.casefold() in _MARKET_NAMES]
    market = source.market or next(iter(totals), None)
    banks = tuple(dict.fromkeys(source.banks or [name for name in everyone if name != market]))
    if clashing := [name for name in banks if name in (market, *totals) or name.casefold() == SYSTEM.casefold()]:
        raise InputError(
            f"{clashing[0]!r} is the name of a total, not of a bank. Set market to it, or list the banks without it."
        )
    if not banks:
        raise InputError("there is a market total, but no bank.")
    return market, banks


def _market(values: Floats) -> tuple[Floats, Floats]:
    """The sum over banks, and its log growth over those that report in both periods."""
    known = np.isfinite(values)
    both = known[..., 1:] & known[..., :-1]
    now, before = (np.where(both, side, 0).sum(axis=0) for side in (values[..., 1:], values[..., :-1]))
    growth = np.full(values.shape[1:], np.nan)
    positive = (now > 0) & (before > 0)
    growth[:, 1:][positive] = np.log(now[positive] / before[positive])
    return np.where(known.any(axis=0), np.nansum(values, axis=0), np.nan), growth


class _Repairs:
    """Fills short gaps and absent categories, and keeps count."""

    def __init__(self, periods: pd.PeriodIndex, longest: int) -> None:
        self.periods, self.longest = periods, longest
        self.problems = Problems()
        self.filled = np.zeros(len(periods), dtype=int)
        self.zeros: list[str] = []
        self.gaps: dict[tuple[int, ...], list[str]] = {}

    def complete(self, values: Floats, active: Flags, bank: str, item: str, categories: Sequence[str]) -> None:
        """Repair one bank's item, categories x periods, in place."""
        span = np.flatnonzero(active)
        item_starts = np.flatnonzero(np.isfinite(values).any(axis=0))[0]
        for series, category in zip(values, categories, strict=True):
            what = item if category == UNDIVIDED else f"{category} {item}"
            known = np.flatnonzero(np.isfinite(series))
            starts = known[0] if len(known) else span[-1] + 1
            if starts > item_starts:
                series[item_starts:starts] = 0
                self.zeros.append(f"{what} of {bank}" + (f" before {self.periods[starts]}" if len(known) else ""))
            if not len(known):
                continue
            if known[-1] < span[-1]:
                self.problems.add(
                    f"{bank} has no {what} after {self.periods[known[-1]]}. Add the rows, with 0 if there are none."
                )
            steps = np.diff(known)
            for before, step in zip(known[:-1][steps > 1], steps[steps > 1], strict=True):
                gap = np.arange(before + 1, before + step)
                if len(gap) > self.longest:
                    self.gaps.setdefault(tuple(gap), []).append(f"{what} of {bank}")
                series[gap] = np.interp(gap, known, series[known])
                self.filled[gap] += 1

    def report(self, name: str) -> None:
        problems = [
            f"there is no value for {listing(self.periods[list(gap)], most=3)} in {listing(series, most=3)}. "
            f"Set fill_gaps to {len(gap)} to fill the gap by a straight line."
            for gap, series in self.gaps.items()
        ]
        if problems:
            raise InputError(*problems[:20])
        if self.filled.any():
            ledger.note(
                f"{name}: {self.filled.sum():,} missing value(s) filled by a straight line, as fill_gaps allows: "
                f"{listing(self.periods[self.filled > 0])}."
            )
        if self.zeros:
            ledger.note(f"{name}: taken as zero for want of rows: {listing(self.zeros, most=12)}.")


def _check_sizes(panel: BankPanel, name: str) -> None:
    problems, banks = Problems(), np.array(panel.banks)
    for item in ("loans", "deposits"):
        if item not in panel.balances:
            continue
        above = np.nansum(panel.balances[item], axis=0) > _ROUNDING * panel.market[item]
        for row in np.flatnonzero(above.any(axis=1)):
            problems.add(
                f"the banks' {panel.categories[item][row]} {item} add up to more than the market's in "
                f"{listing(panel.periods[above[row]], most=3)}."
            )
    if "loans" in panel.balances and "impairments" in panel.balances:
        for row, at in np.argwhere(panel.total("impairments") > panel.total("loans"))[:5]:
            problems.add(f"the impairments of {banks[row]} exceed its loans in {panel.periods[at]}.")
    problems.raise_any()
    jumps = []
    for item in ("loans", "deposits", "equity", "total_assets"):
        if item in panel.balances:
            now, before = panel.total(item)[:, 1:], panel.total(item)[:, :-1]
            low, high = np.minimum(now, before), np.maximum(now, before)
            found = np.argwhere((low > 0) & (high > _SUSPECT_JUMP * low))
            jumps += [f"{item} of {banks[row]} in {panel.periods[at + 1]}" for row, at in found]
    if jumps:
        ledger.warn(
            f"{name}: check the units, as these change more than {_SUSPECT_JUMP}-fold at once: {listing(jumps)}."
        )
