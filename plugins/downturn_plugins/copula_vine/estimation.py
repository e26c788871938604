"""The parameter of one family, for many samples at once: a numpy call on one short sample is mostly overhead."""

import math
from collections.abc import Generator, Sequence
from functools import cache

import numpy as np

from downturn.arrays import Floats
from downturn_plugins.copula_vine.archimedean import Archimedean

POINTS_AT_ONCE = 16384

_IMPOSSIBLE = -1e12
"""The score of a parameter that rules out an observed point."""


@cache
def tau_table(family: type[Archimedean]) -> tuple[Floats, Floats]:
    """Rising values of tau, and where each lies on the scale of the search."""
    scale = np.linspace(*np.arcsinh(np.array(family.search) / family.unit), 513 if family.singular else 33)
    with np.errstate(all="ignore"):
        taus = family(_theta(family, scale)[:, None]).tau()
    return (taus, scale) if taus[0] < taus[-1] else (taus[::-1], scale[::-1])


@np.errstate(all="ignore")
def estimate(
    family: type[Archimedean], samples: Sequence[tuple[Floats, Floats]], taus: Sequence[float]
) -> tuple[Floats, Floats]:
    """Each sample's parameter and log-likelihood, which is minus infinity if the parameter rules out a point.

    By maximum likelihood, or for a singular family by inverting tau.
    """
    table = tau_table(family)
    starts, sizes = np.interp(taus, *table), np.array([len(u) for u, _ in samples])
    # Shorter samples repeat their points to fill a row, and the repeats are not counted.
    u, v = (np.array([np.resize(sample[side], sizes.max()) for sample in samples]) for side in (0, 1))
    counted = np.arange(sizes.max()) < sizes[:, None]

    def log_likelihoods(rows: list[int], places: Floats) -> Floats:
        totals, step = [], max(1, POINTS_AT_ONCE // u.shape[1])
        for first in range(0, len(rows), step):
            some, generator = rows[first : first + step], family(_theta(family, places[first : first + step, None]))
            totals.append(generator.log_pdf(u[some], v[some]).sum(axis=1, where=counted[some]))
        return np.concatenate(totals)

    if family.singular:
        return _theta(family, starts), log_likelihoods(list(range(len(samples))), starts)

    low, high = sorted(table[1][[0, -1]])
    # More positive dependence never rules out more of the square, so that is the way out of an impossible region.
    way_out = 1e6 if table[1][-1] == high else -1e6
    climbs = [_climb(start, 1 / math.sqrt(size), low, high) for start, size in zip(starts, sizes, strict=True)]
    trials = {row: next(climb) for row, climb in enumerate(climbs)}
    best = np.empty((len(samples), 2))
    while trials:
        places = np.array(list(trials.values()))
        scores = log_likelihoods(list(trials), places)
        scores = np.where(np.isfinite(scores), scores, _IMPOSSIBLE + way_out * places)
        for row, score in zip(list(trials), scores.tolist(), strict=True):
            try:
                trials[row] = climbs[row].send(score)
            except StopIteration as finished:
                best[row] = finished.value
                del trials[row]
    possible = best[:, 1] > _IMPOSSIBLE / 2
    return _theta(family, np.where(possible, best[:, 0], starts)), np.where(possible, best[:, 1], -np.inf)


def _theta(family: type[Archimedean], places: Floats) -> Floats:
    # Rounded, so that the ends of the search are the stated parameters exactly.
    return np.clip((family.unit * np.sinh(places)).round(10), *family.search)


def _climb(start: float, step: float, low: float, high: float) -> Generator[float, float, tuple[float, float]]:
    """Yields places to try and is sent their scores; returns the best. `step` is about one standard error.

    Brackets the peak, then closes in by parabolas, or by golden sections beside an impossible place.
    """
    scores: dict[float, float] = {}
    trial, tolerance, low, high = float(start), step / 100, float(low), float(high)
    for tried in range(60):
        scores[trial] = yield trial
        best = max(scores, key=scores.__getitem__)
        left = max((place for place in scores if place < best), default=best)
        right = min((place for place in scores if place > best), default=best)
        if right == best < high:
            trial = min(high, best + step * 2 ** max(tried - 1, 0))
        elif left == best > low:
            trial = max(low, best - step * 2 ** max(tried - 1, 0))
        elif right - left < 2 * tolerance:
            break
        elif best in (left, right):
            trial = best + (left + right - 2 * best) / 10
        else:
            below, above = best - left, right - best
            fall_left, fall_right = scores[best] - scores[left], scores[best] - scores[right]
            bend = 2 * (fall_left * above + fall_right * below)
            move = (fall_left * above**2 - fall_right * below**2) / bend if bend else 0.0
            # A parabola is a poor guide when one side has fallen much further than the other.
            if max(fall_left, fall_right) > 20 * min(fall_left, fall_right) + 2:
                move = 0.382 * (above if above > below else -below)
            elif abs(move) < tolerance:
                break
            trial = best + move
    return best, scores[best]
