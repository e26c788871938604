"""The mean ECL over simulated paths, set against the given scenarios on equal terms."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from downturn import ledger
from downturn.generator.pricing import EclDistribution, Pricer
from downturn.generator.reduction import Reduction
from downturn.generator.simulation import Simulation
from downturn.provision.basis import ProvisionBasis
from downturn.provision.staging import assign_stages


@dataclass(frozen=True, eq=False)
class Comparison:
    distribution: EclDistribution
    last_period: pd.Period
    """After it, PDs revert to the long run on every path and scenario."""
    booked: float
    scenarios: pd.DataFrame | None
    """The given scenarios, priced as the paths are, with their place among them."""
    baseline: str | None
    reduced: float
    restaged: int
    """How many loans would change stage if staged on the mean PDs of the paths."""
    differences: tuple[str, ...]
    """What the booked provision has, and these figures do not."""

    @property
    def given(self) -> dict[str, float]:
        """The ECL of the weighted scenarios and of the baseline alone, where there are scenarios."""
        if self.scenarios is None:
            return {}
        ecl = self.scenarios.set_index("scenario")["ecl"]
        return {"scenarios": float(ecl.to_numpy() @ self.scenarios["weight"]), "baseline": float(ecl[self.baseline])}


def compare(
    basis: ProvisionBasis, pricer: Pricer, simulation: Simulation, reduction: Reduction, baseline: str | None
) -> Comparison:
    assert simulation.ecl and simulation.mean_pd is not None and reduction.ecl is not None
    given, placed, policy = basis.scenarios, None, basis.policy
    if given is not None and given.names:
        placed = simulation.ecl.placing(given, pricer.ecl(given))
        baseline = baseline or given.names[int(given.weights.argmax())]
    mean = replace(basis.outlook, marginal_pd=simulation.mean_pd[None], weights=np.ones(1), names=None)
    with ledger.recording():
        restaged = int((assign_stages(basis.book, mean, policy.staging).stage != basis.stages.stage).sum())
    differences = {
        "the LGD and exposure scalars, which belong to named scenarios": policy.lgd_scalars or policy.ead_scalars,
        "staging per scenario": policy.staging.per_scenario,
        "the scenarios' periods beyond the end of the paths": given is not None and given.horizon > pricer.horizon,
    }
    return Comparison(
        distribution=simulation.ecl,
        last_period=simulation.sample.periods[pricer.horizon - 1],
        booked=basis.provision.ecl,
        scenarios=placed,
        baseline=baseline,
        reduced=float(reduction.scenarios.weights @ reduction.ecl),
        restaged=restaged,
        differences=tuple(text for text, applies in differences.items() if applies),
    )
