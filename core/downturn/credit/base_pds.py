"""Long-run PDs by grade, from a transition matrix or from curves."""

from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from downturn.arrays import Array, Floats
from downturn.credit.curves import hazard_from_marginal, marginal_from_hazard, marginal_from_matrices
from downturn.periods import Frequency

_TOLERANCE = 1e-9


class BasePDs(BaseModel):
    """Through-the-cycle PDs for periods of one frequency. Give exactly one of `matrix` and `curves`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    grades: tuple[str, ...]
    """Performing grades, best first."""
    frequency: Frequency
    matrix: Array | None = None
    """One period's transitions between the grades and then default, which absorbs."""
    curves: Array | None = None
    """Grades x periods of marginal PD. Past the end, the last period's hazard continues."""
    default_grade: str = "D"

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        count = len(self.grades)
        if self.matrix is not None and self.curves is None:
            if self.matrix.shape != (count + 1, count + 1):
                raise ValueError(f"{count} grades and default need a {count + 1} x {count + 1} matrix")
            if not (self.matrix >= 0).all() or np.abs(self.matrix.sum(axis=1) - 1).max() > _TOLERANCE:
                raise ValueError("each row of the matrix must be non-negative and sum to 1")
            if abs(self.matrix[-1, -1] - 1) > _TOLERANCE:
                raise ValueError("the last state of the matrix is default, and must absorb")
        elif self.curves is not None and self.matrix is None:
            if self.curves.ndim != 2 or len(self.curves) != count:
                raise ValueError(f"{count} grades need {count} curves")
            if not (self.curves >= 0).all() or self.curves.sum(axis=1).max() > 1 + _TOLERANCE:
                raise ValueError("each curve must be non-negative and sum to at most 1")
        else:
            raise ValueError("give exactly one of matrix and curves")
        return self

    def hazard(self, periods: int) -> Floats:
        """Grades x periods: the chance of default in each period, given survival to its start."""
        if self.curves is None:
            return hazard_from_marginal(self.marginal_pd(periods))
        known = hazard_from_marginal(self.curves)
        return known[:, np.minimum(np.arange(periods), known.shape[1] - 1)]

    def marginal_pd(self, periods: int) -> Floats:
        """Grades x periods: the chance, seen from today, of default in each period."""
        if self.matrix is None:
            return marginal_from_hazard(self.hazard(periods))
        return marginal_from_matrices([self.matrix] * periods)
