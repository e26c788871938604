"""Synthetic residuals, and the two vines published by Stander (2023)."""

import numpy as np
import pandas as pd

from downturn_plugins.copula_vine import DVine, PairCopula


def quarterly(**series):
    frame = pd.DataFrame(series)
    return frame.set_axis(pd.period_range(end="2024Q4", periods=len(frame), freq="Q"))


def noise(series, periods=150, seed=0):
    return np.random.default_rng(seed).standard_normal((series, periods))


def following(leader, own, correlation, lag=0):
    return correlation * np.roll(leader, lag) + np.sqrt(1 - correlation**2) * own


def vine_of(*trees):
    return DVine([[PairCopula(*pair) for pair in tree] for tree in trees])


FIGURE_3 = vine_of(
    [(4, 2.464), (20, 0.515), (3, 0.971), (5, -3.426), (6, 1.51), (3, -1), (21, 2.33)],
    [(6, 1), (6, 1.733), (5, -0.1), (3, 0.699), (6, 1), (5, 2.319)],
    [(6, 1), (1, 0.01), (3, -0.85), (5, -0.277), (1, 0.01)],
    [(5, -0.685), (5, -1.311), (1, 0.515), (5, 0.057)],
    [(3, -1), (5, 2.334), (6, 1)],
    [(4, 1.078), (4, 1.053)],
    [(3, 0.387)],
)
FIGURE_5 = vine_of([(5, 5), (5, -3.201), (1, 0.887)], [(1, -0.104), (8, 3.886)], [(3, -1)])
