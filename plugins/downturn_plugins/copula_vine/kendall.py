"""Kendall's tau and Kendall's function of a sample, and the tests built on them."""

import math
from functools import cached_property, lru_cache

import numpy as np

from downturn.arrays import Flags, Floats, Integers
from downturn_plugins.copula_vine.pair import REVERSED, PairCopula

BOOTSTRAP_SAMPLES = 99


def ranks(values: Floats, seed: int) -> Integers:
    """From 0, along the last axis. Ties fall in a shuffled order: in order of time they would look like dependence."""
    return _order(values, seed).argsort(axis=-1)


def _order(values: Floats, seed: int) -> Integers:
    shuffle = _shuffle(values.shape[-1], seed)
    return shuffle[values.take(shuffle, axis=-1).argsort(axis=-1, kind="stable")]


@lru_cache(maxsize=32)
def _shuffle(size: int, seed: int) -> Integers:
    return np.random.default_rng(seed).permutation(size)


class RankedPair:
    """Points along the last axis. Earlier axes, if any, hold separate samples."""

    def __init__(self, u: Floats, v: Floats) -> None:
        self.size = u.shape[-1]
        self._v = np.take_along_axis(ranks(v, seed=2), _order(u, seed=1), axis=-1)
        self._below = _earlier_and_lower(self._v)

    @cached_property
    def tau(self) -> float:
        return 4 * (int(self._below.sum()) / self._below.size) / (self.size - 1) - 1

    @property
    def independence_p_value(self) -> float:
        spread = math.sqrt(2 * (2 * self.size + 5) / (9 * self.size * (self.size - 1)))
        return math.erfc(abs(self.tau) / spread / math.sqrt(2))

    @property
    def grid(self) -> Floats:
        return np.arange(1, self.size + 1) / self.size

    def kendall(self, rotation: int) -> Floats:
        """The share of points at which the empirical copula is at most each value of the grid, once rotated."""
        reverse_u, reverse_v = REVERSED[rotation]
        earlier, later = self._below, self._v - self._below
        if reverse_v:
            earlier, later = np.arange(self.size) - earlier, np.arange(self.size)[::-1] - later
        counts = (later if reverse_u else earlier).reshape(-1, self.size)
        cells = counts + self.size * np.arange(len(counts))[:, None]
        return np.bincount(cells.ravel(), minlength=cells.size).reshape(self._v.shape).cumsum(axis=-1) / self.size

    def distance(self, pair: PairCopula) -> Floats:
        """Kolmogorov-Smirnov, between the sample's Kendall function and the copula's."""
        with np.errstate(all="ignore"):
            return np.abs(self.kendall(pair.rotation) - pair._generator.kendall(self.grid)).max(axis=-1)


def fit_p_value(pair: PairCopula, size: int, distance: float) -> float:
    """How often a sample of the copula itself is at least as far from it. Errs high, as it does not refit."""
    u, w = np.random.default_rng(0).random((2, BOOTSTRAP_SAMPLES, size))
    distances = RankedPair(u, pair.h1_inverse(u, w)).distance(pair)
    return float((1 + (distances >= distance - 1e-12).sum()) / (1 + BOOTSTRAP_SAMPLES))


@lru_cache(maxsize=8)
def _earlier(size: int) -> Flags:
    return np.tri(size, dtype=bool)


def _earlier_and_lower(order: Integers) -> Integers:
    """For each entry of a permutation, how many earlier ones are lower."""
    size = order.shape[-1]
    small = order.astype(np.min_scalar_type(size))
    if size <= 400:
        lower = (small[..., None, :] < small[..., :, None]) & _earlier(size)
        return np.bitwise_count(np.packbits(lower, axis=-1)).sum(axis=-1, dtype=int)
    # In n log n, a binary digit at a time.
    position, counts = np.arange(size), np.zeros_like(order)
    for digit in range((size - 1).bit_length()):
        # Entries that agree on all higher digits, side by side in their first order: each 1 is above the earlier 0s.
        grouped = np.argsort(small >> (digit + 1), axis=-1, kind="stable")
        ones = (np.take_along_axis(order, grouped, axis=-1) >> digit) & 1
        zeros_so_far = position + 1 - ones.cumsum(axis=-1) - (position >> (digit + 1) << digit)
        found = np.empty_like(order)
        np.put_along_axis(found, grouped, ones * zeros_so_far, axis=-1)
        counts += found
    return counts
