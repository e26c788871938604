"""Puts series in chains, each one beside the series it moves with most closely, at the best lag."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import pandas as pd

from downturn.arrays import Floats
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
    """For each pair, the strongest correlation that passed every test, where no chain joins the two at its lag."""
    correlations: Floats
    """Lag x leader x follower."""


def chain_members(chain: list[Link]) -> tuple[list[str], list[int]]:
    """The series of a chain, and how many periods each comes after the first."""
    return [chain[0].leader, *(link.follower for link in chain)], [0, *accumulate(link.lag for link in chain)]


def order_series(
    residuals: pd.DataFrame, signs: Mapping[str, int], max_lag: int, cutoff: float, significance: float
) -> Ordering:
    """Start from the strongest pair, and add the strongest follower at the end or leader at the start.

    When neither is strong enough, start a new chain among the series that are left.
    """
    from scipy.special import stdtr

    names = list(residuals.columns)
    correlations, counts = _cross_correlations(residuals, max_lag)
    with np.errstate(all="ignore"):
        statistic = np.abs(correlations) * np.sqrt((counts - 2) / np.maximum(1 - correlations**2, 0))
        p_values = 2 * stdtr(counts - 2, -statistic)
    strong = (np.abs(correlations) >= cutoff) & (p_values <= significance) & ~np.eye(len(names), dtype=bool)
    direction = np.array([signs.get(name, 0) for name in names])
    as_expected = np.outer(direction, direction) * correlations >= 0

    allowed, wrong_sign = [], {}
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


def _lost(allowed: list[Link], chains: list[list[Link]]) -> list[Link]:
    shifts = [dict(zip(*chain_members(chain), strict=True)) for chain in chains]
    strongest: dict[frozenset[str], Link] = {}
    for link in allowed:
        strongest.setdefault(frozenset((link.leader, link.follower)), link)
    return [
        link
        for pair, link in strongest.items()
        if not any(pair <= shift.keys() and shift[link.follower] - shift[link.leader] == link.lag for shift in shifts)
    ]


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


def _cross_correlations(residuals: pd.DataFrame, max_lag: int) -> tuple[Floats, Floats]:
    """The correlation of ranks over the periods that each pair shares, and the number of those periods."""
    uniform = ((residuals.round(9).rank() - 0.5) / residuals.count() - 0.5).to_numpy()
    known, values = np.isfinite(uniform).astype(float), np.nan_to_num(uniform)

    def total(leader: Floats, follower: Floats) -> Floats:
        lags = range(min(max_lag, len(values) - 1) + 1)
        return np.array([np.einsum("ti,tj->ij", leader[: len(values) - lag], follower[lag:]) for lag in lags])

    counts, first, second = total(known, known), total(values, known), total(known, values)
    spread = (counts * total(values**2, known) - first**2) * (counts * total(known, values**2) - second**2)
    with np.errstate(all="ignore"):
        correlations = np.clip((counts * total(values, values) - first * second) / np.sqrt(spread), -1, 1)
    return np.where((counts >= FEWEST_PAIRS) & (spread > 1e-6), correlations, np.nan), counts
