"""The families of Nelsen's Table 4.1 that have a name, and the one that is Frank's in disguise.

Each docstring is the generator, with a for the parameter. A constant factor in it changes nothing.
The four most used families also state their density and inverse outright, only for speed.
"""

from collections.abc import Callable
from math import inf, log

import numpy as np

from downturn.arrays import Floats
from downturn_plugins.copula_vine.archimedean import Archimedean, Exponential
from downturn_plugins.copula_vine.logarithms import FAR, log_expm1, log_mirror, mirror, mirror_exp, softplus

LN2 = log(2)


class Clayton(Exponential):
    """(t^-a - 1) / a"""

    name, bounds, search = "Clayton", (-1, inf), (-0.99, 200)
    independence = 0

    def exponent(self, t: Floats) -> Floats:
        return -self.theta * np.log(t)

    def point(self, s: Floats) -> Floats:
        if np.all(self.theta > 0):
            return np.exp(-softplus(s) / self.theta)
        return np.exp(np.where(self.theta > 0, -softplus(s), mirror(s)) / self.theta)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return -t * np.expm1(self.theta * np.log(t)) / self.theta

    def slope(self, t: Floats, s: Floats) -> Floats:
        return -(1 + self.theta) * np.expm1(self.theta * np.log(t)) / self.theta

    @staticmethod
    def terms(u: Floats, v: Floats) -> tuple[Floats, Floats]:
        log_high = np.log(np.maximum(u, v))
        return log_high, np.log(np.minimum(u, v)) - log_high

    def log_pdf_from(self, log_high: Floats, log_ratio: Floats, /) -> Floats:
        # With m = min(u, v), u^-a + v^-a - 1 = m^-a (1 + extra).
        a, apart = self.theta, self.theta * log_ratio
        extra = -np.expm1(a * log_high) * np.exp(apart)
        return np.where(extra > -1, np.log1p(a) - log_high + apart - (2 + 1 / a) * np.log1p(extra), -np.inf)

    def invert(self, u: Floats, w: Floats) -> tuple[Floats, Floats]:
        if self.theta < -0.99:
            return super().invert(u, w)
        # With k = w^(-a / (1 + a)) - 1, v^-a = 1 + k u^-a and dC/dv = w (v / u)^(-a - 1).
        log_u, log_w = np.log(u), np.log(w)
        k = np.expm1(-self.theta / (1 + self.theta) * log_w)
        if self.theta > 0:
            log_v = -softplus(np.log(k) - self.theta * log_u) / self.theta
        else:
            log_v = -np.log1p(k * np.exp(-self.theta * log_u)) / self.theta
        return np.exp(log_v), np.exp(log_w + (1 + self.theta) * (log_u - log_v))


class AliMikhailHaq(Archimedean):
    """ln((1 - a (1 - t)) / t)"""

    name, bounds, search = "Ali-Mikhail-Haq", (-1, 1), (-1, 1)
    independence = 0

    @property
    def rest(self) -> Floats:
        return np.maximum(1 - self.theta, 1e-30)

    def level(self, t: Floats) -> Floats:
        return np.log(np.log1p(self.rest * (1 - t) / t))

    def point(self, s: Floats) -> Floats:
        return self.rest / (np.expm1(np.exp(s)) + self.rest)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s) * t * (1 + self.theta / self.rest * t)

    def slope(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s) * (1 + 2 * self.theta / self.rest * t)


class Gumbel(Archimedean):
    """(-ln t)^a"""

    name, bounds, search = "Gumbel", (1, inf), (1, 100)
    independence = 1

    def level(self, t: Floats) -> Floats:
        return self.theta * np.log(-np.log(t))

    def point(self, s: Floats) -> Floats:
        return np.exp(-np.exp(s / self.theta))

    def gap(self, t: Floats, s: Floats) -> Floats:
        return -t * np.log(t) / self.theta

    def slope(self, t: Floats, s: Floats) -> Floats:
        return (self.theta - 1 - np.log(t)) / self.theta

    @staticmethod
    def terms(u: Floats, v: Floats) -> tuple[Floats, Floats]:
        large, small = -np.log(np.minimum(u, v)), -np.log(np.maximum(u, v))
        return large, np.log(small / large)

    def log_pdf_from(self, large: Floats, apart: Floats, /) -> Floats:
        # With large = -ln min(u, v), -ln C = large x grown.
        a = self.theta
        extra = np.log1p(np.exp(a * apart))
        grown = np.exp(extra / a)
        outer = large * (1 + np.exp(apart) - grown)
        return outer + (a - 1) * apart + (1 / a - 2) * extra + np.log(grown + (a - 1) / large)

    def invert(self, u: Floats, w: Floats) -> tuple[Floats, Floats]:
        # With x = -ln u and -ln C = x exp(r), dC/du = w is x (exp(r) - 1) + (a - 1) r = -ln w.
        x, drop, k = -np.log(u), -np.log(w), self.theta - 1

        def equation(r: Floats) -> tuple[Floats, Floats, Floats]:
            grown = x * np.expm1(r)
            return grown + k * r - drop, grown + x + k, grown + x

        r = _halley(equation, np.minimum(drop / (x + k), np.log1p(drop / x)))
        log_ratio = np.log(np.expm1(self.theta * r)) / self.theta
        y = x * np.exp(log_ratio)
        return np.exp(-y), np.exp(k * log_ratio + y - x - drop)


class Frank(Archimedean):
    """-ln((exp(-a t) - 1) / (exp(-a) - 1))"""

    name, bounds, search = "Frank", (-inf, inf), (-400, 400)
    independence = 0

    def level(self, t: Floats) -> Floats:
        # phi = ln(1 + exp(x)), which is exp(x) itself far below 0.
        x = log_expm1(-self.theta * (1 - t)) - log_expm1(self.theta * t)
        return np.log(softplus(np.maximum(x, -FAR))) + np.minimum(x + FAR, 0)

    def point(self, s: Floats) -> Floats:
        phi = np.exp(s)
        below = phi if np.all(self.theta < 0) else np.logaddexp(phi - mirror_exp(s), -self.theta)
        return softplus(log_expm1(-self.theta) - np.where(self.theta < 0, phi, below)) / np.abs(self.theta)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s + np.maximum(self.theta * t, 0)) * -np.expm1(-np.abs(self.theta) * t) / np.abs(self.theta)

    def slope(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s + self.theta * t)

    def log_pdf_from(self, u: Floats, v: Floats, /) -> Floats:
        # A negative parameter is the positive one with u reversed; both terms of the denominator are then positive.
        a, u = np.abs(self.theta), np.where(self.theta < 0, 1 - u, u)
        low, high = np.minimum(u, v), np.maximum(u, v)
        apart = a * (low - high)
        below = np.expm1(-a * high) + np.exp(apart) * np.expm1(a * (high - 1))
        return np.log(-a * np.expm1(-a) / below**2) + apart

    def invert(self, u: Floats, w: Floats) -> tuple[Floats, Floats]:
        if abs(self.theta) > 500:
            return super().invert(u, w)
        # exp(a v) - 1 = w (1 - exp(-a)) / (w exp(-a) + (1 - w) exp(-a u)), and exp(-a v) - 1 has no difference either.
        tilted = (1 - w) * np.exp(-self.theta * u)
        if self.theta > 0:
            grown = w * -np.expm1(-self.theta) / (w * np.exp(-self.theta) + tilted)
            return np.log1p(grown) / self.theta, w * np.expm1(self.theta * u) / grown
        grown = w * np.expm1(-self.theta) / (w + tilted)
        return np.log1p(grown) / -self.theta, -w * np.expm1(self.theta * u) * (1 + 1 / grown)


class N17(Archimedean):
    """-ln(((1 + t)^-a - 1) / (2^-a - 1)), which is Frank's at log2(1 + t) with the parameter a ln 2."""

    name, bounds, search = "Nelsen 17", (-inf, inf), (-400, 500)
    independence = -1

    @property
    def frank(self) -> Frank:
        return Frank(self.theta * LN2)

    def level(self, t: Floats) -> Floats:
        return self.frank.level(np.log1p(t) / LN2)

    def point(self, s: Floats) -> Floats:
        return np.expm1(self.frank.point(s) * LN2)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return self.frank.gap(np.log1p(t) / LN2, s) * (1 + t) * LN2

    def slope(self, t: Floats, s: Floats) -> Floats:
        inner = np.log1p(t) / LN2
        return self.frank.slope(inner, s) + self.frank.gap(inner, s) * LN2


class Joe(Archimedean):
    """-ln(1 - (1 - t)^a)"""

    name, bounds, search = "Joe", (1, inf), (1, 200)
    independence = 1

    def level(self, t: Floats) -> Floats:
        return log_mirror(-self.theta * np.log1p(-t))

    def point(self, s: Floats) -> Floats:
        return -np.expm1(-mirror_exp(s) / self.theta)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return (1 - t) * self._ratio(s) / self.theta

    def slope(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s) + self._ratio(s) * (1 - 1 / self.theta)

    @staticmethod
    def terms(u: Floats, v: Floats) -> tuple[Floats, Floats]:
        high = np.log1p(-np.minimum(u, v))
        return high, np.log1p(-np.maximum(u, v)) - high

    def log_pdf_from(self, high: Floats, apart: Floats, /) -> Floats:
        a, power = self.theta, self.theta * high
        extra = np.log1p(-np.expm1(power) * np.exp(a * apart))
        return (a - 1) * apart - high + (1 / a - 2) * extra + np.log(a - 1 + np.exp(power + extra))

    def invert(self, u: Floats, w: Floats) -> tuple[Floats, Floats]:
        # With p = (1 - u)^a, q = (1 - v)^a, exp(r) = 1 + q (1 - p) / p and k = 1 - 1/a, dC/du = (1 - q) exp(-k r).
        log_p, k, rest = self.theta * np.log1p(-u), 1 - 1 / self.theta, 1 - w
        against = np.expm1(np.minimum(-log_p, 600))

        def equation(r: Floats) -> tuple[Floats, Floats, Floats]:
            q, other = np.expm1(r) / against, w * np.expm1(k * r)
            first, second = q + 1 / against, k * (other + w)
            return q + other - rest, first + second, first + k * second

        r = _halley(equation, np.minimum(np.log1p(rest * against), np.log(w) / -k))
        not_p, not_q = 1 / (1 + 1 / against), w * np.exp(k * r)
        log_ratio = np.log(np.expm1(r) / not_p)
        log_q = np.where(not_q < 0.01, np.log1p(-np.minimum(not_q, 0.01)), log_p + log_ratio)
        return -np.expm1(log_q / self.theta), not_p * np.exp(k * (log_ratio - r))

    @staticmethod
    def _ratio(s: Floats) -> Floats:
        """phi / (exp(phi) - 1), which tends to 1 as phi vanishes."""
        phi = np.exp(np.clip(s, -FAR, 6.5))
        return phi / np.expm1(phi)


class GumbelBarnett(Archimedean):
    """ln(1 - a ln t)"""

    name, bounds, search = "Gumbel-Barnett", (0, 1), (0, 1)
    independence = 0

    def level(self, t: Floats) -> Floats:
        return np.log(np.log1p(-self.theta * np.log(t)))

    def point(self, s: Floats) -> Floats:
        return np.exp(-np.expm1(np.exp(s)) / self.theta)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s) * t * (1 / self.theta - np.log(t))

    def slope(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s) * (1 / self.theta - 1 - np.log(t))


class GenestGhoudi(Archimedean):
    """(1 - t^(1/a))^a"""

    name, bounds, search = "Genest-Ghoudi", (1, inf), (1.005, 100)

    def level(self, t: Floats) -> Floats:
        return -self.theta * mirror(np.log(t) / self.theta)

    def point(self, s: Floats) -> Floats:
        return np.exp(-self.theta * mirror(s / self.theta))

    def gap(self, t: Floats, s: Floats) -> Floats:
        return t * np.expm1(-np.log(t) / self.theta)

    def slope(self, t: Floats, s: Floats) -> Floats:
        return t ** (-1 / self.theta) * (1 - 1 / self.theta)


def _halley(equation: Callable[[Floats], tuple[Floats, Floats, Floats]], root: Floats) -> Floats:
    """The root of a sum of exponentials, given with two derivatives, from a start just above it."""
    for _ in range(20):
        value, slope, curvature = equation(root)
        step = value / (slope - 0.5 * value * curvature / slope)
        root = root - step
        # Each step cubes the error.
        if np.abs(step).max(initial=0) < 2e-4:
            break
    return root
