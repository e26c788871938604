"""Doubts about residuals that are drawn again as shocks. Models word them alike, so that a run can say each once."""

from collections.abc import Iterable, Mapping

import pandas as pd

from downturn.errors import listing

FEW_RESIDUALS = 30
OUTLIER = 6
"""In standard deviations of the other residuals."""

_MOST_OUTLIERS = 4


def outliers(residuals: pd.Series) -> list[str]:
    """Their periods. The largest few are set aside together, or a slump and its rebound would hide each other."""
    known = residuals.dropna()
    ranked = known.iloc[(known - known.median()).abs().to_numpy().argsort(kind="stable")[::-1]]
    for count in range(min(_MOST_OUTLIERS, len(known) // 10), 0, -1):
        rest = ranked.iloc[count:]
        if abs(ranked.iloc[count - 1] - rest.mean()) > OUTLIER * rest.std():
            return [str(period) for period in sorted(ranked.index[:count])]
    return []


def shock_warnings(residuals: pd.Series) -> list[str]:
    found = []
    if residuals.count() < FEW_RESIDUALS:
        found.append(
            f"The fit rests on fewer than {FEW_RESIDUALS} residuals. So few say little about rare shocks or about "
            "links to other series, and the bands are likely to be too narrow."
        )
    if periods := outliers(residuals):
        found.append(
            f"A shock of over {OUTLIER} times the usual size, in {listing(periods)}, sways the fit and recurs on the "
            "paths. If it is a break in the data, or should not recur, list it under window.exclude."
        )
    return found


def say_once(warnings: Mapping[str, Iterable[str]], labels: Mapping[str, str] | None = None) -> list[str]:
    """From warnings by series, each distinct one after all the series that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, texts in warnings.items():
        for text in texts:
            concerned.setdefault(text, []).append((labels or {}).get(name, name))
    return [f"{listing(names, 12)}: {text}" for text, names in concerned.items()]
