"""Ray calls this in the process that starts a job, whose PATH need not lead to the cluster's Python."""

import os
import sys

PYTHON_VARIABLE = "DOWNTURN_PYTHON"


def name_python() -> None:
    os.environ[PYTHON_VARIABLE] = sys.executable
