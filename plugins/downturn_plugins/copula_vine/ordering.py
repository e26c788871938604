"""Puts series in chains, each one beside the series it moves with most closely, at the best lag."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from downturn.arrays import Floats
from downturn.errors import InputError, suggest
from downturn.periods import frequency_of, periods_per_year
from downturn.settings import Fraction, Settings
from downturn_plugins.copula_vine.residuals import FEWEST_PAIRS


@dataclass(frozen=True)
class Link:
    leader: str
    follower: str
    lag: int
    correlation: float
    observations: int
    p_value: float


@dataclass(frozen=True)
class Ordering:
    chains: list[list[Link]]
    """In each, a link's follower is the next link's leader."""
    wrong_sign: list[Link]
    """For each pair, the strongest correlation that passed every test but that of its sign."""
    lost: list[Link]
    """For each pair, the strongest correlation that passed every test, at a lag at which no chain joins the two."""
    correlations: Floats
    """Lag x leader x follower."""


def chain_members(chain: list[Link]) -> tuple[list[str], list[int]]:
    """The series of a chain, and how many periods each comes after the first."""
    return [chain[0].leader, *(link.follower for link in chain)], [0, *accumulate(link.lag for link in chain)]


class LinkRules(Settings):
    signs: dict[str, Literal[-1, 1]] = Field(default_factory=dict)
    """1 for a series that rises with credit risk, -1 for one that falls. Links must agree with the signs."""
    max_lag: Annotated[int, Field(ge=0, le=60)] | None = None
    """The most periods by which a series may lead its neighbour; one year when left out."""
    cutoff: Fraction = 0.4
    """The least rank correlation that links two series. Below it, a new vine starts."""
    significance: Annotated[float, Field(gt=0, le=1)] = 0.05
    """The level at which that correlation must also be significant."""
    allow_for_search: bool = True
    """Judge significance over all pairs and lags tried (Benjamini-Hochberg), rather than for each on its own."""


def order_series(quantiles: pd.DataFrame, rules: LinkRules) -> Ordering:
    """Start from the strongest pair, and add the strongest follower at the end or leader at the start.

    When neither is strong enough, start a new chain among the series that are left.
    """
    from scipy.special import stdtr

    names = list(quantiles.columns)
    if unknown := [name for name in rules.signs if name not in names]:
        raise InputError(*(f"signs: there is no series {name!r}. {suggest(name, names)}" for name in unknown))
    max_lag = periods_per_year(frequency_of(quantiles.index)) if rules.max_lag is None else rules.max_lag
    correlations, counts = _cross_correlations(quantiles.to_numpy(), max_lag)
    with np.errstate(all="ignore"):
        statistic = np.abs(correlations) * np.sqrt((counts - 2) / np.maximum(1 - correlations**2, 0))
        p_values = 2 * stdtr(counts - 2, -statistic)
    tried = np.isfinite(p_values) & ~np.eye(len(names), dtype=bool)
    tried[0] = np.triu(tried[0])
    level = _discovery_level(p_values[tried], rules.significance) if rules.allow_for_search else rules.significance
    strong = tried & (np.abs(correlations) >= rules.cutoff) & (p_values <= level)
    strong[0] |= strong[0].T
    direction = np.array([rules.signs.get(name, 0) for name in names])
    as_expected = np.outer(direction, direction) * correlations >= 0

    allowed: list[Link] = []
    wrong_sign: dict[frozenset[int], Link] = {}
    # Rounded, so that equal correlations go to the shorter lag and the earlier column on every machine.
    for lag, i, j in sorted(np.argwhere(strong).tolist(), key=lambda at: -round(abs(correlations[*at]), 12)):
        link = Link(names[i], names[j], lag, correlations[lag, i, j], int(counts[lag, i, j]), p_values[lag, i, j])
        if as_expected[lag, i, j]:
            allowed.append(link)
        else:
            wrong_sign.setdefault(frozenset((i, j)), link)

    chains, free = [], set(names)
    while first := next((link for link in allowed if {link.leader, link.follower} <= free), None):
        free -= {first.leader, first.follower}
        chains.append(_grow([first], allowed, free))
    return Ordering(chains, list(wrong_sign.values()), _lost(allowed, chains), correlations)


def _discovery_level(p_values: Floats, false_share: float) -> float:
    """The largest p-value to accept so that, on average, at most a share of those accepted are chance."""
    ordered = np.sort(p_values)
    return float(ordered[ordered * len(ordered) <= false_share * np.arange(1, len(ordered) + 1)].max(initial=0))


def _lost(allowed: list[Link], chains: list[list[Link]]) -> list[Link]:
    shifts = [dict(zip(*chain_members(chain), strict=True)) for chain in chains]
    lost: dict[frozenset[str], Link] = {}
    for link in allowed:
        pair = frozenset((link.leader, link.follower))
        if not any(pair <= shift.keys() and shift[link.follower] - shift[link.leader] == link.lag for shift in shifts):
            lost.setdefault(pair, link)
    return list(lost.values())


def _grow(chain: list[Link], allowed: list[Link], free: set[str]) -> list[Link]:
    for link in allowed:
        # A chain without lags reads the same from either end.
        backwards = [] if any(each.lag for each in chain) else [[_reversed(each) for each in chain[::-1]]]
        for candidate in (chain, *backwards):
            if link.leader == candidate[-1].follower and link.follower in free:
                free.remove(link.follower)
                return _grow([*candidate, link], allowed, free)
            if link.follower == candidate[0].leader and link.leader in free:
                free.remove(link.leader)
                return _grow([link, *candidate], allowed, free)
    return chain


def _reversed(link: Link) -> Link:
    return Link(link.follower, link.leader, 0, link.correlation, link.observations, link.p_value)


def _cross_correlations(quantiles: Floats, max_lag: int) -> tuple[Floats, Floats]:
    """The correlation of ranks over the periods that each pair shares, and the number of those periods."""
    known, values = np.isfinite(quantiles).astype(float), np.nan_to_num(quantiles - 0.5)

    def total(leader: Floats, follower: Floats) -> Floats:
        lags = range(min(max_lag, len(values) - 1) + 1)
        return np.array([np.einsum("ti,tj->ij", leader[: len(values) - lag], follower[lag:]) for lag in lags])

    counts, first, second = total(known, known), total(values, known), total(known, values)
    spread = (counts * total(values**2, known) - first**2) * (counts * total(known, values**2) - second**2)
    with np.errstate(all="ignore"):
        correlations = np.clip((counts * total(values, values) - first * second) / np.sqrt(spread), -1, 1)
    return np.where((counts >= FEWEST_PAIRS) & (spread > 1e-6), correlations, np.nan), counts
