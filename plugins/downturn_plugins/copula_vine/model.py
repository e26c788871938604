"""The lagged copula vine as a DependenceModel."""

from typing import ClassVar
from zlib import crc32

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from downturn.arrays import Floats
from downturn.periods import frequency_of
from downturn_plugins.copula_vine.diagnostics import describe_vines
from downturn_plugins.copula_vine.dvine import Walk
from downturn_plugins.copula_vine.joint import FittedCopulaModel, Group
from downturn_plugins.copula_vine.kendall import ranks
from downturn_plugins.copula_vine.ordering import Link, LinkRules, chain_members, order_series
from downturn_plugins.copula_vine.pair import PairCopula
from downturn_plugins.copula_vine.residuals import CopulaModel, Residuals
from downturn_plugins.copula_vine.selection import PairSelection, fit_trees


class LaggedVine(BaseModel):
    """A D-vine of series, each taken `shifts` periods after the first."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    variables: tuple[str, ...]
    shifts: tuple[int, ...]
    pairs: tuple[tuple[PairCopula, ...], ...]


class FittedCopulaVine(FittedCopulaModel):
    plugin: ClassVar[str] = "copula_vine"

    vines: tuple[LaggedVine, ...]

    def _groups(self) -> list[Group]:
        return [
            Group(Walk(vine.pairs), [self.variables.index(name) for name in vine.variables], vine.shifts)
            for vine in self.vines
        ]

    def links(self) -> list[tuple[str, str, int]]:
        return [
            (vine.variables[edge], vine.variables[edge + 1], vine.shifts[edge + 1] - vine.shifts[edge])
            for vine in self.vines
            for edge, pair in enumerate(vine.pairs[0])
            if not pair.is_independent
        ]


class CopulaVine(PairSelection, LinkRules, CopulaModel):
    """Chains of series, some leading others, each joined by a D-vine of Archimedean copulas."""

    fitted_type: ClassVar[type[FittedCopulaVine]] = FittedCopulaVine

    def fit(self, residuals: pd.DataFrame) -> FittedCopulaVine:
        sample = Residuals.within_window(residuals, self)
        quantiles = sample.frame.apply(_quantiles)
        ordering = order_series(quantiles, self)
        fits = [fit_trees(_shifted(quantiles, chain), self) for chain in ordering.chains]
        vines = []
        for chain, trees in zip(ordering.chains, fits, strict=True):
            names, shifts = chain_members(chain)
            pairs = tuple(tuple(fit.pair for fit in tree) for tree in trees)
            vines.append(LaggedVine(variables=tuple(names), shifts=tuple(shifts), pairs=pairs))
        diagnostics = describe_vines(
            list(quantiles), ordering, fits, frequency_of(quantiles.index), self.cutoff, self.criterion
        )
        return FittedCopulaVine(vines=tuple(vines), **sample.state(diagnostics))


def _quantiles(residuals: pd.Series) -> pd.Series:
    """Ranks over n + 1; none for a series that never moves."""
    known, quantiles = residuals.dropna().round(9), residuals * np.nan
    if known.nunique() > 1:
        # A copula needs uniform margins, so ties are spread over their ranks, in another order for each series.
        quantiles[known.index] = (ranks(known.to_numpy(), crc32(residuals.name.encode())) + 1) / (len(known) + 1)
    return quantiles


def _shifted(quantiles: pd.DataFrame, chain: list[Link]) -> Floats:
    """Variables x rows, with each series moved back by its shift. The ends are kept for the pairs that can use them."""
    names, shifts = chain_members(chain)
    return np.array(
        [
            np.pad(quantiles[name], (shifts[-1] - shift, shift), constant_values=np.nan)
            for name, shift in zip(names, shifts, strict=True)
        ]
    )
