"""A fitted Vasicek model: PDs for any paths."""

from typing import ClassVar, Literal

import numpy as np

from downturn import Paths
from downturn.arrays import Array, Floats
from downturn.credit.curves import convert_rate, marginal_from_hazard, marginal_from_matrices
from downturn.credit.one_factor import conditional_matrix, conditional_pd
from downturn.execution import split
from downturn.interfaces import FittedCycleIndex, FittedPDAdjuster, Nested
from downturn.periods import MONTHS
from downturn_plugins.vasicek.log_odds import shifted, solve_shift, with_default_column

_PATHS_AT_A_TIME = 256  # their matrices then stay in the processor's cache


class FittedVasicek(FittedPDAdjuster):
    plugin: ClassVar[str] = "vasicek"

    index: Nested[FittedCycleIndex]
    rho: Array
    """One per grade."""
    method: Literal["thresholds", "log_odds"]
    grade_weights: Array
    """The book's exposure by grade, summing to 1."""
    series_pd: float | None = None
    """The long-run level of the credit series, as a PD per period."""
    series_months: int = 12
    """The time that a value of the credit series covers."""

    def marginal_pd(self, paths: Paths) -> Floats:
        z = self.index.project(paths)
        return np.concatenate([self.marginal_pd_at(z[block.rows]) for block in split(len(z), _PATHS_AT_A_TIME)])

    def marginal_pd_at(self, z: Floats) -> Floats:
        """Paths x grades x periods, for paths x periods of the cycle index."""
        matrix, hazard = self.base.matrix, self.base.hazard(z.shape[1])
        if self.method == "thresholds":
            if matrix is None:
                return marginal_from_hazard(conditional_pd(hazard, self.rho[:, None], z[:, None, :]))
            return marginal_from_matrices(conditional_matrix(matrix, [*self.rho, 0], column) for column in z.T)
        first = hazard[:, 0]
        shift = solve_shift(first, self.grade_weights, conditional_pd(first @ self.grade_weights, self._book_rho, z))
        if matrix is None:
            return marginal_from_hazard(shifted(hazard, shift[:, None, :]))
        pds = shifted(matrix[:, -1], shift[..., None])
        return marginal_from_matrices(with_default_column(matrix, pds[:, period]) for period in range(z.shape[1]))

    def asset_correlation(self) -> Floats:
        return self.rho

    def forecast_credit_series(self, paths: Paths) -> Floats | None:
        return None if self.series_pd is None else self.credit_series_at(self.index.project(paths))

    def credit_series_at(self, z: Floats) -> Floats:
        assert self.series_pd is not None
        per_period = conditional_pd(self.series_pd, self._book_rho, z)
        return convert_rate(per_period, MONTHS[self.base.frequency], self.series_months)

    @property
    def _book_rho(self) -> float:
        return float(self.rho @ self.grade_weights)
