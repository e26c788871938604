"""A cycle index that a test can slow, hold or break in mid-run, by leaving files in the folder PROBE_ORDERS."""

import os
import time
from pathlib import Path
from typing import ClassVar

from downturn.execution.work import inside_task
from downturn.exhibits import Diagnostics
from downturn.interfaces import CycleIndex, FittedCycleIndex
from downturn.plugins import hookimpl


def obey(orders):
    with (orders / "calls").open("a") as calls:
        print(os.getpid(), file=calls)
    if (orders / "fail").exists():
        raise ZeroDivisionError("the probe was told to fail")
    if (orders / "slow").exists():
        time.sleep(1)
    if (orders / "hold").exists():
        (orders / f"held-{os.getpid()}").touch()
    while (orders / "hold").exists():
        time.sleep(0.05)


class FittedProbe(FittedCycleIndex):
    plugin: ClassVar[str] = "probe"

    mean: float
    deviation: float

    def history(self, history):
        return (history["gdp_growth"] - self.mean) / self.deviation

    def project(self, paths):
        if inside_task() and "PROBE_ORDERS" in os.environ:
            obey(Path(os.environ["PROBE_ORDERS"]))
        return (paths.get("gdp_growth") - self.mean) / self.deviation


class Probe(CycleIndex):
    fitted_type: ClassVar = FittedProbe

    def fit(self, history):
        growth = history.loc[self.window.mask(history.index), "gdp_growth"].dropna()
        diagnostics = Diagnostics(purpose="Reads the cycle from GDP growth.")
        return FittedProbe(
            variables=("gdp_growth",), mean=growth.mean(), deviation=growth.std(), diagnostics=diagnostics
        )


@hookimpl
def downturn_cycle_indices():
    return [Probe]
