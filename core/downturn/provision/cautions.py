"""Warnings about how PD models meet the scenarios."""

import numpy as np

from downturn.interfaces.pd_adjuster import FittedPDAdjuster
from downturn.scenarios.paths import Paths

# How far beyond the fitted range, as a share of its width, counts as far.
_FAR_OUTSIDE = 0.25


def scenario_cautions(adjuster: FittedPDAdjuster, paths: Paths) -> list[str]:
    """The adjuster's own warnings, and one for each variable that a scenario takes far outside the fit."""
    cautions = list(adjuster.path_warnings(paths))
    for variable, (low, high) in adjuster.fitted_range.items():
        if variable not in paths.variables:
            continue
        values = paths.get(variable)
        excess = np.maximum(low - values, values - high)
        far = excess.max(axis=1) > _FAR_OUTSIDE * (high - low)
        if far.any():
            worst = np.array(paths.names)[excess.max(axis=1).argmax()] if paths.names else "the simulation"
            also = f" and on {far.sum() - 1:,} other path(s)" if far.sum() > 1 else ""
            cautions.append(
                f"{variable} reaches {values.flat[excess.argmax()]:.4g} in {worst}, far outside the {low:.4g} to "
                f"{high:.4g} that the model was fitted on. Its PDs there{also} are extrapolated."
            )
    return cautions
