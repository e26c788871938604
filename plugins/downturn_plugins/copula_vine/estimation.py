"""The parameter of one family, for many samples at once: a numpy call on one short sample is mostly overhead."""

import math
from bisect import bisect_left, insort
from collections.abc import Generator
from functools import cache

import numpy as np

from downturn.arrays import Flags, Floats, Integers
from downturn_plugins.copula_vine.archimedean import Archimedean

POINTS_AT_ONCE = 8192

_IMPOSSIBLE = -1e12
"""The score of a parameter that rules out an observed point."""

_OUTLIER = -5.0


@cache
def tau_table(family: type[Archimedean]) -> tuple[Floats, Floats]:
    """Rising values of tau, and where each lies on the scale of the search."""
    low, high = np.arcsinh(np.array(family.search) / family.unit)
    scale = np.linspace(low, high, 513 if family.singular else 33)
    with np.errstate(all="ignore"):
        taus = family(_theta(family, scale)[:, None]).tau()
    return (taus, scale) if taus[0] < taus[-1] else (taus[::-1], scale[::-1])


class Estimates:
    """One family on rows of points, starting from the parameters that match their taus. Callers silence numpy."""

    def __init__(self, family: type[Archimedean], u: Floats, v: Floats, counted: Flags, taus: Floats) -> None:
        self.family, self._terms, self._sizes = family, np.array(family.terms(u, v)), counted.sum(axis=1)
        self._counted = None if counted.all() else counted
        self._starts = np.interp(taus, *tau_table(family))
        log_pdf = self._log_pdf(np.arange(len(u)), self._starts)
        self.at_start = log_pdf.sum(axis=1)
        """The log-likelihood, which is minus infinity if the parameter rules out a point."""
        self.promise = np.maximum(log_pdf, _OUTLIER).sum(axis=1)
        """The same, but lenient to the few points that a small change of parameter may well accommodate."""

    def finish(self, rows: Integers) -> tuple[Floats, Floats]:
        """Parameters and log-likelihoods: by maximum likelihood, or for a singular family as they are."""
        starts, scores = self._starts[rows], self.at_start[rows]
        if self.family.singular or not len(rows):
            return _theta(self.family, starts), scores
        first, last = tau_table(self.family)[1][[0, -1]].tolist()
        # More positive dependence never rules out more of the square, so that is the way out of an impossible region.
        way_out = math.copysign(1e6, last - first)
        low, high = sorted((first, last))
        steps = self._sizes[rows] ** -0.5
        climbs = [_climb(start, step, low, high) for start, step in zip(starts.tolist(), steps.tolist(), strict=True)]
        trials, best = {i: next(climb) for i, climb in enumerate(climbs)}, np.empty((len(rows), 2))
        while True:
            for (i, place), score in zip(list(trials.items()), scores.tolist(), strict=True):
                try:
                    trials[i] = climbs[i].send(score if math.isfinite(score) else _IMPOSSIBLE + way_out * place)
                except StopIteration as finished:
                    best[i] = finished.value
                    del trials[i]
            if not trials:
                break
            scores = self._log_pdf(rows[list(trials)], np.array(list(trials.values()))).sum(axis=1)
        possible = best[:, 1] > _IMPOSSIBLE / 2
        return _theta(self.family, np.where(possible, best[:, 0], starts)), np.where(possible, best[:, 1], -np.inf)

    def _log_pdf(self, rows: Integers, places: Floats) -> Floats:
        if len(rows) > (step := max(1, POINTS_AT_ONCE // self._terms.shape[2])):
            parts = (slice(first, first + step) for first in range(0, len(rows), step))
            return np.concatenate([self._log_pdf(rows[part], places[part]) for part in parts])
        generator = self.family(_theta(self.family, places[:, None]))
        terms = self._terms.take(rows, axis=1)
        log_pdf = generator.log_pdf_from(terms[0], terms[1])
        return log_pdf if self._counted is None else np.where(self._counted[rows], log_pdf, 0)


def _theta(family: type[Archimedean], places: Floats) -> Floats:
    # Rounded, so that the ends of the search are the stated parameters exactly.
    return np.minimum(np.maximum((family.unit * np.sinh(places)).round(10), family.search[0]), family.search[1])


def _climb(start: float, step: float, low: float, high: float) -> Generator[float, float, tuple[float, float]]:
    """Yields places to try and is sent their scores; returns the best. `step` is about one standard error.

    Brackets the peak, then closes in by parabolas, or by golden sections beside an impossible place.
    """
    scores: dict[float, float] = {}
    places: list[float] = []
    best, trial, tolerance = start, start, step / 100
    for tried in range(60):
        scores[trial] = yield trial
        if len(scores) > len(places):
            insort(places, trial)
        if scores[trial] > scores[best]:
            best = trial
        at = bisect_left(places, best)
        left, right = places[at - (at > 0)], places[at + (best < places[-1])]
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
            elif abs(move) < tolerance / 10 or (abs(move) < 20 * tolerance and max(fall_left, fall_right) < 1):
                # So close to the peak, the parabola's own top is as good as another trial.
                return best + move, scores[best] + bend / 2 * move**2 / (below * above * (below + above))
            trial = best + move
    return best, scores[best]
