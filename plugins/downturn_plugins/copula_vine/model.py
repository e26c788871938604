"""The lagged copula vine as a DependenceModel."""

from typing import Annotated, ClassVar
from zlib import crc32

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from downturn.arrays import Floats
from downturn.errors import InputError, suggest
from downturn.periods import frequency_of, periods_per_year
from downturn.settings import Fraction
from downturn_plugins.copula_vine.diagnostics import describe_vines
from downturn_plugins.copula_vine.dvine import DVine, Walk
from downturn_plugins.copula_vine.joint import FittedCopulaModel, Group
from downturn_plugins.copula_vine.kendall import ranks
from downturn_plugins.copula_vine.ordering import Link, chain_members, order_series
from downturn_plugins.copula_vine.pair import PairCopula
from downturn_plugins.copula_vine.residuals import CopulaModel, Residuals
from downturn_plugins.copula_vine.selection import PairSelection, fit_trees


class LaggedVine(BaseModel):
    """A D-vine of series, each taken `shifts` periods after the first."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    variables: tuple[str, ...]
    shifts: tuple[int, ...]
    pairs: tuple[tuple[PairCopula, ...], ...]

    @property
    def copula(self) -> DVine:
        return DVine(self.pairs)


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


class CopulaVine(PairSelection, CopulaModel):
    """Chains of series, some leading others, each joined by a D-vine of Archimedean copulas."""

    fitted_type: ClassVar[type[FittedCopulaVine]] = FittedCopulaVine

    signs: dict[str, Annotated[int, Field(ge=-1, le=1)]] = Field(default_factory=dict)
    """1 for a series that rises with credit risk, -1 for one that falls. Two series with signs link only accordingly."""
    max_lag: Annotated[int, Field(ge=0, le=60)] | None = None
    """The most periods by which a series may lead its neighbour; one year when left out."""
    cutoff: Fraction = 0.4
    """The least rank correlation that links two series. Below it, a new vine starts."""
    significance: Annotated[float, Field(gt=0, le=1)] = 0.05
    """The level at which that correlation must also be significant."""

    def fit(self, residuals: pd.DataFrame) -> FittedCopulaVine:
        sample = Residuals.within_window(residuals, self)
        frame, frequency = sample.frame, frequency_of(residuals.index)
        if unknown := [name for name in self.signs if name not in frame]:
            raise InputError(*(f"signs: there is no series {name!r}. {suggest(name, frame)}" for name in unknown))
        max_lag = periods_per_year(frequency) if self.max_lag is None else self.max_lag
        ordering = order_series(frame, self.signs, max_lag, self.cutoff, self.significance)
        fits = [fit_trees(_shifted_quantiles(frame, chain), self) for chain in ordering.chains]
        vines = []
        for chain, trees in zip(ordering.chains, fits, strict=True):
            names, shifts = chain_members(chain)
            pairs = tuple(tuple(fit.pair for fit in tree) for tree in trees)
            vines.append(LaggedVine(variables=tuple(names), shifts=tuple(shifts), pairs=pairs))
        diagnostics = describe_vines(list(frame), ordering, fits, frequency, self.cutoff, self.criterion)
        return FittedCopulaVine(vines=tuple(vines), **sample.state(diagnostics))


def _shifted_quantiles(residuals: pd.DataFrame, chain: list[Link]) -> Floats:
    """Variables x rows, with each series moved back by its shift. The ends are kept for the pairs that can use them."""
    names, shifts = chain_members(chain)
    quantiles = np.full((len(names), len(residuals) + shifts[-1]), np.nan)
    for row, name, shift in zip(quantiles, names, shifts, strict=True):
        values = residuals[name].to_numpy().round(9)
        known = np.flatnonzero(np.isfinite(values))
        # A copula needs uniform margins, so ties are spread over their ranks, in another order for each series.
        row[known + shifts[-1] - shift] = (ranks(values[known], crc32(name.encode())) + 1) / (len(known) + 1)
    return quantiles
