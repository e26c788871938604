"""A copula of two variables: one Archimedean family, its parameter and a rotation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from downturn.arrays import Floats
from downturn.errors import InputError
from downturn_plugins.copula_vine.archimedean import Archimedean
from downturn_plugins.copula_vine.conditioning import LOG_FLOOR
from downturn_plugins.copula_vine.families import FAMILIES
from downturn_plugins.copula_vine.margins import inside

REVERSED = {0: (False, False), 90: (True, False), 180: (True, True), 270: (False, True)}
"""By rotation, whether u and v are replaced by 1 - u and 1 - v."""


@dataclass(frozen=True)
class PairCopula:
    """Families are numbered as in Table 4.1 of Nelsen (2006). Methods take numbers or arrays within [0, 1]."""

    family: int
    theta: float
    rotation: int = 0
    """In degrees: 90 reverses u, 270 reverses v, and 180 reverses both."""

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise InputError(f"a copula family is a number from 1 to {len(FAMILIES)}, got {self.family!r}.")
        low, high = FAMILIES[self.family].bounds
        if not (isinstance(self.theta, float | Real) and math.isfinite(self.theta) and low <= self.theta <= high):
            raise InputError(
                f"theta of family {self.family} ({FAMILIES[self.family].name}) must be a finite number from {low} "
                f"to {high}, got {self.theta}."
            )
        if self.rotation not in REVERSED:
            raise InputError(f"a rotation is 0, 90, 180 or 270 degrees, got {self.rotation!r}.")

    @property
    def name(self) -> str:
        if self.is_independent:
            return "Independent"
        return FAMILIES[self.family].name + (f", rotated {self.rotation}°" if self.rotation else "")

    @property
    def is_independent(self) -> bool:
        return self.theta == FAMILIES[self.family].independence

    @property
    def tau(self) -> float:
        """Kendall's rank correlation."""
        with np.errstate(all="ignore"):
            tau = 0.0 if self.is_independent else float(np.clip(self._generator.tau(), -1, 1))
        return -tau if self.rotation in (90, 270) else tau

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Any:
        def rotated(u: Floats, v: Floats) -> Floats:
            joint = self._generator.cdf(*turn(self.rotation, inside(u), inside(v)))
            joint = {0: joint, 90: v - joint, 180: u + v - 1 + joint, 270: u - joint}[self.rotation]
            # These bounds hold for every copula, and meet on the edges of the square.
            joint = np.where(np.maximum(u, v) == 1, 1, np.maximum(joint, np.maximum(u + v - 1, 0)))
            return np.minimum(joint, np.minimum(u, v))

        return _evaluate(rotated, u=u, v=v)

    def pdf(self, u: ArrayLike, v: ArrayLike) -> Any:
        """The density of the continuous part."""
        return _evaluate(
            lambda u, v: np.exp(self._generator.log_pdf(*turn(self.rotation, inside(u), inside(v)))), u=u, v=v
        )

    def h1(self, u: ArrayLike, v: ArrayLike) -> Any:
        """dC/du: the probability that the second variable is at most v, given that the first is u."""
        return _evaluate(lambda u, v: _keep_ends(v, self._conditionals(inside(u), inside(v))[0]), u=u, v=v)

    def h2(self, u: ArrayLike, v: ArrayLike) -> Any:
        """dC/dv: the probability that the first variable is at most u, given that the second is v."""
        return self._swapped().h1(v, u)

    def h1_inverse(self, u: ArrayLike, w: ArrayLike) -> Any:
        """The least v at which h1(u, v) reaches w."""
        return _evaluate(lambda u, w: _keep_ends(w, self._invert(inside(u), inside(w))[0]), u=u, w=w)

    def kendall(self, t: ArrayLike) -> Any:
        """Kendall's function of the family before rotation: the probability that C(U, V) is at most t."""
        return _evaluate(lambda t: np.where(t > 0, self._generator.kendall(t), self._generator.mass), t=t)

    # What follows is for the vine, which has checked its flat arrays and silenced numpy's warnings.

    @property
    def _generator(self) -> Archimedean:
        return _generator(self.family, self.theta)

    def _swapped(self) -> "PairCopula":
        """The copula of (v, u)."""
        return PairCopula(self.family, self.theta, 360 - self.rotation) if self.rotation in (90, 270) else self

    def _log_density(self, u: Floats, v: Floats) -> Floats:
        if self.is_independent:
            return np.zeros_like(u)
        return np.maximum(self._generator.log_pdf(*turn(self.rotation, u, v)), LOG_FLOOR)

    def _conditionals(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The quantile of v given u, and of u given v."""
        if self.is_independent:
            return v, u
        u_given_v, v_given_u = turn(self.rotation, *self._generator.conditionals(*turn(self.rotation, u, v))[::-1])
        return v_given_u, u_given_v

    def _invert(self, u: Floats, w: Floats) -> tuple[Floats, Floats]:
        """The v whose quantile given u is w, and the quantile of u given that v."""
        if self.is_independent:
            return w, u
        u_given_v, v = turn(self.rotation, *self._generator.invert(*turn(self.rotation, u, w))[::-1])
        return inside(v), inside(u_given_v)


INDEPENDENT = PairCopula(family=4, theta=1.0)


def turn(rotation: int, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    reverse_first, reverse_second = REVERSED[rotation]
    return 1 - first if reverse_first else first, 1 - second if reverse_second else second


@lru_cache(maxsize=1024)
def _generator(family: int, theta: float) -> Archimedean:
    # Kept, because a generator builds a table on its first inversion.
    return FAMILIES[family](float(theta))


def _keep_ends(argument: Floats, result: Floats) -> Floats:
    return np.where((argument == 0) | (argument == 1), argument, np.clip(result, 0, 1))


def _evaluate(function: Callable[..., Floats], **arguments: ArrayLike) -> Any:
    arrays = np.broadcast_arrays(*(np.asarray(argument, dtype=float) for argument in arguments.values()))
    for name, array in zip(arguments, arrays, strict=True):
        if len(outside := array[~((array >= 0) & (array <= 1))]):
            raise InputError(f"{name} must lie between 0 and 1, got {outside[0]}.")
    with np.errstate(all="ignore"):
        result = function(*(array.ravel() for array in arrays)).reshape(arrays[0].shape)
    return result if result.ndim else float(result)
