"""Timing, peak memory and result tables for the benchmarks. Import it before numpy, so that one thread is used."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_variable] = "1"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best wall time of a few calls, with the product's executor held to one thread."""
    from downturn.execution import LocalExecutor, using_executor

    times = []
    with using_executor(LocalExecutor(threads=1)):
        for _ in range(repeats):
            started = time.perf_counter()
            work()
            times.append(time.perf_counter() - started)
    return min(times)


def peak_megabytes() -> float:
    """This process's peak resident memory."""
    if sys.platform == "linux":
        # ru_maxrss would carry over the parent's peak from before the exec.
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def in_fresh_process(script: str, *arguments: object) -> list[float]:
    """Run a script again with arguments, and read the numbers on its last line. Peak memory needs its own process."""
    output = subprocess.run([sys.executable, script, *map(str, arguments)], check=True, stdout=subprocess.PIPE)
    return [float(word) for word in output.stdout.splitlines()[-1].split()]


def heading(title: str) -> None:
    print(f"\n### {title}\n\n| Measure | Result | Target | Met |\n|---|---|---|---|", flush=True)


def row(measure: str, result: str, target: str = "", met: bool | None = None) -> None:
    print(f"| {measure} | {result} | {target} | {'' if met is None else 'yes' if met else 'MISSED'} |", flush=True)
