"""Compositions of exp and log that keep their precision at both ends, where the plain formula overflows or cancels."""

import numpy as np

from downturn.arrays import Floats

FAR = 40.0
"""Beyond this, exp(-x) is lost beside 1."""


def softplus(x: Floats) -> Floats:
    """ln(1 + exp(x))."""
    return np.maximum(np.log1p(np.exp(np.minimum(x, FAR))), x)


def mirror(x: Floats) -> Floats:
    """-ln(1 - exp(-x)) for x >= 0. It is its own inverse."""
    return np.log1p(1 / np.expm1(np.abs(x)))


def log_mirror(x: Floats) -> Floats:
    """ln(mirror(x))."""
    return np.log(mirror(np.minimum(x, FAR))) - np.maximum(x - FAR, 0)


def mirror_exp(x: Floats) -> Floats:
    """mirror(exp(x)), the inverse of `log_mirror`."""
    return mirror(np.exp(np.maximum(x, -FAR))) - np.minimum(x + FAR, 0)


def log_expm1(x: Floats) -> Floats:
    """ln |exp(x) - 1|."""
    return np.maximum(x, 0) - mirror(x)
