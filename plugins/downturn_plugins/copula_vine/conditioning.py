"""Draws from a copula with some variables held, and keeps the importance weights of those draws even."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from downturn.arrays import Floats, Integers

LOG_FLOOR = -100.0
"""The log density or log probability given to what a copula rules out, so that scores and weights stay finite."""

MOST_CANDIDATES = 64
"""Per path, in one period."""


@dataclass(frozen=True)
class Held:
    """A variable kept within a range of quantiles, or at one when the two ends are equal."""

    low: float
    high: float
    observed: bool = False
    """Whether it has already happened, and so adds nothing to the weight."""

    @property
    def is_point(self) -> bool:
        return self.low == self.high


class Copula(Protocol):
    """Arrays are variables x draws."""

    def part(self, first: int, stop: int) -> "Copula":
        """The copula of some neighbouring variables."""

    def draw(self, uniforms: Floats, held: Mapping[int, Held], weights_only: bool = False) -> tuple[Floats, Floats]:
        """Quantiles that meet the conditions, and their log weights, from independent uniforms."""

    def log_density(self, quantiles: Floats) -> Floats:
        """Finite everywhere."""


def log_probability(probability: Floats) -> Floats:
    return np.log(np.maximum(probability, np.exp(LOG_FLOOR)))


def draw_evenly(
    copula: Copula, uniforms: Floats, held: Mapping[int, Held], rng: np.random.Generator, tolerance: float
) -> tuple[Floats, Floats]:
    """Like `copula.draw`, but picks among more candidates until the weights' relative variance is within tolerance.

    No candidate is picked twice, so whatever unevenness remains shows in the weights and their effective size.
    """
    variables, paths = uniforms.shape
    candidates = rng.random((variables, 512))
    log_weights = copula.draw(candidates, held, weights_only=True)[1]
    if np.ptp(log_weights) < 1e-9:
        return copula.draw(uniforms, held)
    while True:
        more = rng.random((variables, max(len(log_weights), 2 * paths - len(log_weights))))
        candidates = np.hstack([candidates, more])
        log_weights = np.append(log_weights, copula.draw(more, held, weights_only=True)[1])
        largest = log_weights.max()
        picked, weights = thin(np.exp(np.maximum(log_weights - largest, LOG_FLOOR)), paths, rng)
        if weights.var() <= tolerance * weights.mean() ** 2 or len(log_weights) >= MOST_CANDIDATES * max(paths, 512):
            return copula.draw(candidates[:, picked], held)[0], np.log(weights) + largest


def thin(weights: Floats, count: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Distinct candidates in random order, with new weights of the same mean (Fearnhead and Clifford 2003).

    Those above a threshold all stay, with their own weight. The rest stay in proportion to it, at the threshold.
    """
    ascending = np.sort(weights)
    # If the k heaviest stay for certain, the others share count - k places.
    thresholds = np.cumsum(ascending)[-count:] / np.arange(1, count + 1)
    threshold = thresholds[np.flatnonzero(ascending[-count:] <= thresholds)[-1]]
    places = np.cumsum(np.minimum(weights / threshold, 1))
    picked = rng.permutation(np.searchsorted(places[:-1], np.arange(count) + rng.random()))
    return picked, np.maximum(weights[picked], threshold) * count / len(weights)
