"""Numbers every subset of variables with one lag each, so that any stretch of them is built without the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb

import numpy as np

from downturn.arrays import Integers


@dataclass(frozen=True)
class Combinations:
    variables: int
    lags: int
    sizes: range

    @property
    def count(self) -> int:
        return sum(map(self._count_of, self.sizes))

    def between(self, start: int, stop: int) -> Iterator[Integers]:
        """Models `start` to `stop`, an array per size. A row lists its columns, each `variable x lags + lag`."""
        for size in self.sizes:
            count = self._count_of(size)
            if max(start, 0) < min(stop, count):
                yield self._columns(size, np.arange(max(start, 0), min(stop, count)))
            start, stop = start - count, stop - count

    def _count_of(self, size: int) -> int:
        return comb(self.variables, size) * self.lags**size

    def _columns(self, size: int, numbers: Integers) -> Integers:
        subset, digits = np.divmod(numbers, self.lags**size)
        rest = np.arange(subset[0], subset[-1] + 1)
        members = np.empty((len(rest), size), dtype=np.int64)
        for place in reversed(range(size)):
            # The combinatorial number system: subset n is the one whose members' binomials sum to n.
            binomials = np.array([comb(member, place + 1) for member in range(self.variables - size + place + 1)])
            members[:, place] = np.searchsorted(binomials, rest, side="right") - 1
            rest -= binomials[members[:, place]]
        columns = (members * self.lags)[subset - subset[0]]
        for place in range(size):
            higher = digits // self.lags
            columns[:, place] += digits - higher * self.lags
            digits = higher
        return columns
