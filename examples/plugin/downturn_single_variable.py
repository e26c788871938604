"""An example plugin: the credit cycle index as one standardised variable."""

from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from downturn import InputError, Paths
from downturn.exhibits import Diagnostics
from downturn.interfaces import CycleIndex, FittedCycleIndex
from downturn.plugins import hookimpl


class FittedSingleVariable(FittedCycleIndex):
    plugin: ClassVar[str] = "single_variable"

    mean: float
    scale: float

    def history(self, history: pd.DataFrame) -> pd.Series:
        return (history[self.variables[0]] - self.mean) / self.scale

    def project(self, paths: Paths) -> np.ndarray:
        return (paths.get(self.variables[0]) - self.mean) / self.scale


class SingleVariable(CycleIndex):
    """One variable, standardised."""

    fitted_type: ClassVar = FittedSingleVariable

    variable: str
    sign: Literal[-1, 1]
    """1 if a rise means more defaults."""

    def history_series(self) -> tuple[str, ...]:
        return (self.variable,)

    def scenario_variables(self) -> tuple[str, ...]:
        return (self.variable,)

    def fit(self, history: pd.DataFrame) -> FittedSingleVariable:
        sample = history.loc[self.window.mask(history.index), self.variable].dropna()
        if not sample.std() > 0:
            raise InputError(f"{self.variable} does not vary over the fit window.")
        diagnostics = Diagnostics(purpose=f"Reads the cycle from {self.variable}.", metrics={"periods": len(sample)})
        scale = -self.sign * sample.std()
        return FittedSingleVariable(
            variables=(self.variable,), mean=sample.mean(), scale=scale, diagnostics=diagnostics
        )


@hookimpl
def downturn_cycle_indices() -> list[type[CycleIndex]]:
    return [SingleVariable]
