"""A summary of simulated values whose size does not grow with the number of paths."""

from dataclasses import dataclass

import numpy as np

from downturn.arrays import Floats, Integers

# Of the first block's sorted values, every one of this many at each end is an edge, and every so many in between.
_TAIL, _STEP = 20, 8


@dataclass(frozen=True, eq=False)
class Tally:
    """For each cell, such as a bank and period: moments, extremes, and exact counts at or below fixed edges."""

    count: int
    edges: Floats
    """Cells x edges. They come from the first block, so that all blocks' counts add up."""
    at_or_below: Integers
    low: Floats
    high: Floats
    total: Floats
    squares: Floats
    """Like `total`, of distances from the middle edge, so that a small spread is not lost in rounding."""

    @classmethod
    def of(cls, values: Floats, edges: Floats | None = None) -> "Tally":
        """`values` is paths x cells. The first block has no `edges`, and sets them."""
        ordered = np.sort(np.ascontiguousarray(values.T), axis=1)
        edges = _edges(ordered) if edges is None else edges
        counts = np.array([row.searchsorted(at, side="right") for row, at in zip(ordered, edges, strict=True)])
        centred = ordered - edges[:, edges.shape[1] // 2, None]
        low, high = ordered[:, 0].copy(), ordered[:, -1].copy()
        return cls(
            len(values), edges, counts.astype(np.int32), low, high, centred.sum(axis=1), (centred**2).sum(axis=1)
        )

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.count + other.count,
            self.edges,
            self.at_or_below + other.at_or_below,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            self.total + other.total,
            self.squares + other.squares,
        )

    def mean(self) -> tuple[Floats, Floats]:
        """The mean and its standard error."""
        offset = self.total / self.count
        variance = np.maximum(self.squares / self.count - offset**2, 0)
        return self.edges[:, self.edges.shape[1] // 2] + offset, np.sqrt(variance / max(self.count - 1, 1))

    def quantile(self, level: float) -> tuple[Floats, Floats]:
        """The quantile, and its standard error from those one binomial deviation to either side."""
        spread = np.sqrt(level * (1 - level) / self.count)
        return self._at(level), (self._at(min(level + spread, 1)) - self._at(max(level - spread, 0))) / 2

    def _at(self, level: float) -> Floats:
        cells, rank = np.arange(len(self.low)), level * self.count
        edges = np.column_stack([self.low, np.maximum(self.edges, self.low[:, None]), self.high])
        counts = np.column_stack([np.zeros(len(cells)), self.at_or_below, np.full(len(cells), self.count)])
        above = np.maximum((counts < rank).sum(axis=1), 1)
        start, end = counts[cells, above - 1], counts[cells, above]
        share = (rank - start) / np.maximum(end - start, 1)
        return edges[cells, above - 1] + share * (edges[cells, above] - edges[cells, above - 1])


def _edges(ordered: Floats) -> Floats:
    ranks = np.arange(ordered.shape[1])
    edges = ordered[:, (ranks < _TAIL) | (ranks >= len(ranks) - _TAIL) | (ranks % _STEP == 0)]
    # A value that many paths share gets an edge just under it, or quantiles would be smeared over the gap below.
    shared = (edges[:, 1:-1] == edges[:, 2:]) & (edges[:, 1:-1] > edges[:, :-2])
    edges[:, 1:-1] = np.where(shared, np.nextafter(edges[:, 1:-1], -np.inf), edges[:, 1:-1])
    return edges
