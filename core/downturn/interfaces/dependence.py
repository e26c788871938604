"""DependenceModel: how the innovations of several series move together."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from downturn.arrays import Floats
from downturn.interfaces.model import Fitted, Model


@dataclass(frozen=True)
class Condition:
    """One variable's innovation in one future period (0 is the first), held by exactly one of the last two."""

    variable: str
    period: int
    quantile: float | tuple[float, float] | None = None
    """A quantile of the innovation, or a (low, high) range of quantiles."""
    value: float | None = None
    """The standardised innovation itself."""


@dataclass(frozen=True)
class Innovations:
    values: Floats
    """Paths x periods x variables, on the scale of standardised residuals."""
    log_weights: Floats
    """Per path, the log likelihood of the conditions: their probability for ranges, and their density on the
    quantile scale for points. Zero without conditions. Weights from separate calls are comparable."""


class FittedDependenceModel(Fitted):
    """`observed` holds the residuals up to the start of the paths, for models in which one variable leads another."""

    interface: ClassVar[str] = "dependence_model"

    variables: tuple[str, ...]

    @abstractmethod
    def sample(
        self,
        observed: pd.DataFrame,
        paths: int,
        periods: int,
        rng: np.random.Generator,
        conditions: Sequence[Condition] = (),
    ) -> Innovations:
        """Joint innovations that meet the conditions."""

    @abstractmethod
    def log_density(self, observed: pd.DataFrame, innovations: Floats) -> Floats:
        """How plausible each path of innovations (paths x periods x variables) is. Finite; higher is likelier."""

    def links(self) -> list[tuple[str, str, int]]:
        """The direct relationships that the model holds, as (leader, follower, lag in periods)."""
        return []


class DependenceModel(Model):
    @abstractmethod
    def fit(self, residuals: pd.DataFrame) -> FittedDependenceModel:
        """Fit on standardised residuals: consecutive periods, a column per series, NaN where one has none."""
