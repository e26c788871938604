"""What follows from an Archimedean generator phi: the copula, its density, conditionals and Kendall's function.

A family states four things, each in the form that stays precise where phi itself overflows or vanishes:

    level(t) = ln phi(t)                point(s), its inverse
    gap(t)   = K(t) - t = -phi / phi'   slope(t) = K'(t) = phi phi'' / phi'^2

With C the copula and p = phi(u) / (phi(u) + phi(v)), dC/du = p gap(C) / gap(u), and the density is
slope(C) p (1 - p) gap(C) / (gap(u) gap(v)). Only p holds large numbers, and it is a difference of levels.

Callers keep u and v off the edges and silence numpy's warnings: infinities are ordinary intermediate values here.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from downturn.arrays import Flags, Floats
from downturn_plugins.copula_vine.logarithms import log_expm1, softplus
from downturn_plugins.copula_vine.margins import inside

TINY = 1e-300

# Evenly spaced in logit(t), where the trapezoid rule converges fast however sharp the generator is at the ends.
_STEP = 0.125
_NODES = 1 / (1 + np.exp(-np.arange(-25, 25, _STEP)))
_TABLE = 1 / (1 + np.exp(-np.sinh(np.linspace(3.5, -4.5, 1024)) * 1.7))


class Archimedean(ABC):
    """One family at a parameter, or at a column of parameters against rows of points."""

    name: ClassVar[str]
    bounds: ClassVar[tuple[float, float]]
    search: ClassVar[tuple[float, float]]
    """The parameters that a fit tries. An open end stops where tau is about 0.99, or no longer moves."""
    unit: ClassVar[float] = 1.0
    """A fit moves through the parameters evenly within this distance of 0, and by ratios beyond it."""
    independence: ClassVar[float | None] = None
    """The parameter at which, or towards which, the two variables are independent."""
    singular: ClassVar[bool] = False
    """Whether it puts probability on its zero curve, so that its density is no likelihood."""

    def __init__(self, theta: Any) -> None:
        # At 0 many generators are 0/0. They are written so that a parameter this close gives the limit.
        self.theta: Any = np.float64(theta) if self.bounds[0] > 0 else np.where(np.abs(theta) < 1e-30, 1e-30, theta)[()]

    @abstractmethod
    def level(self, t: Floats) -> Floats: ...

    @abstractmethod
    def point(self, s: Floats) -> Floats: ...

    @abstractmethod
    def gap(self, t: Floats, s: Floats) -> Floats:
        """At t, whose level s is passed too because it is always at hand."""

    @abstractmethod
    def slope(self, t: Floats, s: Floats) -> Floats: ...

    @cached_property
    def top(self) -> Floats:
        """The level of 0. Where it is finite, the copula is zero on part of the square."""
        return self.level(np.float64(0))  # type: ignore[arg-type]

    @cached_property
    def mass(self) -> Floats:
        """K(0), the probability on the zero curve."""
        return np.where(self.top < np.inf, np.minimum(self.gap(np.float64(TINY), self.top), 1), 0)  # type: ignore[arg-type]

    def kendall(self, t: Floats) -> Floats:
        """For t above 0; at 0 it is `mass`."""
        within = np.minimum(np.maximum(t, 1e-200), 1 - 1e-16)
        return np.minimum(t + self.gap(within, self.level(within)), 1)

    def tau(self) -> Floats:
        return 1 - 4 * _STEP * (self.gap(_NODES, self.level(_NODES)) * _NODES * (1 - _NODES)).sum(axis=-1)

    def cdf(self, u: Floats, v: Floats) -> Floats:
        joint, _, possible = self._join(self.level(u), self.level(v))
        return np.where(possible, joint, 0)

    def possible(self, u: Floats, v: Floats) -> Flags:
        return self._join(self.level(u), self.level(v))[2]

    def log_pdf(self, u: Floats, v: Floats) -> Floats:
        """Of the continuous part; minus infinity where that is zero."""
        return self.log_pdf_from(*self.terms(u, v))

    @staticmethod
    def terms(u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """What the density needs of the points whatever the parameter, so that a fit works it out once."""
        return u, v

    def log_pdf_from(self, u: Floats, v: Floats, /) -> Floats:
        level_u, level_v = self.level(u), self.level(v)
        joint, level, possible = self._join(level_u, level_v)
        rest = self.slope(joint, level) * (self.gap(joint, level) / self.gap(u, level_u)) / self.gap(v, level_v)
        apart = np.abs(level_u - level_v)
        return np.where(possible & (rest > 0), np.log(np.minimum(rest, 1e300)) + apart - 2 * softplus(apart), -np.inf)

    def conditionals(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """dC/du and dC/dv."""
        level_u, level_v = self.level(u), self.level(v)
        joint, level, possible = self._join(level_u, level_v)
        gap, odds = np.where(possible, self.gap(joint, level), 0), np.exp(level_v - level_u)
        return gap / self.gap(u, level_u) / (1 + odds), gap / self.gap(v, level_v) / (1 + 1 / odds)

    def invert(self, u: Floats, w: Floats) -> tuple[Floats, Floats]:
        """The least v at which dC/du reaches w, and the quantile of u given that v. Flat arrays, one parameter.

        That quantile is w phi'(v) / phi'(u). It equals dC/dv, except on the zero curve, where it is spread evenly
        over the jump of dC/dv: later trees of a vine need it uniform.
        """
        level_u = self.level(u)
        gap_u = self.gap(u, level_u)
        ratio = np.expm1(self._rise(u, level_u, gap_u, -np.log(w)))
        level_v = np.minimum(level_u + np.log(ratio), self.top)
        v = inside(self.point(level_v))
        return v, w * ratio * gap_u / self.gap(v, level_v)

    def _join(self, level_u: Floats, level_v: Floats) -> tuple[Floats, Floats, Flags]:
        """C(u, v), its level, and whether the point is on or above the zero curve."""
        higher = np.maximum(level_u, level_v)
        level = higher + np.log1p(np.exp(-np.abs(level_u - level_v)))
        # Points drawn on the curve must count as on it after rounding.
        possible = level <= self.top + (1e-9 * (self.top - higher) if self.singular else 0)
        level = np.minimum(level, self.top)
        return np.maximum(self.point(level), TINY), level, possible

    @cached_property
    def _levels_by_steepness(self) -> tuple[Floats, Floats]:
        """A table of ln(-phi') and the level, both rising."""
        levels = self.level(_TABLE)
        return np.maximum.accumulate(levels - np.log(self.gap(_TABLE, levels))), levels

    def _rise(self, u: Floats, level_u: Floats, gap_u: Floats, drop: Floats) -> Floats:
        """z = level(C) - level(u) at which dC/du = exp(-drop): the root of z - ln(gap(C) / gap(u)) - drop.

        Newton's method from a table's guess, with bisection wherever a step leaves the bracket. The derivative
        is slope(C). Most points need one step.
        """
        target = drop - np.log(gap_u)
        low, high = np.zeros_like(u), np.minimum(self.top - level_u, 200)
        rise = np.interp(level_u + target, *self._levels_by_steepness) - level_u
        rise = np.where((rise > 0) & (rise < high), rise, np.minimum(drop, high / 2))
        # A Newton step squares the relative error. Near 1, rounding in u leaves an error that no step removes.
        tolerance, noise = 5e-6 * np.minimum(drop, 1), 1e-14 + 4e-16 / (1 - u)
        result, left = high.copy(), np.arange(len(u))
        going = high - np.log(self.mass) > target if self.mass > 0 else None
        for _ in range(100):
            if going is not None:
                keep = np.flatnonzero(going)
                if not len(keep):
                    break
                left, level_u, target, tolerance = left[keep], level_u[keep], target[keep], tolerance[keep]
                rise, low, high, noise = rise[keep], low[keep], high[keep], noise[keep]
            level = level_u + rise
            joint = np.maximum(self.point(level), TINY)
            error = rise - np.log(self.gap(joint, level)) - target
            stepped = rise - error / self.slope(joint, level)
            low, high = np.where(error < 0, rise, low), np.where(error < 0, high, rise)
            sound = (stepped > low) & (stepped < high) & (np.abs(error) > noise)
            going = ~(np.abs(error) <= tolerance + noise) & (high - low > 1e-15 * high)
            rise = np.where(sound, stepped, np.where(going, (low + high) / 2, rise))
            result[left] = rise
        return result


class Exponential(Archimedean):
    """Generators of the form exp(y(t)) - 1, which overflow long before the copula stops changing."""

    @abstractmethod
    def exponent(self, t: Floats) -> Floats: ...

    def level(self, t: Floats) -> Floats:
        return log_expm1(self.exponent(t))
