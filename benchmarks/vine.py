"""Sampling and fitting a D-vine beside pyvinecopulib, and the cost of the 22 families. All data is synthetic."""

from measure import heading, in_fresh_process, peak_megabytes, row, seconds  # isort: skip

import sys
import time
from itertools import cycle

import numpy as np
import pandas as pd

from downturn_plugins.copula_vine import CopulaVine, DVine, PairCopula, fit_vine

VARIABLES = 8
PEER_NAMES = {1: "clayton", 4: "gumbel", 5: "frank", 6: "joe"}


def four_family_vine():
    pairs = cycle([PairCopula(1, 1.5), PairCopula(4, 1.8), PairCopula(5, 4.0), PairCopula(6, 2.0)])
    return DVine([[next(pairs) for _ in range(size)] for size in range(VARIABLES - 1, 0, -1)])


def chained_residuals(variables, periods=150):
    """Each series follows the one before it, every third by a quarter."""
    values = np.random.default_rng(0).standard_normal((variables, periods))
    for i in range(1, variables):
        values[i] = 0.7 * values[i] + 0.7 * (-1) ** i * np.roll(values[i - 1], int(i % 3 == 0))
    index = pd.period_range("1985Q1", periods=periods, freq="Q")
    return pd.DataFrame(values.T, index, [f"series {i}" for i in range(variables)])


def beside_the_peer():
    import pyvinecopulib as pv

    vine, structure = four_family_vine(), pv.DVineStructure(list(range(1, VARIABLES + 1)))
    families = {number: getattr(pv.BicopFamily, name) for number, name in PEER_NAMES.items()}
    peer = pv.Vinecop.from_structure(
        structure=structure,
        pair_copulas=[
            [pv.Bicop(families[pair.family], parameters=np.array([[pair.theta]])) for pair in tree]
            for tree in vine.pairs
        ],
    )
    points = vine.sample(1000, seed=1)
    difference = np.median(np.abs(np.log(peer.pdf(points)) - vine.log_density(points)))
    row("Median difference in log density from pyvinecopulib", f"{difference:.1e}", "the same vine", difference < 1e-7)

    rows = 50_000
    ours, theirs = seconds(lambda: vine.sample(rows, seed=1)), seconds(lambda: peer.sample(rows, seeds=[1]))
    result = f"{theirs / ours:.1f}x ({rows / ours:,.0f} against {rows / theirs:,.0f} rows a second)"
    row("Sampling 8 variables of Clayton, Gumbel, Frank and Joe pairs", result, "at least 5x", theirs / ours >= 5)

    # Both fit every pair by maximum likelihood, with rotations, and choose by AIC.
    controls = pv.FitControlsVinecop(family_set=list(families.values()), selection_criterion="aic", num_threads=1)
    settings = {"families": list(families), "criterion": "aic", "independence_level": 1}
    for size in (150, 300, 1000, 5000):
        data = np.asfortranarray(vine.sample(size, seed=2))
        repeats = max(3, 3000 // size)
        ours = seconds(lambda data=data: fit_vine(data, **settings), repeats)
        theirs = seconds(lambda data=data: pv.Vinecop.from_data(data, structure=structure, controls=controls), repeats)
        result = f"{theirs / ours:.1f}x ({ours:.3f} s against {theirs:.3f} s)"
        row(f"Fitting those families on {size:,} rows", result, "no slower", ours <= theirs)


def all_families():
    residuals = chained_residuals(VARIABLES)
    taken = seconds(lambda: CopulaVine().fit(residuals))
    row("Default fit: 22 families, 8 series, 150 quarters", f"{taken:.2f} s", "about 1 s", taken < 1.5)
    taken = seconds(lambda: CopulaVine(independence_level=1).fit(residuals))
    row("The same with all 28 pairs fitted", f"{taken:.2f} s")
    for label, paths, every_pair in (("the default vine", 100_000, 0), ("66 pairs of the slowest family", 10_000, 1)):
        taken, megabytes = in_fresh_process(__file__, paths, every_pair)
        row(f"{paths:,} paths x 12 series x 20 quarters, {label}", f"{taken:.1f} s, {megabytes:,.0f} MB")


def simulate(paths, every_pair):
    residuals = chained_residuals(12)
    fitted = (CopulaVine(families=[21], independence_level=1) if every_pair else CopulaVine()).fit(residuals)
    started = time.perf_counter()
    fitted.sample(residuals, paths, 20, np.random.default_rng(1))
    print(time.perf_counter() - started, peak_megabytes())


if __name__ == "__main__":
    if sys.argv[1:]:
        simulate(*map(int, sys.argv[1:]))
    else:
        heading("Copula vines")
        beside_the_peer()
        all_families()
