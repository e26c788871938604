"""Chooses a family for each pair, and fits a D-vine tree by tree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from downturn.arrays import Floats
from downturn.errors import InputError
from downturn.settings import Settings
from downturn_plugins.copula_vine.dvine import DVine
from downturn_plugins.copula_vine.estimation import Estimates, tau_table
from downturn_plugins.copula_vine.families import FAMILIES
from downturn_plugins.copula_vine.kendall import RankedPair
from downturn_plugins.copula_vine.margins import inside
from downturn_plugins.copula_vine.named_families import Frank
from downturn_plugins.copula_vine.pair import INDEPENDENT, REVERSED, PairCopula, turn
from downturn_plugins.copula_vine.residuals import FEWEST_PAIRS


class PairSelection(Settings):
    families: Annotated[tuple[Annotated[int, Field(ge=1, le=22)], ...], Field(min_length=1)] = tuple(FAMILIES)
    """The families to choose from, by Nelsen's numbers: 1 is Clayton, 4 Gumbel, 5 Frank and 6 Joe."""
    rotations: bool = True
    """Also try each family turned by 90, 180 and 270 degrees, which moves its tail dependence to another corner."""
    criterion: Literal["ks", "aic"] = "ks"
    """`ks` takes the family with the least Kolmogorov-Smirnov distance on Kendall's function; `aic` the lowest AIC."""
    independence_level: Annotated[float, Field(gt=0, le=1)] = 0.05
    """Beyond the first tree, a pair is independent unless its tau is significant at this level. 1 fits every pair."""


@dataclass(frozen=True)
class PairFit:
    pair: PairCopula
    observations: int
    ranked: RankedPair | None = None
    """None where there were too few observations."""
    log_likelihood: float = 0.0
    """Minus infinity where every family on offer rules out an observed point."""

    @cached_property
    def distance(self) -> float:
        return float(self.ranked.distance(self.pair)) if self.ranked else np.nan


def fit_pair(u: ArrayLike, v: ArrayLike, **settings: Any) -> PairCopula:
    """The best copula for two series of quantiles. Takes the settings `families`, `rotations` and `criterion`."""
    first, second = np.asarray(u, dtype=float), np.asarray(v, dtype=float)
    if first.ndim != 1 or first.shape != second.shape:
        raise InputError(f"u and v must be two series of one length, got shapes {first.shape} and {second.shape}.")
    return fit_vine(np.column_stack([first, second]), **settings).pairs[0][0]


def fit_vine(quantiles: ArrayLike, **settings: Any) -> DVine:
    """The D-vine of the columns of n x variables quantiles, in their order. Also takes `independence_level`."""
    points = np.asarray(quantiles, dtype=float)
    if points.ndim != 2 or points.shape[0] < FEWEST_PAIRS or points.shape[1] < 2:
        raise InputError(f"a fit needs at least {FEWEST_PAIRS} rows of 2 or more quantiles, got shape {points.shape}.")
    if len(outside := points[~((points >= 0) & (points <= 1))]):
        raise InputError(f"quantiles must lie between 0 and 1, got {outside[0]}.")
    trees = fit_trees(inside(points.T), PairSelection.parse(settings))
    return DVine([[fit.pair for fit in tree] for tree in trees])


@np.errstate(all="ignore")
def fit_trees(quantiles: Floats, selection: PairSelection) -> list[list[PairFit]]:
    """From variables x observations. Each pair uses the observations in which all that it spans are known."""
    left, right = list(quantiles[:-1].copy()), list(quantiles[1:].copy())
    trees: list[list[PairFit]] = []
    while left:
        known = [np.isfinite(u + v) for u, v in zip(left, right, strict=True)]
        samples = [(u[rows], v[rows]) for u, v, rows in zip(left, right, known, strict=True)]
        trees.append(_fit_tree(samples, selection, selection.independence_level if trees else 1))
        for fit, sample, u, v, rows in zip(trees[-1], samples, left, right, known, strict=True):
            u[~rows] = v[~rows] = np.nan
            v[rows], u[rows] = map(inside, fit.pair._conditionals(*sample))
        left, right = left[:-1], right[1:]
    return trees


def _fit_tree(samples: Sequence[tuple[Floats, Floats]], selection: PairSelection, level: float) -> list[PairFit]:
    fits = [PairFit(INDEPENDENT, len(u), RankedPair(u, v) if len(u) >= FEWEST_PAIRS else None) for u, v in samples]
    dependent = {e: fit.ranked for e, fit in enumerate(fits) if fit.ranked and fit.ranked.independence_p_value <= level}
    candidates = _candidates(
        [samples[edge] for edge in dependent], [each.tau for each in dependent.values()], selection
    )
    for (edge, ranked), found in zip(dependent.items(), candidates, strict=True):
        fits[edge] = _best(found, ranked, selection.criterion)
    return fits


def _candidates(
    samples: Sequence[tuple[Floats, Floats]], taus: Sequence[float], selection: PairSelection
) -> list[list[tuple[PairCopula, float]]]:
    """For each sample, the fitted copulas that are in contention, with their log-likelihoods."""
    sizes = np.array([len(u) for u, _ in samples], dtype=int)
    counted = np.arange(sizes.max(initial=0)) < sizes[:, None]
    points = np.full((2, *counted.shape), 0.5)
    for edge, sample in enumerate(samples):
        points[:, edge, : sizes[edge]] = sample
    turned = np.array([turn(rotation, *points) for rotation in REVERSED])

    tries: dict[int, list[tuple[int, int]]] = {}
    for edge, tau in enumerate(taus):
        for family, rotation in _options(tau >= 0, selection.families, selection.rotations):
            tries.setdefault(family, []).append((edge, rotation))
    started, leader = [], np.full(len(samples), -np.inf)
    for family in sorted(tries):
        edges, rotations = np.transpose(tries[family])
        u, v = (turned[rotations // 90, side, edges] for side in (0, 1))
        turned_taus = np.array([taus[edge] * _sign(rotation) for edge, rotation in tries[family]])
        estimates = Estimates(FAMILIES[family], u, v, counted[edges], turned_taus)
        if not estimates.family.singular:
            np.maximum.at(leader, edges, estimates.at_start)
        started.append((family, edges, rotations, estimates))

    # A family this far behind another at the same tau has the wrong shape, and no parameter mends that.
    needed = leader - 6 - 0.1 * np.abs(leader)
    candidates: list[list[tuple[PairCopula, float]]] = [[] for _ in samples]
    for family, edges, rotations, estimates in started:
        rows = np.flatnonzero(estimates.family.singular | (estimates.promise >= needed[edges]))
        columns = (column.tolist() for column in (edges[rows], rotations[rows], *estimates.finish(rows)))
        for edge, rotation, theta, log_likelihood in zip(*columns, strict=True):
            candidates[edge].append((PairCopula(family, theta, rotation), log_likelihood))
    return candidates


def _best(candidates: list[tuple[PairCopula, float]], ranked: RankedPair, criterion: str) -> PairFit:
    fits = [PairFit(pair, ranked.size, ranked, log_likelihood) for pair, log_likelihood in candidates]
    # A copula under which part of the history cannot happen is taken only when nothing else is on offer.
    possible = [fit for fit in fits if math.isfinite(fit.log_likelihood)]
    regular = [fit for fit in possible if not FAMILIES[fit.pair.family].singular]
    if criterion == "aic" and regular:
        return max(regular, key=lambda fit: round(fit.log_likelihood - _penalty(fit.pair), 9))
    # Rounded, so that the last digit does not choose between families that coincide.
    return min(possible or fits, key=lambda fit: (round(fit.distance, 9), -round(fit.log_likelihood, 6)))


def _penalty(pair: PairCopula) -> float:
    """What AIC takes off the log-likelihood, and more for a copula that rules out part of the square.

    Such a copula gains by drawing its edge tightly round the sample, and then fails on the next observation.
    """
    return 0 if pair.is_independent else 1 if pair._generator.top == np.inf else 7


@lru_cache(maxsize=64)
def _options(positive: bool, families: tuple[int, ...], rotations: bool) -> list[tuple[int, int]]:
    """The families and rotations that can show dependence of this sign, or all of them if none can."""
    options = [
        (family, rotation)
        for family in set(families)
        # Frank's rotations are Frank's again.
        for rotation in (REVERSED if rotations and FAMILIES[family] is not Frank else (0,))
    ]
    sign = 1 if positive else -1
    return [(f, r) for f, r in options if (tau_table(FAMILIES[f])[0] * _sign(r) * sign).max() > 1e-6] or options


def _sign(rotation: int) -> int:
    return -1 if rotation in (90, 270) else 1
