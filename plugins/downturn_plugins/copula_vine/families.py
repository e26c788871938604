"""The families of Nelsen's Table 4.1 that go by their number, and the list of all 22.

Each docstring is the generator, with a for the parameter. A constant factor in it changes nothing.
"""

from math import inf

import numpy as np

from downturn.arrays import Floats
from downturn_plugins.copula_vine import named_families as named
from downturn_plugins.copula_vine.archimedean import TINY, Archimedean, Exponential
from downturn_plugins.copula_vine.logarithms import log_expm1, log_mirror, mirror, mirror_exp, softplus


class N2(Archimedean):
    """(1 - t)^a"""

    name, bounds, search, singular = "Nelsen 2", (1, inf), (1, 200), True

    def level(self, t: Floats) -> Floats:
        return self.theta * np.log1p(-t)

    def point(self, s: Floats) -> Floats:
        return -np.expm1(s / self.theta)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return (1 - t) / self.theta

    def slope(self, t: Floats, s: Floats) -> Floats:
        return np.zeros_like(t) + (1 - 1 / self.theta)


class N7(Archimedean):
    """-ln(a t + 1 - a)"""

    name, bounds, search, singular = "Nelsen 7", (0, 1), (0, 1), True
    independence = 1

    def level(self, t: Floats) -> Floats:
        return np.log(np.log1p(self.theta * (1 - t) / (1 - self.theta + self.theta * t)))

    def point(self, s: Floats) -> Floats:
        phi = np.exp(s)
        return np.where(self.theta > 0.5, np.exp(-phi) - (1 - self.theta), np.expm1(-phi) + self.theta) / self.theta

    def gap(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s) * (1 / self.theta - 1 + t)

    def slope(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s)


class N8(Archimedean):
    """(1 - t) / (1 + (a - 1) t)"""

    name, bounds, search, singular = "Nelsen 8", (1, inf), (1, 1000), True

    def level(self, t: Floats) -> Floats:
        return np.log1p(-t) - np.log1p((self.theta - 1) * t)

    def point(self, s: Floats) -> Floats:
        return -np.expm1(s) / (1 + (self.theta - 1) * np.exp(s))

    def gap(self, t: Floats, s: Floats) -> Floats:
        return (1 - t) * (1 + (self.theta - 1) * t) / self.theta

    def slope(self, t: Floats, s: Floats) -> Floats:
        return 2 * (1 - t) * (1 - 1 / self.theta)


class N10(Archimedean):
    """ln(2 t^-a - 1)"""

    name, bounds, search = "Nelsen 10", (0, 1), (0, 1)
    independence = 0

    def level(self, t: Floats) -> Floats:
        return np.log(np.log1p(2 * np.expm1(-self.theta * np.log(t))))

    def point(self, s: Floats) -> Floats:
        return np.exp(-np.log1p(np.expm1(np.exp(s)) / 2) / self.theta)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s) * t * (2 - t**self.theta) / (2 * self.theta)

    def slope(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s) * (1 - self.theta - (1 + self.theta) * np.expm1(self.theta * np.log(t))) / (2 * self.theta)


class N11(Archimedean):
    """ln(2 - t^a)"""

    name, bounds, search = "Nelsen 11", (0, 0.5), (0, 0.5)
    independence = 0

    def level(self, t: Floats) -> Floats:
        return np.log(np.log1p(-np.expm1(self.theta * np.log(t))))

    def point(self, s: Floats) -> Floats:
        return np.exp(np.log1p(-np.minimum(np.expm1(np.exp(s)), 1)) / self.theta)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s) * t * (2 * t**-self.theta - 1) / self.theta

    def slope(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s) * (2 * (1 - self.theta) * t**-self.theta - 1) / self.theta


class N12(Archimedean):
    """(1 / t - 1)^a"""

    name, bounds, search = "Nelsen 12", (1, inf), (1, 70)

    def level(self, t: Floats) -> Floats:
        return self.theta * np.log((1 - t) / t)

    def point(self, s: Floats) -> Floats:
        return 1 / (1 + np.exp(s / self.theta))

    def gap(self, t: Floats, s: Floats) -> Floats:
        return t * (1 - t) / self.theta

    def slope(self, t: Floats, s: Floats) -> Floats:
        return (self.theta - 1 + 2 * (1 - t)) / self.theta


class N13(Exponential):
    """(1 - ln t)^a - 1"""

    name, bounds, search = "Nelsen 13", (0, inf), (0, 300)
    independence = 1

    def exponent(self, t: Floats) -> Floats:
        return self.theta * np.log1p(-np.log(t))

    def point(self, s: Floats) -> Floats:
        return np.exp(-np.expm1(softplus(s) / self.theta))

    def gap(self, t: Floats, s: Floats) -> Floats:
        return t * (1 - np.log(t)) / (1 + np.exp(-s)) / self.theta

    def slope(self, t: Floats, s: Floats) -> Floats:
        return (1 - np.log(t) / self.theta) / (1 + np.exp(-s))


class N14(Archimedean):
    """(t^(-1/a) - 1)^a"""

    name, bounds, search = "Nelsen 14", (1, inf), (1, 100)

    def level(self, t: Floats) -> Floats:
        return self.theta * log_expm1(-np.log(t) / self.theta)

    def point(self, s: Floats) -> Floats:
        return np.exp(-self.theta * softplus(s / self.theta))

    def gap(self, t: Floats, s: Floats) -> Floats:
        return -t * np.expm1(np.log(t) / self.theta)

    def slope(self, t: Floats, s: Floats) -> Floats:
        return 1 - 1 / self.theta - (1 + 1 / self.theta) * np.expm1(np.log(t) / self.theta)


class N16(Archimedean):
    """(a / t + 1) (1 - t)"""

    name, bounds, search = "Nelsen 16", (0, inf), (1e-5, 1000)
    unit = 1e-5

    def level(self, t: Floats) -> Floats:
        return np.log1p(self.theta / t) + np.log1p(-t)

    def point(self, s: Floats) -> Floats:
        # The positive root of t^2 + b t - a, in whichever form has no cancellation.
        b = np.expm1(s) + self.theta
        total = np.abs(b) + np.sqrt(b * b + 4 * self.theta)
        return np.where(b > 0, 2 * self.theta / total, total / 2)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return t * (1 - t) * ((self.theta + t) / (self.theta + t * t))

    def slope(self, t: Floats, s: Floats) -> Floats:
        return 2 * self.theta * (1 - t) * (self.theta + t) / (self.theta + t * t) ** 2


class N18(Archimedean):
    """exp(a / (t - 1))"""

    name, bounds, search, singular = "Nelsen 18", (2, inf), (2, 130), True

    def level(self, t: Floats) -> Floats:
        return -self.theta * t / (1 - t)

    def point(self, s: Floats) -> Floats:
        return s / (s - self.theta)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return (1 - t) ** 2 / self.theta

    def slope(self, t: Floats, s: Floats) -> Floats:
        return 1 - 2 * (1 - t) / self.theta


class N19(Exponential):
    """exp(a / t) - exp(a)"""

    name, bounds, search = "Nelsen 19", (0, inf), (0, 130)

    def exponent(self, t: Floats) -> Floats:
        return self.theta * (1 - t) / t

    def point(self, s: Floats) -> Floats:
        return self.theta / (self.theta + softplus(s))

    def gap(self, t: Floats, s: Floats) -> Floats:
        return t * t / (1 + np.exp(-s)) / self.theta

    def slope(self, t: Floats, s: Floats) -> Floats:
        return (1 + 2 * t / self.theta) / (1 + np.exp(-s))


class N20(Exponential):
    """exp(t^-a) - e"""

    name, bounds, search = "Nelsen 20", (0, inf), (0, 14)
    independence = 0

    # Even the level overflows. Past this exponent it is continued by a straight line, which changes no digit of the
    # copula: levels there are so far apart that C is min(u, v) either way.
    LARGEST = 600.0

    def exponent(self, t: Floats) -> Floats:
        power = -self.theta * np.log(t)
        return np.expm1(np.minimum(power, self.LARGEST)) * np.maximum(power / self.LARGEST, 1)

    def point(self, s: Floats) -> Floats:
        exponent = softplus(s)
        power = np.maximum(np.log1p(exponent), exponent * (self.LARGEST / np.exp(self.LARGEST)))
        return np.exp(-power / self.theta)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return np.maximum(t ** (self.theta + 1) / (1 + np.exp(-s)) / self.theta, TINY)

    def slope(self, t: Floats, s: Floats) -> Floats:
        return (1 + (1 + 1 / self.theta) * t**self.theta) / (1 + np.exp(-s))


class N21(Archimedean):
    """1 - (1 - (1 - t)^a)^(1/a), which is its own inverse."""

    name, bounds, search = "Nelsen 21", (1, inf), (1.005, 200)

    def level(self, t: Floats) -> Floats:
        return -mirror_exp(log_mirror(-self.theta * np.log1p(-t)) - np.log(self.theta))

    def point(self, s: Floats) -> Floats:
        return -np.expm1(-mirror_exp(log_mirror(np.abs(s)) + np.log(self.theta)) / self.theta)

    def gap(self, t: Floats, s: Floats) -> Floats:
        power = -self.theta * np.log1p(-t)
        return (1 - t) * np.exp(s + power - mirror(power) * (1 - 1 / self.theta))

    def slope(self, t: Floats, s: Floats) -> Floats:
        power = -self.theta * np.log1p(-t)
        return (self.theta - 1) * np.exp(s + power + mirror(power) / self.theta)


class N22(Archimedean):
    """arcsin(1 - t^a)"""

    name, bounds, search = "Nelsen 22", (0, 1), (0, 1)
    independence = 0

    def level(self, t: Floats) -> Floats:
        # arcsin loses half its digits near 1.
        rest = -np.expm1(self.theta * np.log(t))
        return np.log(np.arctan2(rest, np.sqrt(t**self.theta * (1 + rest))))

    def point(self, s: Floats) -> Floats:
        # 1 - sin = cos^2 / (1 + sin), so -ln(1 - sin) = ln(1 + sin / (1 - sin)) keeps its digits at both ends.
        sine, cosine = np.sin(np.exp(s)), np.cos(np.exp(s))
        return np.exp(-np.log1p(sine * (1 + sine) / cosine**2) / self.theta)

    def gap(self, t: Floats, s: Floats) -> Floats:
        return np.exp(s) * t * np.sqrt(2 * t**-self.theta - 1) / self.theta

    def slope(self, t: Floats, s: Floats) -> Floats:
        return self.gap(t, s) / t * (1 - self.theta / (2 - t**self.theta))


_IN_ORDER: tuple[type[Archimedean], ...] = (
    *(named.Clayton, N2, named.AliMikhailHaq, named.Gumbel, named.Frank, named.Joe, N7, N8, named.GumbelBarnett, N10),
    *(N11, N12, N13, N14, named.GenestGhoudi, N16, named.N17, N18, N19, N20, N21, N22),
)
FAMILIES = dict(enumerate(_IN_ORDER, start=1))
