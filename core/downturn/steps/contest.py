"""Under construction."""

from downturn.study.context import Run
from downturn.study.settings import Study


def wanted(study: Study) -> bool:
    return False


def check(run: Run) -> None: ...


def execute(run: Run) -> None: ...
