"""StressModule: one part of a bank's projected balance sheet."""

from typing import ClassVar

from downturn.interfaces.model import Fitted, Model


class FittedStressModule(Fitted):
    interface: ClassVar[str] = "stress_module"


class StressModule(Model):
    pass
