"""Whole commands as a user runs them: all cores, imports included, compiled code already cached."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ENVIRONMENT = dict(os.environ)  # before `measure` holds libraries to one thread

import measure  # noqa: E402

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("DOWNTURN_SHARED", ROOT.parent / "shared")).resolve() / "data"


def wall_seconds(*arguments: object) -> float:
    """In an empty folder, so that registering includes creating the model store."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [sys.executable, "-m", "downturn", *map(str, arguments)]
        subprocess.run(command, check=True, capture_output=True, cwd=folder, env=ENVIRONMENT)
        return time.perf_counter() - started


if __name__ == "__main__":
    measure.heading("Whole commands")
    quickest = min(wall_seconds("--help") for _ in range(5))
    measure.row("`downturn --help`", f"{quickest:.2f} s", "under 0.5 s", quickest < 0.5)
    demo = min(wall_seconds("demo") for _ in range(2))
    measure.row("`downturn demo`, with registration", f"{demo:.0f} s", "under 45 s", demo < 45)
    for example in ("us_loans", "uk_mortgages", "za_banks") if DATA.is_dir() else ():
        elapsed = wall_seconds("run", ROOT / "examples" / example, "--data-dir", DATA, "--out", "out", "--no-register")
        measure.row(f"`examples/{example}`, without registration", f"{elapsed:.0f} s")
