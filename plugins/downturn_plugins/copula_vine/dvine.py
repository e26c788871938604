"""A D-vine: variables in a line, joined by a pair copula for every two of them given those in between."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from downturn.arrays import Floats
from downturn.errors import InputError
from downturn_plugins.copula_vine.conditioning import Held, log_probability
from downturn_plugins.copula_vine.joint import BLOCK
from downturn_plugins.copula_vine.margins import inside
from downturn_plugins.copula_vine.pair import PairCopula


@dataclass(frozen=True)
class DVine:
    """`pairs[tree][edge]` joins the variables `edge` and `edge + tree + 1`, given those between them."""

    pairs: Sequence[Sequence[PairCopula]]

    def __post_init__(self) -> None:
        object.__setattr__(self, "pairs", tuple(tuple(tree) for tree in self.pairs))
        sizes = [len(tree) for tree in self.pairs]
        if not sizes or sizes != list(range(len(sizes), 0, -1)):
            raise InputError(f"each tree of a D-vine has one pair fewer than the last, down to 1; got sizes {sizes}.")
        if not all(isinstance(pair, PairCopula) for tree in self.pairs for pair in tree):
            raise InputError("every pair of a D-vine must be a PairCopula.")

    def sample(self, n: int, seed: int | np.random.Generator | None = None) -> Floats:
        """n x variables quantiles."""
        if n < 0:
            raise InputError(f"the number of draws cannot be negative, got {n}.")
        rng, walk = np.random.default_rng(seed), Walk(self.pairs)
        draws = rng.random((n, len(self.pairs) + 1))
        for start in range(0, n, BLOCK):
            draws[start : start + BLOCK] = walk.draw(draws[start : start + BLOCK].T, {})[0].T
        return draws

    def log_density(self, quantiles: ArrayLike) -> Floats:
        """For each row of n x variables quantiles. A pair that rules a row out adds -100 instead of minus infinity."""
        points = np.atleast_2d(np.asarray(quantiles, dtype=float))
        if points.shape[1:] != (len(self.pairs) + 1,) or not ((points >= 0) & (points <= 1)).all():
            raise InputError(f"the vine takes rows of {len(self.pairs) + 1} quantiles, each between 0 and 1.")
        return Walk(self.pairs).log_density(inside(points.T))


@dataclass(frozen=True)
class Walk:
    """Draws a D-vine outwards from any variable, a neighbour at a time.

    Any unbroken stretch of a D-vine is a D-vine, so each new neighbour's distribution given the stretch is known.
    """

    pairs: Sequence[Sequence[PairCopula]]

    def part(self, first: int, stop: int) -> "Walk":
        return Walk([self.pairs[tree][first : stop - 1 - tree] for tree in range(stop - first - 1)])

    def log_density(self, quantiles: Floats) -> Floats:
        total, left, right = np.zeros(quantiles.shape[1]), list(quantiles[:-1]), list(quantiles[1:])
        with np.errstate(all="ignore"):
            for tree in self.pairs:
                for edge, pair in enumerate(tree):
                    total += pair._log_density(left[edge], right[edge])
                    right[edge], left[edge] = map(inside, pair._conditionals(left[edge], right[edge]))
                left, right = left[:-1], right[1:]
        return total

    @np.errstate(all="ignore")
    def draw(self, uniforms: Floats, held: Mapping[int, Held], weights_only: bool = False) -> tuple[Floats, Floats]:
        quantiles, log_weights = np.empty(uniforms.shape), np.zeros(uniforms.shape[1])
        order = _visiting_order(len(uniforms), held)
        if weights_only:
            order = order[: max(order.index(variable) for variable in held) + 1]
        # For each end of the stretch, inwards from it: a variable's quantile given all those between it and that end,
        # the end included.
        from_left: list[Floats] = []
        from_right: list[Floats] = []
        for new in order:
            rightwards = new >= order[0]
            near, far = (from_right, from_left) if rightwards else (from_left, from_right)
            pairs = [
                self.pairs[tree][new - tree - 1] if rightwards else self.pairs[tree][new]._swapped()
                for tree in range(len(near))
            ]
            hold, uniform = held.get(new), inside(uniforms[new])
            if hold is None:
                value, updated = _unwind(pairs, near, uniform)
            elif hold.is_point:
                value = np.full_like(uniform, hold.low)
                steps, updated = _wind(pairs, near, value)
                uniform = steps[-1]
                if not hold.observed:
                    for pair, given, step in zip(pairs, near, steps, strict=False):
                        log_weights += pair._log_density(given, step)
            else:
                low, high = (
                    end if end in (0, 1) else _wind(pairs, near, np.full_like(uniform, end))[0][-1]
                    for end in (hold.low, hold.high)
                )
                uniform = inside(low + (high - low) * uniform)
                log_weights += log_probability(np.asarray(high - low))
                value, updated = _unwind(pairs, near, uniform)
                value = np.clip(value, hold.low, hold.high)
            quantiles[new] = value
            near[:] = [value, *updated]
            far.append(uniform)
        return quantiles, log_weights


def _wind(pairs: list[PairCopula], near: list[Floats], value: Floats) -> tuple[list[Floats], list[Floats]]:
    """A new variable's quantile given none, one, ... all of the stretch; and the stretch's quantiles given it too."""
    steps, updated = [inside(value)], []
    for pair, given in zip(pairs, near, strict=True):
        step, reverse = pair._conditionals(given, steps[-1])
        steps.append(inside(step))
        updated.append(inside(reverse))
    return steps, updated


def _unwind(pairs: list[PairCopula], near: list[Floats], uniform: Floats) -> tuple[Floats, list[Floats]]:
    """The inverse of `_wind`: the new variable from its quantile given all of the stretch."""
    updated = []
    for pair, given in zip(pairs[::-1], near[::-1], strict=True):
        uniform, reverse = pair._invert(given, uniform)
        updated.append(reverse)
    return uniform, updated[::-1]


def _visiting_order(variables: int, held: Mapping[int, Held]) -> list[int]:
    """Start at the tightest condition and reach the others first, so that the weights vary as little as they can."""

    def looseness(variable: int) -> tuple[bool, float]:
        hold = held.get(variable)
        return (not hold.observed, hold.high - hold.low) if hold else (True, 2.0)

    order = [min(held, key=lambda variable: (looseness(variable), variable), default=0)]
    while len(order) < variables:
        left, right = min(order) - 1, max(order) + 1
        sides = [
            side
            for side, wanted in ((right, max(held, default=-1) >= right), (left, min(held, default=variables) <= left))
            if wanted
        ]
        order.append(min(sides, key=looseness) if sides else right if right < variables else left)
    return order
