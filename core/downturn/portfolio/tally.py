"""Means, deviations and quantiles over any number of replications, in constant memory."""

import numpy as np

from downturn.arrays import Floats, Integers

KEPT = 1000


class Tally:
    """Keeps the first KEPT replications, and only counts how many later ones fall between each pair of them.

    A quantile is the smallest kept value that at least that share of all replications do not exceed: exact up to
    KEPT replications, and beyond that high by about 1 / KEPT in rank.
    """

    def __init__(self, cells: int, replications: int) -> None:
        self.count = 0
        self._kept = np.empty((cells, min(replications, KEPT)))
        self._later: Integers = np.zeros((cells, KEPT + 1 if replications > KEPT else 0), dtype=np.int32)
        self._sum, self._squares = np.zeros(cells), np.zeros(cells)
        self._first = np.zeros(cells)

    def add(self, values: Floats) -> None:
        """Replications x cells."""
        if not self.count:
            self._first = values[0].copy()  # sums around it keep the variance from cancelling
        self._sum += (values - self._first).sum(axis=0)
        self._squares += ((values - self._first) ** 2).sum(axis=0)
        kept, later = np.split(values, [max(self._kept.shape[1] - self.count, 0)])
        self._kept[:, self.count : self.count + len(kept)] = kept.T
        self.count += len(values)
        if len(kept) and self.count >= self._kept.shape[1]:
            self._kept.sort(axis=1)
        if len(later):
            cells = np.arange(len(self._kept))
            for places in self._places(later, cells):
                self._later[cells, places] += 1

    def _places(self, values: Floats, cells: Integers) -> Integers:
        """How many of its cell's kept values lie below each value: a binary search in all cells at once."""
        below = np.zeros(values.shape, dtype=np.intp)
        for power in reversed(range(KEPT.bit_length())):
            trial = np.minimum(below + 2**power, KEPT)
            below = np.where(self._kept[cells, trial - 1] < values, trial, below)
        return below

    @property
    def mean(self) -> Floats:
        return self._first + self._sum / self.count

    @property
    def deviation(self) -> Floats:
        if self.count < 2:
            return np.full(len(self._sum), np.nan)
        return np.sqrt(np.maximum(self._squares - self._sum**2 / self.count, 0) / (self.count - 1))

    def percentile(self, percent: int) -> Floats:
        needed, kept = -(-percent * self.count // 100), self._kept.shape[1]
        place: Integers | int = needed - 1
        if self.count > kept:
            ranks = np.cumsum(self._later[:, :-1] + 1, axis=1, dtype=np.int32)
            place = np.minimum((ranks < needed).sum(axis=1), kept - 1)
        return self._kept[np.arange(len(self._kept)), place]
